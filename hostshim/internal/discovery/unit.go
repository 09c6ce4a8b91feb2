package discovery

import (
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// loginUnit matches the services that come and go with a login.
var loginUnit = regexp.MustCompile(`^(?:(?:serial-|container-)?getty@.*|console-getty|autovt@.*|user-runtime-dir@.*)$`)

// identifyUnit tells from a service's unit files whether it is meant to keep running. systemd leaves no file that
// says how a service has ended.
func (m *machine) identifyUnit(unit string, o owner) identity {
	name := strings.TrimSuffix(unit, ".service")
	id := identity{name: name, key: unit}
	path := m.unitPath(o)
	settings := path.settings(name)
	template, _, isInstance := strings.Cut(name, "@")
	transientFile := filepath.Join(path.transient, unit)
	switch {
	case loginUnit.MatchString(name), o != "" && strings.HasPrefix(name, "app-"):
		// A desktop starts its applications as units called app-NAME.
		id.ignored = true
	case isInstance && isTrue(path.read(template + ".socket")["Accept"]):
		// The instance serves one connection.
		id.ignored = true
	case settings["Type"] == "oneshot" && !isTrue(settings["RemainAfterExit"]):
		id.ignored = true
	case isTrue(settings["RemainAfterExit"]) && settings["Type"] != "forking", path.hasTimer(name):
		// The unit that systemd makes of an init script remains after its exit too, but it forks and is a daemon.
		id.ending = func() ending { return finished }
	case exists(transientFile):
		// systemd removes this file when the unit ends well or is stopped, and keeps it when the unit fails.
		id.ending = func() ending {
			if exists(transientFile) {
				return crashed
			}
			return finished
		}
	case o == "":
		// A user's services all end at logout, and one that is started on demand may end when it is idle.
		restarts := settings["Restart"] != "" && settings["Restart"] != "no"
		id.daemon = restarts || path.isWanted(unit)
	}
	return id
}

func isTrue(value string) bool {
	return slices.Contains([]string{"1", "yes", "y", "true", "t", "on"}, strings.ToLower(value))
}

// unitPath has the folders of unit files, in the order of systemd.unit(5): an earlier one wins.
type unitPath struct {
	folders   []string
	transient string
}

func (m *machine) unitPath(o owner) unitPath {
	transient := "/run/systemd/transient"
	folders := []string{
		"/run/systemd/generator.early", "/etc/systemd/system", "/run/systemd/system", "/run/systemd/generator",
		"/usr/local/lib/systemd/system", "/usr/lib/systemd/system", "/lib/systemd/system", "/run/systemd/generator.late",
	}
	if o != "" {
		_, home := o.account()
		runtime := "/run/user/" + string(o) + "/systemd"
		transient = runtime + "/transient"
		folders = []string{
			home + "/.config/systemd/user", "/etc/systemd/user", runtime + "/user", runtime + "/generator",
			home + "/.local/share/systemd/user", "/usr/local/lib/systemd/user", "/usr/lib/systemd/user",
		}
	}
	path := unitPath{transient: filepath.Join(m.root, transient)}
	path.folders = []string{path.transient}
	for _, folder := range folders {
		path.folders = append(path.folders, filepath.Join(m.root, folder))
	}
	return path
}

// spellings returns a unit's name, and then that of its template if it has one.
func spellings(name, suffix string) []string {
	if template, _, isInstance := strings.Cut(name, "@"); isInstance {
		return []string{name + suffix, template + "@" + suffix}
	}
	return []string{name + suffix}
}

// settings returns the last value of each key in a service's file and its drop-ins.
func (p unitPath) settings(name string) map[string]string {
	units := spellings(name, ".service")
	settings := p.read(units...)
	// Of drop-ins with one name only the first counts, and they apply in the order of their names.
	dropIns := map[string]string{}
	for _, folder := range p.folders {
		for _, unit := range units {
			for _, entry := range entries(filepath.Join(folder, unit+".d")) {
				if dropIns[entry.Name()] == "" && strings.HasSuffix(entry.Name(), ".conf") {
					dropIns[entry.Name()] = filepath.Join(folder, unit+".d", entry.Name())
				}
			}
		}
	}
	names := slices.Sorted(maps.Keys(dropIns))
	for _, name := range names[:min(len(names), maxDropIns)] {
		text, _ := readFile(dropIns[name]) // one that cannot be read changes nothing
		parseUnit(text, settings)
	}
	return settings
}

// maxDropIns bounds the drop-ins that are read for one service.
const maxDropIns = 32

// read returns the settings in the first of some units that has a file.
func (p unitPath) read(units ...string) map[string]string {
	settings := map[string]string{}
	for _, unit := range units {
		for _, folder := range p.folders {
			if text, err := readFile(filepath.Join(folder, unit)); err == nil {
				parseUnit(text, settings)
				return settings
			}
		}
	}
	return settings
}

// parseUnit ignores sections, because none of the keys that matter here is used in two.
func parseUnit(text []byte, settings map[string]string) {
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(line, "=")
		key = strings.TrimSpace(key)
		if slices.Contains([]string{"Type", "Restart", "RemainAfterExit", "Accept"}, key) {
			settings[key] = strings.TrimSpace(value)
		}
	}
}

func (p unitPath) hasTimer(name string) bool {
	for _, timer := range spellings(name, ".timer") {
		if slices.ContainsFunc(p.folders, func(folder string) bool { return exists(filepath.Join(folder, timer)) }) {
			return true
		}
	}
	return false
}

// isWanted reports whether a unit is enabled, or is otherwise linked to one that starts it.
func (p unitPath) isWanted(unit string) bool {
	for _, folder := range p.folders {
		for _, entry := range entries(folder) {
			isList := strings.HasSuffix(entry.Name(), ".wants") || strings.HasSuffix(entry.Name(), ".requires")
			if isList && exists(filepath.Join(folder, entry.Name(), unit)) {
				return true
			}
		}
	}
	return false
}
