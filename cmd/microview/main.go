// Command microview watches services every few milliseconds, and names what goes wrong.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/headroom"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/cmd/internal/usage"
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	headroom.Limit()
	root := &cobra.Command{
		Use:           "microview",
		Short:         "Watch services every few milliseconds, and name what goes wrong",
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(demoCommand(), watchCommand(), inspectCommand(), topCommand(), incidentsCommand(), doctorCommand(), replayCommand(), explainCommand(), netCommand(), trainCommand(), tuneCommand(), evaluateCommand(),
		shimCommand(), agentCommand(), hubCommand(), fabricCommand(), versionCommand(), shopCommand())
	restrictTo(runtime.GOOS, root)
	if plugin, args := pluginCommand(os.Args); plugin != nil {
		root = plugin
		plugin.SilenceErrors = true
		plugin.SilenceUsage = true
		root.SetArgs(args)
	}
	addHelp(root)
	// Whatever fails before a command begins is wrong usage.
	began := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := cmd.ValidateFlagGroups()
		began = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}

	line := strings.Join(strings.Fields(report.Plain(err.Error())), " ")
	if !began {
		line += fmt.Sprintf(" (see %s --help)", cmd.CommandPath())
	}
	fmt.Fprintln(os.Stderr, "microview:", line)
	if usage.IsError(err) || !began {
		return 2
	}
	return 1
}
