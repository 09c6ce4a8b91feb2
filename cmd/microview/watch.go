package main

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/cmd/internal/shimconfig"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/cmd/internal/target"
	"github.com/microview-io/microview/hub"
)

func watchCommand() *cobra.Command {
	var targets targetFlags
	var flags consoleFlags
	var memory memoryFlags
	var fabric fabricFlags
	var keeping incidentFlags
	cmd := &cobra.Command{
		Use:   "watch [TARGET...]",
		Short: "Watch this machine's services, or given exporters, cgroups, processes and interfaces",
		Long: "Watch runs a shim, an agent and a hub in one process, and prints each anomaly and incident. With no\n" +
			"target it finds the machine's systemd services and containers, and follows them as they come and go.\n\n" + target.Help,
		Example: `  sudo microview watch
  sudo microview watch --discover /sys/fs/cgroup/shop
  microview watch http://localhost:9100/metrics
  microview watch cart=http://localhost:8080/metrics cart=pid:4242 --interval 50ms
  microview watch http://localhost:9100/metrics --remote-write http://localhost:9090/api/v1/write
  sudo microview watch iface:eth0
  microview watch -f monitor.yaml --record run.mvr`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if !targets.given(args) {
				targets.shim.Discover = []string{shimconfig.Machine}
			}
			shim, err := targets.config(cmd, args)
			if err != nil {
				return err
			}
			if err := flags.hub.load(&fabric); err != nil {
				return err
			}
			if err := keeping.check(cmd, flags.hub.address); err != nil {
				return err
			}
			if err := memory.loadModel(&shim, targets.overrides(cmd)); err != nil {
				return err
			}
			if flags.listen != "" {
				shimconfig.AddPullHook(&shim)
			}
			if err := shimconfig.CheckHooks(cmd.Context(), shim.Hooks); err != nil {
				return err
			}
			if flags.hub.address == "" {
				flags.ownHub = &hub.Config{StateDir: memory.stateDir, Hooks: shimconfig.ShareHooks(&shim.Hooks)}
				keeping.apply(flags.ownHub)
				keeping.expectHost(&flags.live)
			}
			var services []string
			if shim.SDKSocket == "" && shim.Discovery == nil {
				services = shimconfig.ServiceNames(&shim)
			}
			return flags.run(cmd, services, slog.LevelWarn, func(ctx context.Context, c *console) error {
				if text, isText := c.printer.(*report.Text); isText && shim.Discovery != nil {
					digest := report.NewDigest(text)
					defer digest.Close()
					c.agent.Hooks["output"] = digest
				}
				if flags.ownHub == nil {
					shimconfig.WarnOfIncidentHooks(shim.Hooks, c.agent.Logger)
				}
				memory.apply(&c.agent)
				fabric.apply(&c.agent)
				shim.Logger = c.agent.Logger
				shim.Metrics = c.agent.Metrics
				return standalone.Run(ctx, shim, c.agent)
			})
		},
	}
	targets.add(cmd, "")
	flags.add(cmd, 0)
	memory.addModel(cmd)
	memory.addStateDir(cmd)
	cmd.Flags().Lookup("state-dir").Usage = "keep incidents and checkpoints in `FOLDER`, so that a restart loses none and needs no warm-up"
	keeping.add(cmd)
	flags.hub.add(cmd, "report anomalies to the hub at `ADDR`, in place of this process's own")
	fabric.add(cmd)
	return cmd
}
