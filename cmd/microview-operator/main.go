// Command microview-operator turns MetricMonitors into LMAPs, and runs the chart's jobs.
package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	"k8s.io/klog/v2"
	"sigs.k8s.io/controller-runtime/pkg/client/config"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/microview-io/microview/operator"
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	logger := logr.FromSlogHandler(slog.NewTextHandler(os.Stderr, nil))
	log.SetLogger(logger)
	klog.SetLogger(logger)

	root := operatorCommand()
	root.AddCommand(pairCommand(), preDeleteCommand(), postDeleteCommand(), selfTestCommand())
	// Whatever fails before a command begins is wrong usage.
	status := 2
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := cmd.ValidateRequiredFlags()
		if err == nil {
			status = 1
		}
		return err
	}
	if err := root.ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "microview-operator:", err)
		return status
	}
	return 0
}

func operatorCommand() *cobra.Command {
	var cfg operator.Config
	cmd := &cobra.Command{
		Use:     "microview-operator",
		Short:   "Turn MetricMonitors into LMAPs, and deliver Hooks to the nodes",
		Long:    "The cluster is the one in $KUBECONFIG, or else the pod's own.",
		Example: "  microview-operator --namespace microview --listen :8080",
		Args:    cobra.NoArgs, SilenceErrors: true, SilenceUsage: true,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if cfg.API, err = config.GetConfig(); err != nil {
				return err
			}
			return operator.Run(cmd.Context(), cfg)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&cfg.Namespace, "namespace", "microview", "microview's own `NAMESPACE`, which holds the Secrets that Hooks name")
	flags.StringVar(&cfg.HookSecret, "hook-secret", "microview-hooks", "`NAME` of the Secret to fill with the hooks; it must exist")
	flags.StringVar(&cfg.HubSecret, "hub-secret", "", "`NAME` of the Secret with the hub's certificate, whose ca.crt goes to microview-hub-ca; it is issued if the name is microview-hub-tls")
	flags.StringVar(&cfg.Lease, "lease", "microview-operator", "`NAME` of the Lease for leader election; empty for none")
	flags.DurationVar(&cfg.MinInterval, "min-interval", 0, "the shortest interval that a monitor gets")
	flags.Int32Var(&cfg.MaxFeatures, "max-features", 0, "the most features that a monitor gets for a service")
	flags.BoolVar(&cfg.NetworkMonitors, "network-monitors", false, "the shims run NetworkMonitors; if not, their status says so")
	flags.StringVar(&cfg.MetricsAddress, "listen", "", "serve /metrics at `ADDR`")
	flags.StringVar(&cfg.ProbeAddress, "probe-listen", "", "serve /healthz and /readyz at `ADDR`")
	return cmd
}
