package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/internal/demo"
	"github.com/microview-io/microview/internal/demo/shop"
)

const shopName = "demo-service"

func demoCommand() *cobra.Command {
	var flags consoleFlags
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Start a small shop, break it, and watch what is caught",
		Example: "  microview demo\n  microview demo --duration 75s --output jsonl",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			self, err := os.Executable()
			if err != nil {
				return err
			}
			return flags.run(cmd, demo.Services, slog.LevelWarn, func(ctx context.Context, c *console) error {
				_, _ = fmt.Fprintf(c.terminal.Err, "Starting a shop of HTTP services under %d requests a second, and looking at it every %v.\n"+
					"Faults begin after the warm-up. The detector is not told of them.\n", shop.RequestsPerSecond, demo.Interval)
				card, err := demo.Run(ctx, demo.Config{ShopCommand: []string{self, shopName}, Stderr: c.terminal.Err, Agent: c.agent, Printer: c.printer})
				if err != nil {
					return err
				}
				c.terminal.SetStatus("")
				if flags.output == jsonl {
					return card.Print(c.terminal.Err)
				}
				return card.Print(c.terminal.Out)
			})
		},
	}
	flags.add(cmd, 52*time.Second)
	return cmd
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
