package region

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

func newMemoryFile(size int) (*os.File, error) {
	fd, err := unix.MemfdCreate("microview", unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "region")
	if err = file.Truncate(int64(size)); err == nil {
		_, err = unix.FcntlInt(file.Fd(), unix.F_ADD_SEALS, unix.F_SEAL_SHRINK|unix.F_SEAL_GROW)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func checkSize(file *os.File, size int) error {
	// A BPF array has an anonymous inode. Its size is fixed, and the kernel refuses a mapping that is longer.
	var system unix.Statfs_t
	if unix.Fstatfs(int(file.Fd()), &system) == nil && system.Type == unix.ANON_INODE_FS_MAGIC {
		return nil
	}
	seals, err := unix.FcntlInt(file.Fd(), unix.F_GET_SEALS, 0)
	if err != nil || seals&unix.F_SEAL_SHRINK == 0 {
		return errors.New("the region is not a memfd sealed against shrinking")
	}
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.Size() < int64(size) {
		return fmt.Errorf("the region has %d bytes, not the %d that its layout needs", info.Size(), size)
	}
	return nil
}

// Seal forbids new writable mappings and punched holes, which would leave an
// RDMA reader on frozen pages. Call it once the writer has mapped the region.
func (r *Region) Seal() error {
	if _, err := unix.FcntlInt(r.file.Fd(), unix.F_ADD_SEALS, unix.F_SEAL_FUTURE_WRITE|unix.F_SEAL_SEAL); err != nil {
		return fmt.Errorf("sealing a region, which needs Linux 5.1 or later: %w", err)
	}
	return nil
}
