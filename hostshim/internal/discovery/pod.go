package discovery

import (
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/microview-io/microview/hostshim/internal/source"
)

// linkPatience is how long the kubelet is given to link a container's log. It does so once the container has started.
const linkPatience = 30 * time.Second

// generated matches a letter of the suffixes that Kubernetes makes up. Its package rand leaves out vowels, 0, 1 and 3.
const generated = `[bcdfghjklmnpqrstvwxz2456789]`

var (
	// podGroup matches a pod's group under the systemd and cgroupfs drivers. A static pod's UID has no hyphens.
	podGroup = regexp.MustCompile(`(?:^|-)pod[0-9a-f_-]{32,36}(?:\.slice)?$`)
	// cronJobPod has the minute of its schedule, counted from 1970.
	cronJobPod = regexp.MustCompile(`^(.+)-\d{8}-` + generated + `{5}$`)
	// replicaPod is of a Deployment, with the hash of its template, or of a DaemonSet or a Job.
	replicaPod = regexp.MustCompile(`^(.+?)(?:-` + generated + `{6,10})?-` + generated + `{5}$`)
)

// identifyInPod asks containerd first, because it also knows a sandbox. The kubelet's links serve for every
// runtime, and need no root.
func (m *machine) identifyInPod(id, folder string) identity {
	sandbox := identity{name: id[:shortID], key: "sandbox/" + id[:shortID], ignored: true}
	annotations := m.annotations(id)
	const prefix = "io.kubernetes.cri."
	if annotations[prefix+"container-type"] == "sandbox" {
		return sandbox
	}
	namespace := annotations[prefix+"sandbox-namespace"]
	pod := annotations[prefix+"sandbox-name"]
	container := annotations[prefix+"container-name"]
	if namespace != "" && pod != "" && container != "" {
		return m.podIdentity(namespace, pod, container, folder)
	}

	links := entries(filepath.Join(m.root, "/var/log/containers"))
	for _, link := range links {
		// A link is called POD_NAMESPACE_CONTAINER-ID.log, and none of those names may have an underscore.
		names, found := strings.CutSuffix(link.Name(), "-"+id+".log")
		if parts := strings.Split(names, "_"); found && len(parts) == 3 {
			return m.podIdentity(parts[1], parts[0], parts[2], folder)
		}
	}
	if len(links) == 0 {
		return nameless(id)
	}
	// Only a sandbox has no log.
	sandbox.patience = linkPatience
	return sandbox
}

func (m *machine) podIdentity(namespace, pod, container, folder string) identity {
	workload := m.workloadOf(pod)
	return identity{
		name:      namespace + "/" + workload,
		key:       "pod/" + namespace + "/" + workload,
		sourceID:  pod + "/" + container,
		namespace: namespace,
		workload:  workload,
		// Features always have their container's name, so that they keep theirs when an init container runs.
		place:   source.Place{Pod: pod, Container: container, Sidecars: true},
		ignored: cronJobPod.MatchString(pod),
		// The pod's own group stays while the kubelet may start a container again.
		ending: func() ending {
			if exists(filepath.Dir(folder)) {
				return awaited
			}
			return finished
		},
	}
}

// workloadOf guesses from a pod's name, because only the API server knows its owner. A StatefulSet's pods keep
// their names, which last and tell a primary from its standbys.
func (m *machine) workloadOf(pod string) string {
	if static, isStatic := strings.CutSuffix(pod, "-"+m.hostname); isStatic {
		return static
	}
	for _, pattern := range []*regexp.Regexp{cronJobPod, replicaPod} {
		if match := pattern.FindStringSubmatch(pod); match != nil {
			return match[1]
		}
	}
	return pod
}
