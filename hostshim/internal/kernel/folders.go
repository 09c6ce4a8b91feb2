package kernel

import (
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxFolders bounds the cgroups that can be named as rivals.
	maxFolders = 16384
	// rescanPause is the least time between two walks of the tree. After a long one it is walkShare times as long as that.
	rescanPause = 250 * time.Millisecond
	walkShare   = 10
)

// cgroupID returns the number by which the kernel knows a cgroup, which is its folder's inode.
func cgroupID(folder string) (uint64, error) {
	var status unix.Stat_t
	if err := unix.Stat(folder, &status); err != nil {
		return 0, &fs.PathError{Op: "stat", Path: folder, Err: err}
	}
	return status.Ino, nil
}

// mountOf returns the top of the tree that a cgroup's folder lies in. A container has the machine's tree beside its own.
func mountOf(folder string) string {
	for parent := filepath.Dir(folder); parent != folder && IsUnified(parent); parent = filepath.Dir(parent) {
		folder = parent
	}
	return folder
}

// folderIndex finds a cgroup's folder by its ID. The system call that does so would need one more capability.
type folderIndex struct {
	mount string
	byID  map[uint64]string
	// nextScan is the earliest time for another walk.
	nextScan time.Time
}

// find returns "" for a cgroup that is gone, or is outside the mounted tree. With final false, it is too soon to say.
func (x *folderIndex) find(id uint64, now time.Time) (folder string, final bool) {
	if folder, known := x.byID[id]; known {
		return folder, true
	}
	if now.Before(x.nextScan) {
		return "", false
	}
	began := time.Now()
	x.byID = map[uint64]string{}
	x.scan(x.mount)
	x.nextScan = now.Add(max(rescanPause, walkShare*time.Since(began)))
	return x.byID[id], true
}

// scan adds a cgroup and those below it. One may go meanwhile, which is no error.
func (x *folderIndex) scan(folder string) {
	var status unix.Stat_t
	if len(x.byID) == maxFolders || unix.Stat(folder, &status) != nil {
		return
	}
	x.byID[status.Ino] = folder
	// A folder has two links, and one more for each folder in it. Most cgroups have none, and listing their files would be most of the work.
	if status.Nlink == 2 {
		return
	}
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		if entry.IsDir() {
			x.scan(filepath.Join(folder, entry.Name()))
		}
	}
}
