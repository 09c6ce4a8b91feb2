package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/fabricreport"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/fabric"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/nicagent"
)

func fabricCommand() *cobra.Command {
	var link linkFlags
	var listen, output string
	cmd := &cobra.Command{
		Use:   "fabric",
		Short: "Join the nodes' network sketches, and find loss between nodes",
		Long: "Fabric takes each epoch's sketches from agents that were given --fabric. It names the flows that\n" +
			"lose packets between two nodes, and counts the traffic of all nodes together. Each loss also\n" +
			"goes back to its sender's agent, and so to that agent's hooks.",
		Example: `  microview fabric --control 192.0.2.9:7421 --tls-cert fabric.pem --tls-key fabric.key --tls-ca ca.pem
  microview watch iface:eth0 --fabric 192.0.2.9:7421 \
      --fabric-tls-cert node.pem --fabric-tls-key node.key --fabric-tls-ca ca.pem`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			security, err := link.load()
			if err != nil {
				return err
			}
			log, registry := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)), prometheus.NewRegistry()
			cfg := fabric.Config{Listen: link.address, TLS: security, Metrics: registry, Logger: log, Handle: fabricreport.Text(cmd.OutOrStdout())}
			if output == jsonl {
				cfg.Handle = fabricreport.JSONL(cmd.OutOrStdout(), log)
			}
			if listen != "" {
				server, err := serve(cmd.Context(), listen, registry, func() bool { return true }, log)
				if err != nil {
					return err
				}
				defer server.Close()
			}
			return fabric.Run(cmd.Context(), cfg)
		},
	}
	cmd.Flags().StringVar(&link.address, "control", "127.0.0.1:7421", "`ADDR` at which to serve agents: unix:PATH or HOST:PORT")
	link.addTLS(cmd, "tls")
	addOutput(cmd, &output)
	cmd.Flags().StringVar(&listen, "listen", "", "serve /metrics, /healthz and /readyz at `ADDR`; a bare :PORT is on loopback")
	return cmd
}

// fabricFlags say how an agent reaches the fabric.
type fabricFlags struct {
	link       linkFlags
	serverName string
	security   *tls.Config
	token      func() (string, error)
}

func (f *fabricFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.link.address, "fabric", "", "send network sketches to the fabric at `ADDR`, to find loss between nodes")
	cmd.Flags().StringVar(&f.serverName, "fabric-tls-server-name", "", "`NAME` in the fabric's certificate (default the HOST of its address)")
	f.link.addTLS(cmd, "fabric-tls")
}

func (f *fabricFlags) load() (err error) {
	if f.link.address == "" {
		if f.link.cert+f.serverName != "" {
			return usage.Error(errors.New("the --fabric-tls flags are for the fabric: give --fabric too"))
		}
		return nil
	}
	if _, err := control.ParseAddress(f.link.address, true); err == nil && f.link.cert == "" {
		if _, err := control.ParseAddress(f.link.address, false); err != nil {
			return usage.Error(fmt.Errorf("--fabric %s is not loopback, so it needs mutual TLS: give --fabric-tls-cert, --fabric-tls-key and --fabric-tls-ca", f.link.address))
		}
	}
	f.security, err = f.link.load()
	if f.security != nil {
		f.security.ServerName = f.serverName
	}
	return err
}

func (f *fabricFlags) apply(agent *nicagent.Config) {
	agent.Fabric = f.link.address
	agent.FabricTLS = f.security
	agent.FabricToken = f.token
}
