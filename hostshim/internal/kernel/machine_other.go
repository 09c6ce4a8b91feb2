//go:build !linux

package kernel

import "errors"

func checkMachine() error { return errors.New("the kernel's metrics need Linux") }

func explainRefusal(err error) error { return err }

// IsUnified reports whether a folder lies in the cgroup v2 tree.
func IsUnified(string) bool { return false }
