package rdma

// liveCopies of a live region are read each tick. A READ is not atomic even for
// an aligned word, and a slot that is always moving has no checksum and never
// reads the same twice. But of three readings, one torn, the median is a true
// one or lies between the true ones: it cannot be a spike or a counter reset.
const liveCopies = 3

// median sets each word of dst to the median of that word in the three copies
// that lie end to end in copies.
func median(dst, copies []uint64) {
	n := len(dst)
	for i := range dst {
		a, b, c := ordered(copies[i]), ordered(copies[n+i]), ordered(copies[2*n+i])
		dst[i] = uint64(ordered(uint64(max(min(a, b), min(max(a, b), c)))))
	}
}

// ordered maps a word to an integer that sorts as the word does, whether it is
// a float64 or a count below 2⁶³. It is its own inverse.
func ordered(word uint64) int64 {
	return int64(word) ^ int64(uint64(int64(word)>>63)>>1)
}
