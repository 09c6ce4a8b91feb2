package kernel

import (
	"unsafe"

	"github.com/microview-io/microview/internal/region"
)

// regionSlots is the size of a watch, without the header that it begins with.
const regionSlots = int(unsafe.Sizeof(bpfWatch{}))/region.WordSize - region.HeaderWords

// countsIn gives the words of a region of regionSlots the names that the programs have for them.
func countsIn(frame region.Frame) *bpfWatch { return (*bpfWatch)(unsafe.Pointer(&frame[0])) }

// slotOf returns the slot that one of a watch's words lies in.
func slotOf(counts *bpfWatch, word *uint64) int {
	return int(uintptr(unsafe.Pointer(word))-uintptr(unsafe.Pointer(counts)))/region.WordSize - region.HeaderWords
}
