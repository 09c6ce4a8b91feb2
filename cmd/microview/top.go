package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/kube"
	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/cmd/internal/top"
	"github.com/microview-io/microview/cmd/internal/usage"
)

const usualPage = "127.0.0.1:9464"

type topFlags struct {
	cluster                 clusterFlags
	namespace, node, output string
	tokenFile               string
	port                    uint16
	once                    bool
}

func topCommand() *cobra.Command {
	var f topFlags
	cmd := &cobra.Command{
		Use:   "top [ADDR]",
		Short: "Show the latest incidents, and the services, live and worst first",
		Long: "Top shows the watch, hub or agent whose --listen is ADDR. Without ADDR it shows the one at " + usualPage + ",\n" +
			"or if there is none, your kubeconfig's cluster. Into a pipe it prints its tables once, and exits.\n\n" +
			"Keys: arrows or j and k select, o opens the page, / filters, p pauses, q quits.",
		Example: `  microview top
  microview top localhost:9464 --output json
  microview top -A
  microview top -n shop --context staging
  microview top --open node-1`,
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := f.check(cmd, args); err != nil {
				return usage.Error(err)
			}
			if f.node != "" {
				return f.open(cmd)
			}
			source, first, err := f.source(cmd, args)
			switch {
			case errors.Is(cmd.Context().Err(), context.Canceled):
				return nil
			case err != nil:
				return err
			case f.output != "text":
				return json.NewEncoder(cmd.OutOrStdout()).Encode(first)
			case f.once || !report.IsScreen(os.Stdout) || !report.IsScreen(os.Stdin):
				return top.Print(report.NewTerminal(cmd.OutOrStdout(), cmd.ErrOrStderr()), first)
			}
			return top.Run(cmd.Context(), source, first, os.Stdin, os.Stdout)
		},
	}
	flags := cmd.Flags()
	f.cluster.add(cmd)
	flags.BoolP("all-namespaces", "A", false, "show the whole cluster")
	flags.StringVarP(&f.namespace, "namespace", "n", "", "show only this `NAMESPACE` of the cluster")
	flags.StringVar(&f.node, "open", "", "open the page of this `NODE` by port-forward, until interrupted")
	flags.Uint16Var(&f.port, "port", 0, "with --open, the loopback `PORT` to serve it on (default any that is free)")
	flags.StringVar(&f.tokenFile, "token-file", "", "with ADDR, the `FILE` of a bearer token for a hub that asks for one")
	flags.BoolVar(&f.once, "once", false, "print one table and exit, as into a pipe")
	addChoice(cmd, &f.output, "output", "text for people, or one JSON object", "text", "json")
	cmd.MarkFlagsMutuallyExclusive("all-namespaces", "namespace")
	cmd.MarkFlagsMutuallyExclusive("open", "once")
	cmd.MarkFlagsMutuallyExclusive("open", "output")
	f.cluster.complete(cmd, "namespace", "/api/v1/namespaces")
	f.cluster.complete(cmd, "open", "/api/v1/nodes")
	return cmd
}

func (f *topFlags) asksForCluster(cmd *cobra.Command) bool {
	return f.cluster.given(cmd) || changed(cmd, "all-namespaces", "namespace", "open")
}

func (f *topFlags) check(cmd *cobra.Command, args []string) error {
	switch {
	case len(args) > 0 && f.asksForCluster(cmd):
		return fmt.Errorf("%.60q would be one agent's address, and a cluster is asked for: see %s --help", args[0], cmd.CommandPath())
	case f.tokenFile != "" && len(args) == 0:
		return errors.New("--token-file is for a hub's address: give ADDR too")
	case changed(cmd, "open") && f.node == "":
		return errors.New("--open is empty: give a node's name")
	case changed(cmd, "port") && f.node == "":
		return errors.New("--port is for a node's page: give --open too")
	}
	return checkNamespace("namespace", f.namespace)
}

// source returns what to show, and a first look at it.
func (f *topFlags) source(cmd *cobra.Command, args []string) (top.Source, top.Snapshot, error) {
	var absent error
	if !f.asksForCluster(cmd) {
		page, err := parsePage(append(args, usualPage)[0])
		if err != nil {
			return nil, top.Snapshot{}, usage.Error(err)
		}
		server := top.Server{URL: page}
		if f.tokenFile != "" {
			server.Token, err = readLine("--token-file", f.tokenFile)
			if err != nil {
				return nil, top.Snapshot{}, err
			}
		}
		first, err := server.Look(cmd.Context())
		if errors.Is(err, live.ErrNoAnswer) {
			err = fmt.Errorf("%w: start microview demo, or watch, hub or agent with --listen", err)
		}
		absent = err
		if err == nil || len(args) > 0 {
			return server, first, err
		}
	}
	cluster, err := f.cluster.connect()
	if absent != nil && errors.Is(err, kube.ErrNoKubeconfig) {
		return nil, top.Snapshot{}, fmt.Errorf("%w; for a cluster, give --kubeconfig", absent)
	} else if err != nil {
		return nil, top.Snapshot{}, err
	}
	source, err := top.NewCluster(cmd.Context(), cluster, f.namespace)
	if err != nil && absent != nil {
		return nil, top.Snapshot{}, fmt.Errorf("no agent is at %s, and %w", usualPage, err)
	} else if err != nil {
		return nil, top.Snapshot{}, err
	}
	first, err := source.Look(cmd.Context())
	return source, first, err
}

// parsePage takes what --listen does, or the address that it prints.
func parsePage(address string) (*url.URL, error) {
	text := address
	if host, port, err := net.SplitHostPort(address); err == nil && !strings.Contains(address, "/") {
		text = "http://" + net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port)
	}
	page, err := url.Parse(text)
	if err != nil || page.Scheme != "http" && page.Scheme != "https" || page.Host == "" {
		return nil, errors.New("ADDR is not an address: write it like localhost:9464, or for a cluster's node give --open")
	}
	page.Path = strings.TrimSuffix(strings.TrimSuffix(page.Path, "/metrics"), "/") + "/"
	page.RawQuery = ""
	page.Fragment = ""
	return page, nil
}

func (f *topFlags) open(cmd *cobra.Command) error {
	cluster, err := f.cluster.connect()
	if err != nil {
		return err
	}
	page, err := top.Forward(cmd.Context(), cluster, f.node, f.port)
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintln(cmd.OutOrStdout(), page); err != nil {
		return err
	}
	note(cmd, "that is the page of "+f.node+", until you interrupt this")
	if report.IsScreen(cmd.OutOrStdout()) {
		top.Browse(page)
	}
	<-cmd.Context().Done()
	return nil
}
