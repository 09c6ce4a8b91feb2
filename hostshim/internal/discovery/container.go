package discovery

import (
	"errors"
	"io/fs"
	"log/slog"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

const (
	// shortID is the length at which Docker and Podman show an ID.
	shortID = 12
	// namePatience is how long a container waits for its runtime to write down its name.
	namePatience = 2 * time.Second
)

// containerGroup matches what the runtimes call a container's group, under the systemd and cgroupfs drivers. It does
// not match the group of a conmon process beside it.
var containerGroup = regexp.MustCompile(`^(?:cri-containerd-|crio-|docker-|libpod-|nerdctl-|.*:cri-containerd:)?([0-9a-f]{64})(?:\.scope)?$`)

func (m *machine) identifyContainer(id, folder string, o owner) identity {
	if podGroup.MatchString(filepath.Base(filepath.Dir(folder))) {
		return m.identifyInPod(id, folder)
	}
	if found, ok := m.askDocker(id, o); ok {
		return found
	}
	if found, ok := m.askPodman(id, o); ok {
		return found
	}
	if name := m.annotations(id)["nerdctl/name"]; name != "" {
		return identity{name: name, key: "nerdctl/" + name}
	}
	return nameless(id)
}

func nameless(id string) identity {
	return identity{name: id[:shortID], key: "container/" + id[:shortID], patience: namePatience}
}

// noteRefusal tells the user once that root would get better names.
func (m *machine) noteRefusal(err error) {
	if errors.Is(err, fs.ErrPermission) {
		m.warnings.once("a container runtime's files may not be read, so its containers are called by their IDs: run as root for their names", slog.Any("cause", err))
	}
}

// dockerState is part of a container's config.v2.json.
type dockerState struct {
	Name                   string
	HasBeenManuallyStopped bool
	State                  struct {
		Restarting bool
		ExitCode   int
	}
}

func (m *machine) askDocker(id string, o owner) (identity, bool) {
	for _, folder := range m.dockerFolders(o) {
		path := filepath.Join(m.root, folder, "containers", id, "config.v2.json")
		state, err := readJSON[dockerState](path)
		m.noteRefusal(err)
		if name := strings.TrimPrefix(state.Name, "/"); name != "" {
			return identity{name: name, key: "docker/" + name, ending: func() ending { return dockerEnding(path) }}, true
		}
	}
	return identity{}, false
}

func (m *machine) dockerFolders(o owner) []string {
	settings := "/etc/docker/daemon.json"
	folders := []string{"/var/lib/docker", "/var/snap/docker/common/var-lib-docker"}
	if o != "" {
		_, home := o.account()
		settings = home + "/.config/docker/daemon.json"
		folders = []string{home + "/.local/share/docker"}
	}
	type daemonSettings struct {
		DataRoot string `json:"data-root"`
	}
	// Most machines have no such file.
	daemon, _ := readJSON[daemonSettings](filepath.Join(m.root, settings))
	if daemon.DataRoot != "" {
		return []string{daemon.DataRoot}
	}
	return folders
}

func dockerEnding(path string) ending {
	state, err := readJSON[dockerState](path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return finished
	case state.HasBeenManuallyStopped:
		// docker restart looks the same as docker stop, until the container is back.
		return unexplained
	case state.State.Restarting || state.State.ExitCode != 0:
		return crashed
	default:
		return unexplained
	}
}

// storedContainer is an entry in the lists of containers/storage, the library with which Podman keeps them.
type storedContainer struct {
	ID    string   `json:"id"`
	Names []string `json:"names"`
}

func (m *machine) askPodman(id string, o owner) (identity, bool) {
	stores := []string{"/var/lib/containers/storage", "/run/containers/storage"}
	if o != "" {
		_, home := o.account()
		stores = []string{home + "/.local/share/containers/storage", "/run/user/" + string(o) + "/containers"}
	}
	for _, store := range stores {
		for _, driver := range []string{"overlay", "btrfs", "zfs", "vfs"} {
			folder := filepath.Join(m.root, store, driver+"-containers")
			if name := m.storedName(folder, id); name != "" {
				return identity{name: name, key: "podman/" + name, ending: func() ending {
					if exists(filepath.Join(folder, id)) {
						return unexplained
					}
					return finished
				}}, true
			}
		}
	}
	return identity{}, false
}

func (m *machine) storedName(folder, id string) string {
	// The second list has the containers that are removed when they end.
	for _, list := range []string{"containers.json", "volatile-containers.json"} {
		containers, err := readJSON[[]storedContainer](filepath.Join(folder, list))
		m.noteRefusal(err)
		for _, c := range containers {
			if c.ID == id && len(c.Names) > 0 {
				return c.Names[0]
			}
		}
	}
	return ""
}

// annotations returns those in the OCI bundle of one of containerd's containers, or nil.
func (m *machine) annotations(id string) map[string]string {
	type bundle struct {
		Annotations map[string]string `json:"annotations"`
	}
	for _, state := range []string{"/run/containerd", "/run/k3s/containerd"} {
		tasks := filepath.Join(m.root, state, "io.containerd.runtime.v2.task")
		for _, namespace := range entries(tasks) {
			if found, err := readJSON[bundle](filepath.Join(tasks, namespace.Name(), id, "config.json")); err == nil {
				return found.Annotations
			}
		}
	}
	return nil
}
