package discovery

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

const (
	// maxFileBytes allows for Podman's list of some thousands of containers.
	maxFileBytes = 4 << 20
	// maxFolders bounds the folders that a scan visits below one parent, or in the machine's tree.
	maxFolders = 8192
)

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func isGroup(folder string) bool { return exists(filepath.Join(folder, "cgroup.procs")) }

// readFile refuses a pipe or a device, because some of the paths that root reads here belong to other users.
func readFile(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if len(text) > maxFileBytes {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", path, maxFileBytes>>20)
	}
	return text, err
}

func readJSON[T any](path string) (T, error) {
	var value T
	text, err := readFile(path)
	if err == nil {
		err = json.Unmarshal(text, &value)
	}
	return value, err
}

// entries returns a folder's entries, or none if it cannot be read: a group may go at any moment.
func entries(folder string) []os.DirEntry {
	file, err := os.OpenFile(folder, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return nil
	}
	defer file.Close()
	// The factor leaves room for a cgroup's files beside its folders.
	list, _ := file.ReadDir(2 * maxFolders)
	return list
}

// subfolders returns the sorted names of the folders in one, up to a limit.
func subfolders(folder string, limit int, w *warnings) []string {
	var names []string
	for _, entry := range entries(folder) {
		if entry.IsDir() {
			names = append(names, entry.Name())
		}
	}
	slices.Sort(names)
	if len(names) > limit {
		w.once("there are too many cgroups to look at, and the rest are left out", slog.String("in", folder))
		return names[:limit]
	}
	return names
}
