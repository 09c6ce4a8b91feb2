package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/nicagent"
)

// consoleFlags are those of every command that runs an agent.
type consoleFlags struct {
	output, listen string
	record         recordFlags
	duration       time.Duration
	live           liveFlags
	// anyPort lets another port stand in for that of listen, if it is taken.
	anyPort bool
}

func (f *consoleFlags) add(cmd *cobra.Command, duration time.Duration) {
	addOutput(cmd, &f.output)
	addDuration(cmd, &f.duration, "duration", duration, "stop after this long; 0 runs until interrupted")
	cmd.Flags().StringVar(&f.listen, "listen", f.listen, "serve the live page, /api/v1, /metrics and probes at `ADDR`; a bare :PORT is on loopback")
	f.live.add(cmd)
	f.record.add(cmd)
}

// console is an agent's output, as the flags ask for it.
type console struct {
	terminal *report.Terminal
	printer  report.Printer
	agent    nicagent.Config
}

// run calls body with a console for the given services; nil means that they are not known.
func (f *consoleFlags) run(cmd *cobra.Command, services []string, level slog.Level, body func(context.Context, *console) error) (err error) {
	c := &console{terminal: report.NewTerminal(cmd.OutOrStdout(), cmd.ErrOrStderr())}
	defer c.terminal.SetStatus("")
	c.printer = report.NewText(c.terminal, services)
	if f.output == jsonl {
		c.printer = report.NewJSONL(c.terminal.Out)
	}
	log := slog.New(slog.NewTextHandler(c.terminal.Err, &slog.HandlerOptions{Level: level}))
	c.agent = nicagent.Config{Logger: log, Hooks: map[string]hooks.Hook{"output": c.printer, "progress": report.NewProgress(c.terminal, log)}}

	ctx := cmd.Context()
	if err := f.live.check(cmd, f.listen); err != nil {
		return err
	}
	if err := f.record.check(cmd); err != nil {
		return err
	}
	if f.listen != "" {
		server, err := f.serve(ctx, c)
		if err != nil {
			return err
		}
		defer server.Close()
	}
	finishRecording, err := f.record.apply(&c.agent, services)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, finishRecording()) }()
	if f.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, f.duration)
		defer cancel()
	}
	return body(ctx, c)
}

// serve answers at --listen's address. Without it no history is kept.
func (f *consoleFlags) serve(ctx context.Context, c *console) (*http.Server, error) {
	listener, err := listen(ctx, f.listen)
	if f.anyPort && errors.Is(err, syscall.EADDRINUSE) {
		listener, err = listen(ctx, ":0")
	}
	if err != nil {
		return nil, err
	}
	registry := prometheus.NewRegistry()
	var attached atomic.Bool
	c.agent.Metrics = registry
	c.agent.Attached = attached.Store
	routes := daemonRoutes(registry, attached.Load)
	if f.live.access != "none" {
		page := f.live.config(f.listen, attached.Load)
		c.agent.Hooks["page"] = page.History
		routes.Handle("/", live.Handler(page))
		_, _ = fmt.Fprintf(c.terminal.Err, "The live page is at %s\n", pageURL(listener.Addr()))
	}
	return serveOn(listener, routes, c.agent.Logger), nil
}
