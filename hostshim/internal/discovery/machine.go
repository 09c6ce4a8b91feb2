package discovery

import (
	"os/user"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

const (
	// maxDepth allows for a rootless container in a pod, which is seven levels down.
	maxDepth = 10
	// maxUserFolders bounds the folders of one user's own tree, so that no user can crowd out the others.
	maxUserFolders = 256
)

var (
	userSlice   = regexp.MustCompile(`^user-(\d+)\.slice$`)
	userManager = regexp.MustCompile(`^user@\d+\.service$`)
	// otherUnit matches the kinds of unit that have a cgroup, but are neither a service nor a slice.
	otherUnit = regexp.MustCompile(`\.(scope|socket|mount|swap)$`)
	// guestGroup matches the group of a virtual machine or a system container, under systemd-machined or LXC.
	guestGroup = regexp.MustCompile(`^(?:machine-(?:qemu\\x2d\d+\\x2d)?(.+)\.scope|lxc\.payload\.(.+))$`)
)

// machine finds the groups of systemd's services and of containers.
type machine struct {
	root string
	// top is the folder at which the search begins, and own is that of this process.
	top, own string
	hostname string
	warnings *warnings
}

// owner is the ID of the user in whose slice a group is. It is empty for the system's groups.
type owner string

// account returns the owner's name and home folder. A user who is unknown is called by their ID.
func (o owner) account() (name, home string) {
	account, err := user.LookupId(string(o))
	if err != nil {
		return string(o), ""
	}
	return account.Username, account.HomeDir
}

func openMachine(root string, w *warnings) (*machine, error) {
	top, own, err := findTree(root)
	if err != nil {
		return nil, err
	}
	// Without it, a static pod only keeps its node's name at the end of its own.
	hostname, _ := readFile(filepath.Join(root, "proc/sys/kernel/hostname"))
	return &machine{root: root, top: top, own: own, hostname: strings.ToLower(strings.TrimSpace(string(hostname))), warnings: w}, nil
}

// candidates has the system's groups before those of users, so that they are the last to meet a limit.
func (m *machine) candidates() []candidate {
	system := &search{machine: m, budget: maxFolders}
	system.descend(m.top, maxDepth)
	all := system.found
	for _, folder := range system.userSlices {
		uid := userSlice.FindStringSubmatch(filepath.Base(folder))[1]
		own := &search{machine: m, owner: owner(uid), budget: maxUserFolders}
		own.descend(folder, maxDepth)
		all = append(all, own.found...)
	}
	return all
}

// search is one walk through the groups of one owner.
type search struct {
	*machine
	owner owner
	// budget is the number of folders that may still be visited.
	budget     int
	found      []candidate
	userSlices []string
}

// descend stays out of services and containers, which count all that is below them.
func (s *search) descend(parent string, depth int) {
	names := subfolders(parent, s.budget, s.warnings)
	s.budget -= len(names)
	for _, name := range names {
		folder := filepath.Join(parent, name)
		switch {
		case s.owner == "" && userSlice.MatchString(name):
			s.userSlices = append(s.userSlices, folder)
		case isLeaf(name):
			s.found = append(s.found, candidate{folder: folder, identify: func() identity { return s.identify(folder) }})
		case depth > 1:
			s.descend(folder, depth-1)
		}
	}
}

func isLeaf(name string) bool {
	if strings.HasSuffix(name, ".service") {
		return !userManager.MatchString(name)
	}
	return !strings.HasSuffix(name, ".slice") && (containerGroup.MatchString(name) || otherUnit.MatchString(name) || guestGroup.MatchString(name))
}

func (s *search) identify(folder string) identity {
	// systemd puts an underscore before a name that could be taken for a controller's file, such as cpu.service.
	name := strings.TrimPrefix(filepath.Base(folder), "_")
	container := containerGroup.FindStringSubmatch(name)
	guest := guestGroup.FindStringSubmatch(name)
	var id identity
	switch {
	case strings.HasSuffix(name, ".service"):
		id = s.identifyUnit(name, s.owner)
	case container != nil:
		id = s.identifyContainer(container[1], folder, s.owner)
	case guest != nil:
		id = identity{name: unescape(guest[1] + guest[2]), key: name}
	default:
		id = identity{name: strings.TrimSuffix(name, ".scope"), key: name, ignored: true}
	}
	if s.owner != "" {
		user, _ := s.owner.account()
		id.name = user + "/" + id.name
		id.key = user + "/" + id.key
	}
	// The group that microview runs in would mostly show microview's own work.
	id.ignored = id.ignored || strings.HasPrefix(s.own+"/", folder+"/")
	return id
}

var escapedByte = regexp.MustCompile(`\\x[0-9a-f]{2}`)

// unescape undoes systemd's escaping of a name that it has put into a unit's.
func unescape(name string) string {
	return escapedByte.ReplaceAllStringFunc(name, func(escape string) string {
		value, _ := strconv.ParseUint(escape[2:], 16, 8) // the pattern admits only two digits
		return string([]byte{byte(value)})
	})
}
