package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/demo"
	"github.com/microview-io/microview/cmd/internal/demo/shop"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/hub"
)

const shopName = "demo-service"

func demoCommand() *cobra.Command {
	flags := consoleFlags{listen: usualPage, ownHub: &hub.Config{}}
	var otlp string
	var manual bool
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Start a small shop, break it, and watch what is caught",
		Long:    "Demo runs five HTTP services under load, injects faults, and lists the cause found for each.\nIt serves the live page, whose buttons inject more.",
		Example: "  microview demo\n  microview demo --manual\n  microview demo --duration 75s --output jsonl\n  microview demo --otlp localhost:4317",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			self, err := os.Executable()
			if err != nil {
				return err
			}
			cfg := demo.Config{ShopCommand: []string{self, shopName}, Director: demo.NewDirector(manual), Scorecard: demo.NewScorecard()}
			flags.anyPort = !cmd.Flags().Changed("listen")
			flags.live.faults = demo.Faults()
			flags.live.inject = cfg.Director.Inject
			faults := "Faults begin after the warm-up."
			if manual {
				if flags.listen == "" || flags.live.access == "none" {
					return usage.Error(errors.New("--manual takes its faults from the page, which is turned off: leave out --listen and --page"))
				}
				faults = "After the warm-up, inject faults from the page."
				if !cmd.Flags().Changed("duration") {
					flags.duration = 0
				}
			}
			if cmd.Flags().Changed("otlp") {
				endpoint, err := shop.ParseEndpoint(otlp)
				if err != nil {
					return usage.Error(fmt.Errorf("--otlp: %w", err))
				}
				cfg.OTLP = &endpoint
				cfg.ShareHook, flags.ownHub.Hooks = lateHook()
				if host, _, err := net.SplitHostPort(endpoint.Address()); err == nil && flags.live.jaeger.URL == nil {
					flags.live.jaeger.URL = &url.URL{Scheme: "http", Host: net.JoinHostPort(host, "16686")}
				}
			}
			return flags.run(cmd, demo.Services, slog.LevelWarn, func(ctx context.Context, c *console) error {
				_, _ = fmt.Fprintf(c.terminal.Err, "Starting a shop of HTTP services under an uneven load of about %d requests a second, and looking at it every %v.\n"+
					"%s The detector is not told of them.\n", shop.RequestsPerSecond, demo.Interval, faults)
				cfg.Stderr = c.terminal.Err
				cfg.Agent = c.agent
				cfg.Printer = c.printer
				cfg.StopHub = c.stopHub
				c.onIncident(cfg.Scorecard.Incident)
				if err := demo.Run(ctx, cfg); err != nil {
					return err
				}
				c.stopHub()
				c.terminal.SetStatus("")
				if flags.output == jsonl {
					return cfg.Scorecard.Print(c.terminal.Err)
				}
				return cfg.Scorecard.Print(c.terminal.Out)
			})
		},
	}
	flags.add(cmd, 58*time.Second)
	cmd.Flags().BoolVar(&manual, "manual", false, "inject only the faults that the page's buttons ask for, and run until interrupted")
	cmd.Flags().StringVar(&otlp, "otlp", "", "send the traces of the faults to Jaeger, or another OTLP `ENDPOINT`: HOST:PORT or a URL")
	return cmd
}

// lateHook carries a Hook to a hub that was started before the Hook's port was known.
func lateHook() (share func(*v1alpha1.Hook), present func() ([]hub.Hook, error)) {
	var shared atomic.Pointer[v1alpha1.Hook]
	return shared.Store, func() ([]hub.Hook, error) {
		if hook := shared.Load(); hook != nil {
			return []hub.Hook{{Name: hook.Name, Spec: hook.Spec}}, nil
		}
		return nil, nil
	}
}

func shopCommand() *cobra.Command {
	return &cobra.Command{
		Use:    shopName,
		Hidden: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return shop.Serve(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
}
