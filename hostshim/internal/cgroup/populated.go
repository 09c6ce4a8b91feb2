package cgroup

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/microview-io/microview/hostshim/internal/source"
)

// recheckPause is how soon a group that uses no CPU is looked at again. Only a process that is moved out leaves
// without using any.
const recheckPause = time.Second

var errEmptied = source.Failure{Cause: errors.New("the cgroup has no process any more"), Gone: true}

// population notices when a group loses its last process. Listing processes costs more than all else in a poll, so
// it looks only when the group's CPU time has come to a halt.
type population struct {
	// folders has the group's folder in each hierarchy.
	folders []string
	// wasPopulated is set once the group has had a process. One that never had any has not failed.
	wasPopulated bool
	empty        bool

	// cpu is the group's CPU time at the last poll, and checkedCPU was that at checkedAt.
	cpu, checkedCPU float64
	checkedAt       time.Duration
}

// emptied takes a poll's CPU time, which is zero if the group has no such counter.
func (p *population) emptied(cpu float64, now time.Duration) bool {
	halted := cpu == p.cpu
	p.cpu = cpu
	// The first sign of life in an empty group is looked into at once.
	unchecked := cpu != p.checkedCPU || now-p.checkedAt >= recheckPause
	if unchecked && (halted || p.empty || !p.wasPopulated) {
		p.checkedCPU = cpu
		p.checkedAt = now
		p.empty = !p.anyPopulated()
		p.wasPopulated = p.wasPopulated || !p.empty
	}
	return p.wasPopulated && p.empty
}

// anyPopulated asks every hierarchy, because under v1 a process need not be in the same group in all of them.
func (p *population) anyPopulated() bool {
	i := slices.IndexFunc(p.folders, mayBePopulated)
	if i > 0 {
		// The one that had a process is asked first from now on.
		p.folders[0], p.folders[i] = p.folders[i], p.folders[0]
	}
	return i >= 0
}

// mayBePopulated reports false only if it is sure that neither a group nor any below it has a process.
func mayBePopulated(folder string) bool {
	if events, err := os.ReadFile(filepath.Join(folder, "cgroup.events")); err == nil {
		return source.Keyed("populated")(events) != 0
	}
	// Under v1 this file must be opened anew each time, because an open one keeps its first list.
	procs, err := os.Open(filepath.Join(folder, "cgroup.procs"))
	if err != nil {
		return !errors.Is(err, os.ErrNotExist)
	}
	defer procs.Close()
	if _, err := procs.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		return true
	}
	entries, err := os.ReadDir(folder)
	return err != nil || slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		return entry.IsDir() && mayBePopulated(filepath.Join(folder, entry.Name()))
	})
}
