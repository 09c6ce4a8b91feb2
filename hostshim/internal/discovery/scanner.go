package discovery

import (
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/microview-io/microview/hostshim/internal/cgroup"
)

// group is one life of a cgroup. A folder that is removed and made again is another group.
type group struct {
	identity
	folder  string
	folders cgroup.Folders
	inode   uint64
	// seen is the time of the scan that first found it.
	seen time.Time
	// original is set if it was there when discovery began.
	original bool
	// settled is set once it may be watched. That takes a second scan, because under v1 a group is made in one
	// hierarchy after another, and a source reads only the files that it finds at its start.
	settled bool
	// running is set while it has a process. A group below a parent counts as running until its first has gone.
	running      bool
	hadProcesses bool
}

// candidate is a folder that a scan has found.
type candidate struct {
	folder string
	// identify may read files, so its answer is kept.
	identify func() identity
	// evenIfEmpty is set if the user has asked for this group.
	evenIfEmpty bool
}

// scanner lists the groups, and remembers what it has found out about each.
type scanner struct {
	parents []string
	machine *machine // nil unless it was asked for
	// claimed has the first of the folders of each cgroup that a static target watches.
	claimed  map[string]bool
	warnings *warnings
	// groups is by folder. It is nil before the first scan.
	groups map[string]*group
}

// scan returns the groups that exist now. One that is found twice has the identity that it got first.
func (s *scanner) scan(now time.Time) []*group {
	var found []*group
	groups := map[string]*group{}
	taken := map[string]bool{}
	for _, c := range s.candidates() {
		g := s.refresh(c, now)
		if g == nil {
			continue
		}
		groups[c.folder] = g
		if first := g.folders[0]; !taken[first] && !s.claimed[first] {
			taken[first] = true
			found = append(found, g)
		}
	}
	s.groups = groups
	return found
}

func (s *scanner) candidates() []candidate {
	var all []candidate
	for _, parent := range s.parents {
		for _, name := range subfolders(parent, maxFolders, s.warnings) {
			folder := filepath.Join(parent, name)
			all = append(all, candidate{folder: folder, evenIfEmpty: true, identify: func() identity { return childIdentity(folder) }})
		}
	}
	if s.machine != nil {
		all = append(all, s.machine.candidates()...)
	}
	return all
}

// childIdentity is that of a group directly below a parent. Nothing is known of its supervisor, which is taken
// to remove the group of a program that has done its work.
func childIdentity(folder string) identity {
	return identity{name: filepath.Base(folder), key: folder, ending: func() ending {
		if exists(folder) {
			return crashed
		}
		return unexplained
	}}
}

// refresh returns a candidate's group as it is now, or nil if it has just gone.
func (s *scanner) refresh(c candidate, now time.Time) *group {
	info, err := os.Stat(c.folder)
	if err != nil {
		return nil
	}
	inode := info.Sys().(*syscall.Stat_t).Ino
	g := s.groups[c.folder]
	switch {
	case g == nil || g.inode != inode:
		g = &group{identity: c.identify().cleaned(), folder: c.folder, folders: cgroup.FoldersOf(c.folder), inode: inode, seen: now}
		g.original = s.groups == nil
		g.settled = g.original && g.patience == 0
	case !g.settled:
		g.identity = c.identify().cleaned()
		g.settled = now.Sub(g.seen) >= g.patience
	}
	if !g.ignored {
		// The folder that was found is asked first, because it nearly always has the answer.
		populated := cgroup.Folders{g.folder}.Populated() || g.folders.Populated()
		g.hadProcesses = g.hadProcesses || populated
		g.running = populated || c.evenIfEmpty && !g.hadProcesses
	}
	return g
}
