package main

import (
	"cmp"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/microview-io/microview/cmd/internal/report"
)

const (
	rootHelp = `microview looks at each service's metrics every 10 to 100 ms, learns what is normal, and
names the metric when something goes wrong.`
	rootExamples = `  microview demo
  sudo microview watch
  microview watch http://localhost:9100/metrics --listen :9464
  microview top
  microview doctor`
	// helpWidth is for a pipe, and so for the manual.
	helpWidth = 120
)

// groups order the commands in the root's help.
var groups = []struct {
	title    string
	commands []string
}{
	{"Watch:", []string{"demo", "watch", "inspect", "top", "incidents", "doctor"}},
	{"Work on recordings and captures:", []string{"replay", "explain", "train", "tune", "evaluate", "net"}},
	{"Run as daemons:", []string{"shim", "agent", "hub", "fabric"}},
}

// addHelp gives a tree of commands its help and its completion.
func addHelp(root *cobra.Command) {
	cobra.EnableCommandSorting = false
	if !isPlugin(root) {
		root.Long = rootHelp
		root.Example = rootExamples
		arrange(root)
		root.InitDefaultCompletionCmd()
		completion, _, _ := root.Find([]string{"completion"})
		completion.Example = `  source <(microview completion bash)
  microview completion zsh >"${fpath[1]}/_microview"
  microview completion fish >~/.config/fish/completions/microview.fish`
	}
	cobra.AddTemplateFunc("wrapped", func(flags *pflag.FlagSet) string {
		return flags.FlagUsagesWrapped(min(cmp.Or(report.Width(os.Stdout), helpWidth), helpWidth))
	})
	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".LocalFlags.FlagUsages", "wrapped .LocalFlags"))
	complete(root)
}

func arrange(root *cobra.Command) {
	rest := slices.Clone(root.Commands())
	root.ResetCommands()
	for _, group := range groups {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, name := range group.commands {
			if i := slices.IndexFunc(rest, func(c *cobra.Command) bool { return c.Name() == name }); i >= 0 {
				rest[i].GroupID = group.title
				root.AddCommand(rest[i])
				rest = slices.Delete(rest, i, i+1)
			}
		}
	}
	root.AddCommand(rest...)
}

// complete offers paths only for what the help calls one. A completion that is already set stays.
func complete(cmd *cobra.Command) {
	if cmd.ValidArgsFunction == nil && !strings.Contains(cmd.Use, " ") {
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		switch value, _ := pflag.UnquoteUsage(flag); {
		case value == "FOLDER" || value == "DIR":
			_ = cmd.MarkFlagDirname(flag.Name)
		case flag.Name == "file":
			_ = cmd.MarkFlagFilename(flag.Name, "yaml", "yml")
		case !strings.HasPrefix(value, "FILE") && value != "PATH":
			_ = cmd.RegisterFlagCompletionFunc(flag.Name, cobra.NoFileCompletions)
		}
	})
	for _, child := range cmd.Commands() {
		complete(child)
	}
}
