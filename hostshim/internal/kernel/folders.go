package kernel

import (
	"io/fs"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxFolders bounds the cgroups that can be named as rivals.
	maxFolders = 16384
	// rescanPause is the least time between two walks of the tree.
	rescanPause = time.Second
)

// cgroupID returns the number by which the kernel knows a cgroup, which is its folder's inode.
func cgroupID(folder string) (uint64, error) {
	var status unix.Stat_t
	if err := unix.Stat(folder, &status); err != nil {
		return 0, &fs.PathError{Op: "stat", Path: folder, Err: err}
	}
	return status.Ino, nil
}

// folderIndex finds a cgroup's folder by its ID. The system call that does so would need one more capability.
type folderIndex struct {
	mount     string
	byID      map[uint64]string
	scannedAt time.Time
}

// find returns "" for a cgroup that is gone, or is outside the mounted tree. With final false, it is too soon to say.
func (x *folderIndex) find(id uint64, now time.Time) (folder string, final bool) {
	if folder, known := x.byID[id]; known {
		return folder, true
	}
	if now.Sub(x.scannedAt) < rescanPause {
		return "", false
	}
	x.scannedAt = now
	x.byID = map[uint64]string{}
	// A cgroup may go during the walk, which is then no error.
	_ = filepath.WalkDir(x.mount, func(path string, entry fs.DirEntry, _ error) error {
		if len(x.byID) == maxFolders {
			return fs.SkipAll
		}
		if entry == nil || !entry.IsDir() {
			return nil
		}
		if id, err := cgroupID(path); err == nil {
			x.byID[id] = path
		}
		return nil
	})
	return x.byID[id], true
}
