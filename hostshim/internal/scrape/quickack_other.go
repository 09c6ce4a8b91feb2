//go:build !linux

package scrape

// quickAck does nothing, because only Linux has the option.
func quickAck(uintptr) {}
