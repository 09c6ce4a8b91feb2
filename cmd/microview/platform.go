package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"
)

// linuxOnly are the commands that need regions, cgroups or /proc.
var linuxOnly = []string{"demo", "watch", "inspect", "shim", "agent"}

// restrictTo makes the commands that cannot work on a system say so, in their help and when run.
func restrictTo(system string, root *cobra.Command) {
	if system == "linux" {
		return
	}
	for _, cmd := range root.Commands() {
		if slices.Contains(linuxOnly, cmd.Name()) {
			cmd.Short += " (Linux only)"
			cmd.RunE = func(*cobra.Command, []string) error {
				return fmt.Errorf("%s needs Linux, and this is %s: run it in a Linux container or virtual machine; replay, net and top work here", cmd.Name(), system)
			}
		}
	}
}
