//go:build amd64 || arm64

package simd

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

func supported() bool { return runtime.GOARCH == "arm64" || cpu.X86.HasAVX2 && cpu.X86.HasFMA }

// These are in kernels.h. Each takes n values, which fill at least one vector and no part of one.

//go:noescape
func screen(n int, src, dst *float64, limit float64)

//go:noescape
func newFraction(n int, x, seen *float64, found *flags)

//go:noescape
func median(n int, x, first, second, third, fourth, medians *float64)

//go:noescape
func follow(n int, x, mean, deviation, recent, last, moves *float64, reach, weight float64)

//go:noescape
func standardise(n int, x, mean, inverse, offset *float64, z *float32, wild *flags, knee float64)

//go:noescape
func accumulate(n int, offset, reach, peak, weight, sum, squares *float64, outlier float64)

//go:noescape
func fold(n int, weight, sum, squares, mean, meanWeight, variance, spreadWeight *float64, longest float64)

//go:noescape
func age(n int, peak, lastPeak, highest, second, widest, deviation, variance *float64, wildest, keep, widestKeep float64)

//go:noescape
func derive(n int, deviation, variance, envelope, widest, weight, inverse, reach *float64, ofEnvelope, ofWidest, deviations, least, settled float64)

//go:noescape
func weigh(n int, x, weights, dst *float32, sums *[4]float32)

//go:noescape
func project(n int, x, rows *float32, rowBytes int, dots *[Group]float32)

//go:noescape
func deflate(n int, x, rows *float32, rowBytes int, scales *[Group]float32)

//go:noescape
func divide(n int, x, y *float32, dst *float64)

//go:noescape
func dot(n int, x, y *float32, sums *[4]float64)

//go:noescape
func addScaled(n int, x *float32, dst *float64, scale float64)
