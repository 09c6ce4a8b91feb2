package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"
	"k8s.io/klog/v2"

	"github.com/microview-io/microview/cmd/internal/shimconfig"
	"github.com/microview-io/microview/cmd/internal/target"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/sdkwire"
	"github.com/microview-io/microview/nicagent"
)

func shimCommand() *cobra.Command {
	var targets targetFlags
	var link linkFlags
	var kubernetes kubernetesFlags
	var listen, agentName string
	cmd := &cobra.Command{
		Use:   "shim [TARGET...]",
		Short: "Put this host's metrics in shared memory, for an agent",
		Long:  "Shim polls its targets, and serves applications that use the SDK.\n\n" + target.Help,
		Example: `  microview shim -f monitor.yaml
  microview shim -f monitor.yaml --control 192.0.2.1:7420 --rdma-device auto \
      --tls-cert host.pem --tls-key host.key --tls-ca ca.pem`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cluster, err := kubernetes.load(cmd)
			if err != nil {
				return err
			}
			cfg := hostshim.Config{Kernel: hostshim.KernelMode(targets.kernel)}
			if cluster == nil || targets.given(args) {
				cfg, err = targets.config(cmd, args)
				if err != nil {
					return err
				}
			}
			registry := prometheus.NewRegistry()
			cfg.Kubernetes = cluster
			cfg.Metrics = registry
			cfg.TLS, err = link.load()
			if err != nil {
				return err
			}
			if cfg.TLS == nil && agentName != "" {
				return usage.Error(errors.New("--tls-agent-name is for mutual TLS: give --tls-cert, --tls-key and --tls-ca too"))
			}
			cfg.Listen = link.address
			cfg.RDMADevice = link.rdmaDevice
			cfg.AgentName = agentName
			cfg.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
			klog.SetSlogLogger(cfg.Logger)
			shimconfig.WarnOfIncidentHooks(cfg.Hooks, cfg.Logger)
			shim, err := hostshim.New(cmd.Context(), cfg)
			if err != nil {
				return err
			}
			if listen != "" {
				server, err := serve(cmd.Context(), listen, registry, shim.Ready, cfg.Logger)
				if err != nil {
					return err
				}
				defer server.Close()
			}
			cfg.Logger.Info("listening", "control", cfg.Listen, "sdk", cfg.SDKSocket)
			return shim.Run(cmd.Context())
		},
	}
	targets.add(cmd, sdkwire.DefaultSocket)
	link.add(cmd, "control", "`ADDR` at which to serve agents")
	cmd.Flags().StringVar(&agentName, "tls-agent-name", "", "DNS `NAME` that an agent's certificate must have (default that of --node, or else the host's)")
	kubernetes.add(cmd)
	cmd.Flags().StringVar(&listen, "listen", "", "serve /metrics, /healthz and /readyz at `ADDR`; a bare :PORT is on loopback")
	return cmd
}

func agentCommand() *cobra.Command {
	var flags consoleFlags
	var link linkFlags
	var memory memoryFlags
	var fabric fabricFlags
	var workers int
	var addressFile, serverName string
	cmd := &cobra.Command{
		Use:   "agent",
		Short: "Judge a shim's services, on the host or on a SmartNIC",
		Long:  "Agent reads the shim's regions: by mmap over unix:PATH, and by RDMA over HOST:PORT\nor with --rdma-device. It gets all its settings from the shim.",
		Example: `  microview agent
  microview agent --control 192.0.2.1:7420 --tls-cert dpu.pem --tls-key dpu.key --tls-ca ca.pem`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if workers < 0 {
				return usage.Error(errors.New("--workers is negative: give a number from 1, or leave it out"))
			}
			if addressFile != "" {
				address, err := os.ReadFile(addressFile)
				if err != nil {
					return fmt.Errorf("--control-file: %w", err)
				}
				link.address = strings.TrimSpace(string(address))
			}
			if err := flags.hub.load(&fabric); err != nil {
				return err
			}
			security, err := link.load()
			if err != nil {
				return err
			}
			if security != nil {
				security.ServerName = serverName
			}
			return flags.run(cmd, nil, slog.LevelInfo, func(ctx context.Context, c *console) error {
				c.agent.Shim = link.address
				c.agent.TLS = security
				c.agent.RDMADevice = link.rdmaDevice
				c.agent.Workers = workers
				memory.apply(&c.agent)
				fabric.apply(&c.agent)
				return nicagent.Run(ctx, c.agent)
			})
		},
	}
	flags.add(cmd, 0)
	flags.hub.add(cmd, "report anomalies to the hub at `ADDR`, which makes incidents of them")
	memory.addStateDir(cmd)
	fabric.add(cmd)
	link.add(cmd, "control", "the shim's `ADDR`")
	cmd.Flags().StringVar(&addressFile, "control-file", "", "`FILE` that holds the shim's address")
	cmd.MarkFlagsMutuallyExclusive("control", "control-file")
	cmd.Flags().StringVar(&serverName, "tls-server-name", "", "`NAME` in the shim's certificate (default the HOST of its address)")
	cmd.Flags().IntVar(&workers, "workers", 0, "workers to spread services over (default one a core)")
	return cmd
}
