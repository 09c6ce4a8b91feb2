package region

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Supported reports whether this system has regions.
const Supported = runtime.GOOS == "linux"

// ErrUnsupported is the answer where it does not.
var ErrUnsupported = errors.New("shared memory for metrics needs Linux")

// Region is a mapped memfd or BPF array. It lives until its last holder releases it.
type Region struct {
	// Frame is the header and the slots that were asked for, without the padding
	// to a whole page.
	Frame Frame

	file    *os.File // nil once only the mapping is needed
	memory  []byte
	holders atomic.Int32
}

func size(slots int) int {
	page := os.Getpagesize()
	return ((HeaderWords+slots)*WordSize + page - 1) / page * page
}

// Create makes a zeroed, writable region whose size nobody can change.
func Create(slots int) (*Region, error) {
	if slots < 0 || slots > MaxSlots {
		return nil, fmt.Errorf("a region of %d slots is outside the limit of %d", slots, MaxSlots)
	}
	file, err := newMemoryFile(size(slots))
	if err != nil {
		return nil, fmt.Errorf("creating a region: %w", err)
	}
	return Adopt(file, slots)
}

// Adopt makes a region of a new memfd, or of a mappable BPF array, which the kernel writes. It takes over the file.
func Adopt(file *os.File, slots int) (*Region, error) {
	// Linux 6.1 cannot register a read-only mapping for RDMA.
	r, err := mapFile(file, nil, slots, unix.PROT_READ|unix.PROT_WRITE)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	r.file = file
	r.Frame[magicWord] = magic
	return r, nil
}

// Scratch makes private memory of a region's shape, outside the Go heap.
func Scratch(slots int) (*Region, error) {
	return mmap(-1, nil, slots, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
}

// Map maps another process's region for reading. The file may then be closed.
func Map(file *os.File, slots int) (*Region, error) {
	return mapFile(file, nil, slots, unix.PROT_READ)
}

// MapWritable is Map for the region's writer.
func MapWritable(file *os.File, slots int) (*Region, error) {
	return mapFile(file, nil, slots, unix.PROT_READ|unix.PROT_WRITE)
}

// Overlay puts the file's memory at r's address in one step, so that pointers
// into r stay valid and a concurrent store lands in one or the other.
func (r *Region) Overlay(file *os.File) error {
	_, err := mapFile(file, unsafe.Pointer(&r.memory[0]), len(r.Frame.Slots()), unix.PROT_READ|unix.PROT_WRITE)
	return err
}

func mapFile(file *os.File, at unsafe.Pointer, slots, protection int) (*Region, error) {
	// Touching a page past the end of a file would kill this process.
	if err := checkSize(file, size(slots)); err != nil {
		return nil, err
	}
	flags := unix.MAP_SHARED
	if at != nil {
		flags |= unix.MAP_FIXED
	}
	return mmap(int(file.Fd()), at, slots, protection, flags)
}

func mmap(fd int, at unsafe.Pointer, slots, protection, flags int) (*Region, error) {
	base, err := unix.MmapPtr(fd, 0, at, uintptr(size(slots)), protection, flags)
	if err != nil {
		return nil, fmt.Errorf("mapping a region: %w", err)
	}
	r := &Region{
		Frame:  unsafe.Slice((*uint64)(base), HeaderWords+slots),
		memory: unsafe.Slice((*byte)(base), size(slots)),
	}
	r.holders.Store(1)
	return r, nil
}

// File is that of a region made by Create or Adopt, to hand to a reader or writer.
func (r *Region) File() *os.File { return r.file }

// Memory is the whole mapping, to register with a device.
func (r *Region) Memory() []byte { return r.memory }

// Hold adds a holder. The caller must know that one exists.
func (r *Region) Hold() { r.holders.Add(1) }

// Release ends one hold. The last one unmaps the region.
func (r *Region) Release() {
	if r.holders.Add(-1) > 0 {
		return
	}
	// Neither call can fail on what this package mapped and opened.
	_ = unix.MunmapPtr(unsafe.Pointer(&r.memory[0]), uintptr(len(r.memory)))
	if r.file != nil {
		_ = r.file.Close()
	}
}

// Now reads the clock that stamps use. It is shared by all processes of a
// machine, and is never set.
func Now() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // cannot fail for this clock
	return time.Duration(now.Nano())
}
