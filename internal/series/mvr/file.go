package mvr

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// file is the recording's newest file, which is locked for as long as it is open.
type file struct {
	path string
	// open is nil while the file cannot be opened.
	open *os.File
	size int64
}

// reopen opens the path for appending, or makes it. It refuses any file that has something other than a recording.
func (f *file) reopen() error {
	// Without O_NONBLOCK, opening a named pipe or a device could wait for ever.
	open, err := os.OpenFile(f.path, os.O_RDWR|os.O_CREATE|os.O_APPEND|syscall.O_NONBLOCK, 0o644)
	if err != nil {
		return err
	}
	size, err := claim(open)
	if err != nil {
		_ = open.Close()
		return fmt.Errorf("%s: %w", f.path, err)
	}
	f.open = open
	f.size = size
	return nil
}

func isDiskFault(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return slices.Contains([]syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EROFS, syscall.EIO}, errno)
}

var errBusy = errors.New("another process is recording to it: stop that one, or choose another name")

// claim locks a file, checks that it is empty or a recording, and returns its size.
func claim(open *os.File) (int64, error) {
	// The kernel drops this lock however the process ends.
	err := syscall.Flock(int(open.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return 0, errBusy
	}
	if err != nil {
		return 0, fmt.Errorf("it cannot be locked (%w): record to another file system", err)
	}
	info, err := open.Stat()
	if err != nil {
		return 0, err
	}
	// The process that had the lock may have rotated the file since it was opened here.
	if named, err := os.Stat(open.Name()); err != nil || !os.SameFile(info, named) {
		return 0, errBusy
	}
	if !info.Mode().IsRegular() {
		return 0, errors.New("it is not a regular file: choose another name")
	}
	if info.Size() == 0 {
		return 0, nil
	}
	return info.Size(), checkHeader(open)
}

func checkHeader(in io.ReaderAt) error {
	header := make([]byte, headerBytes)
	_, err := in.ReadAt(header, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if err != nil || !Sniff(header) {
		return errors.New("it already exists and is not a raw recording: remove it or choose another name")
	}
	return checkVersion(header)
}

// append writes all of data or none of it.
func (f *file) append(data []byte) error {
	written, err := f.open.Write(data)
	if err == nil || written == 0 {
		f.size += int64(written)
		return err
	}
	// A full disk may take a part. If that cannot be removed, readers pass over it.
	if f.open.Truncate(f.size) != nil {
		f.size += int64(written)
	}
	return err
}

// rotate renames run.mvr to the next of run.000001.mvr, run.000002.mvr and so on, and begins a new file. It removes
// the oldest files, so that no more than keep are left with the new one.
func (f *file) rotate(keep int) error {
	numbers, err := f.rotatedNumbers()
	if err != nil {
		return err
	}
	next := 1
	if len(numbers) > 0 {
		next = numbers[len(numbers)-1] + 1
	}
	// If somebody has removed the file, there is nothing to rename.
	if err := os.Rename(f.path, f.rotatedPath(next)); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	old := f.open
	f.open = nil
	err = errors.Join(f.reopen(), old.Sync(), old.Close())

	numbers = slices.DeleteFunc(append(numbers, next), func(n int) bool { return !isRecording(f.rotatedPath(n)) })
	for _, n := range numbers[:max(0, len(numbers)-(keep-1))] {
		err = errors.Join(err, os.Remove(f.rotatedPath(n)))
	}
	return err
}

func (f *file) rotatedPath(number int) string {
	suffix := filepath.Ext(f.path)
	return fmt.Sprintf("%s.%06d%s", strings.TrimSuffix(f.path, suffix), number, suffix)
}

// rotatedNumbers lists, in order, those that are taken by any file.
func (f *file) rotatedNumbers() (numbers []int, err error) {
	entries, err := os.ReadDir(filepath.Dir(f.path))
	for _, entry := range entries {
		stem := strings.TrimSuffix(entry.Name(), filepath.Ext(f.path))
		n, err := strconv.ParseUint(strings.TrimPrefix(filepath.Ext(stem), "."), 10, 31)
		if err == nil && entry.Name() == filepath.Base(f.rotatedPath(int(n))) {
			numbers = append(numbers, int(n))
		}
	}
	slices.Sort(numbers)
	return numbers, err
}

func isRecording(path string) bool {
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	open, err := os.Open(path)
	if err != nil {
		return false
	}
	defer open.Close()
	return checkHeader(open) == nil
}

func (f *file) close() error {
	if f.open == nil {
		return nil
	}
	return errors.Join(f.open.Sync(), f.open.Close())
}
