//go:build !amd64 && !arm64

package simd

const vectorBytes = 8

func supported() bool { return false }

// These are never called.

func screen(_ int, _, _ *float64, _ float64)                                  {}
func newFraction(_ int, _, _ *float64, _ *flags)                              {}
func median(_ int, _, _, _, _, _, _ *float64)                                 {}
func follow(_ int, _, _, _, _, _, _ *float64, _, _ float64)                   {}
func standardise(_ int, _, _, _, _ *float64, _ *float32, _ *flags, _ float64) {}
func accumulate(_ int, _, _, _, _, _, _ *float64, _ float64)                  {}
func fold(_ int, _, _, _, _, _, _, _ *float64, _ float64)                     {}
func age(_ int, _, _, _, _, _, _, _ *float64, _, _, _ float64)                {}
func derive(_ int, _, _, _, _, _, _, _ *float64, _, _, _, _, _ float64)       {}
func weigh(_ int, _, _, _ *float32, _ *[4]float32)                            {}
func project(_ int, _, _ *float32, _ int, _ *[Group]float32)                  {}
func deflate(_ int, _, _ *float32, _ int, _ *[Group]float32)                  {}
func divide(_ int, _, _ *float32, _ *float64)                                 {}
func dot(_ int, _, _ *float32, _ *[4]float64)                                 {}
func addScaled(_ int, _ *float32, _ *float64, _ float64)                      {}
