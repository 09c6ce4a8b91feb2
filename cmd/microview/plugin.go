package main

import (
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
)

// kubectl finds a plugin, and its completion, by these names. Each is a link to this program.
const pluginName, pluginCompletionName = "kubectl-microview", "kubectl_complete-microview"

// pluginCommand returns kubectl microview and its arguments, or nil if that is not how the program was run.
func pluginCommand(argv []string) (*cobra.Command, []string) {
	args := argv[1:]
	switch filepath.Base(argv[0]) {
	case pluginName:
	case pluginCompletionName:
		args = append([]string{cobra.ShellCompRequestCmd}, args...)
	default:
		return nil, nil
	}
	root := topCommand()
	root.Use = pluginName
	root.Args = nil
	root.Annotations = map[string]string{cobra.CommandDisplayNameAnnotation: "kubectl microview"}
	root.CompletionOptions.DisableDefaultCmd = true
	top, doctor := topCommand(), doctorCommand()
	root.Short, top.Use, top.Short = "Show a cluster's incidents and services, live and worst first", "top", "The same as with no command"
	_, keys, _ := strings.Cut(root.Long, "\n\n")
	root.Long = root.Short + ". Into a pipe it prints its tables once, and exits.\n\n" + keys
	root.Example = "  kubectl microview\n  kubectl microview -n shop\n  kubectl microview --open node-1\n  kubectl microview doctor"
	top.Long = root.Long
	top.Example = "  kubectl microview top -n shop"
	doctor.Short = "Check microview's pods, resources and hooks' destinations in the cluster"
	doctor.Long = ""
	doctor.Example = "  kubectl microview doctor --context staging"
	incidents := incidentsCommand()
	incidents.Short = "List the cluster's incidents, newest first, or show one"
	incidents.Long = ""
	incidents.Example = "  kubectl microview incidents --since 12h -n shop"
	root.AddCommand(top, incidents, doctor, versionCommand())
	return root, args
}

func isPlugin(cmd *cobra.Command) bool { return cmd.Root().Name() == pluginName }
