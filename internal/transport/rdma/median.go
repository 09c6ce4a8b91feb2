package rdma

import "slices"

// A READ is not atomic even for an aligned word, and a live region has no
// checksum, so it is read more than once. Two copies that are equal are true. If
// they differ the region is busy: it may never read the same twice, and is read
// busyCopies times for the next busyTicks. Each slot's median is then a stored
// value, or lies between two, unless most of its readings tore the same way.
const (
	quietCopies = 2
	busyCopies  = 9
	busyTicks   = 600
)

// median sets each word of dst to the median of that word in the copies that lie
// end to end. It reports whether they were all equal.
func median(dst, copies []uint64) (equal bool) {
	n := len(dst)
	copy(dst, copies)
	if slices.Equal(copies[n:], copies[:len(copies)-n]) {
		return true
	}
	var room [busyCopies]int64
	for i := range dst {
		readings := room[:len(copies)/n]
		for j := range readings {
			readings[j] = ordered(copies[j*n+i])
		}
		slices.Sort(readings)
		dst[i] = uint64(ordered(uint64(readings[len(readings)/2])))
	}
	return false
}

// ordered maps a word to an integer that sorts as the word does, whether it is
// a float64 or a count below 2⁶³. It is its own inverse.
func ordered(word uint64) int64 {
	return int64(word) ^ int64(uint64(int64(word)>>63)>>1)
}
