package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/hublink"
	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/cmd/internal/witness"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hub"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/nicagent"
)

// flushTime is how long a stopping agent waits for the hub to take its last reports.
const flushTime = 5 * time.Second

// consoleFlags are those of every command that runs an agent.
type consoleFlags struct {
	output, listen string
	record         recordFlags
	duration       time.Duration
	live           liveFlags
	// anyPort lets another port stand in for that of listen, if it is taken.
	anyPort bool
	hub     hubLinkFlags
	// ownHub, if set, is a hub to run in this process. The console fills in where it listens, prints and logs.
	ownHub *hub.Config
}

func (f *consoleFlags) add(cmd *cobra.Command, duration time.Duration) {
	addOutput(cmd, &f.output)
	addDuration(cmd, &f.duration, "duration", duration, "stop after this long; 0 runs until interrupted")
	cmd.Flags().StringVar(&f.listen, "listen", f.listen, "serve the live page, its API, /metrics and probes at `ADDR`; a bare :PORT is on loopback")
	f.live.add(cmd)
	f.record.add(cmd)
}

// console is an agent's output, as the flags ask for it.
type console struct {
	terminal *report.Terminal
	printer  report.Printer
	agent    nicagent.Config
	// stopHub gives the hub the last reports, and stops it if it is this process's own. It may be called more than once.
	stopHub func()

	mu        sync.Mutex // guards observers
	observers []func(incident.Event)
}

// onIncident has a function called with each start, update and end of an incident of this process's own hub.
func (c *console) onIncident(observe func(incident.Event)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.observers = append(c.observers, observe)
}

func (c *console) handleIncident(event incident.Event) {
	// An output that is broken is reported when an anomaly fails to print.
	_ = c.printer.Incident(event)
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, observe := range c.observers {
		observe(event)
	}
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
	if err := f.live.check(cmd, f.listen, f.flagsForHub()...); err != nil {
		return err
	}
	if err := f.record.check(cmd); err != nil {
		return err
	}
	stop, err := f.start(ctx, c)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stop()) }()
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

func (f *consoleFlags) usesHub() bool { return f.ownHub != nil || f.hub.address != "" }

// flagsForHub names the page's flags that also bear on a hub. Any hub gets its evidence from the
// history, and one in another process shows that history on its own page.
func (f *consoleFlags) flagsForHub() []string {
	switch {
	case f.hub.address != "":
		return []string{"page-memory", "page"}
	case f.ownHub != nil:
		return []string{"page-memory"}
	default:
		return nil
	}
}

// start begins what runs beside the agent: the hub or the link to it, and the server at --listen.
// With neither a hub nor a page, no history is kept.
func (f *consoleFlags) start(ctx context.Context, c *console) (stop func() error, err error) {
	var attached atomic.Bool
	c.agent.Attached = attached.Store
	page := f.live.config(f.listen, attached.Load)
	registry := prometheus.NewRegistry()
	var listener net.Listener
	var pageAddress *url.URL
	if f.listen != "" {
		listener, err = f.openListener(ctx)
		if err != nil {
			return nil, err
		}
		c.agent.Metrics = registry
		pageAddress = f.live.address(listener)
	}
	if pageAddress != nil {
		c.agent.Hooks["page"] = page.History
	}
	stopHub := func() error { return nil }
	if f.usesHub() {
		stopHub, err = f.startHub(ctx, c, &page, pageAddress)
	}
	c.stopHub = func() { _ = stopHub() } // The error is returned when the console stops.
	if listener == nil {
		return stopHub, err
	}
	if err != nil {
		listener.Close()
		return nil, err
	}
	routes := daemonRoutes(registry, attached.Load)
	if pageAddress != nil {
		routes.Handle("/", live.Handler(page))
		_, _ = fmt.Fprintf(c.terminal.Err, "The live page is at %s\n", pageAddress)
	}
	server := serveOn(listener, routes, c.agent.Logger)
	return func() error {
		defer server.Close()
		return stopHub()
	}, nil
}

func (f *consoleFlags) openListener(ctx context.Context) (net.Listener, error) {
	listener, err := listen(ctx, f.listen)
	if f.anyPort && errors.Is(err, syscall.EADDRINUSE) {
		return listen(ctx, ":0")
	}
	return listener, err
}

// startHub makes the agent report to a hub, and starts that hub if it is this process's own.
func (f *consoleFlags) startHub(ctx context.Context, c *console, page *live.Config, pageAddress *url.URL) (stop func() error, err error) {
	cfg := f.hub.config()
	cfg.Metrics = c.agent.Metrics
	cfg.Logger = c.agent.Logger
	if f.live.access != "none" {
		cfg.API = live.API(*page)
	}
	stopOwn := func() error { return nil }
	if f.ownHub != nil {
		own := *f.ownHub
		own.URL = cmp.Or(own.URL, pageAddress)
		own.Jaeger = page.Jaeger
		own.Handle = c.handleIncident
		own.Metrics = c.agent.Metrics
		own.Logger = c.agent.Logger
		running, err := standalone.StartHub(ctx, own)
		if err != nil {
			return nil, err
		}
		stopOwn = running.Stop
		page.Hub = running.Handler()
		cfg.Address = running.Address()
	}
	link, err := hublink.New(cfg)
	if err != nil {
		return nil, errors.Join(err, stopOwn())
	}
	w := witness.New(page.History, link)
	c.agent.Hooks["page"] = link.Hook(w)
	c.agent.HasHub = true
	link.Start(w.Services)
	return sync.OnceValue(func() error {
		w.Close(time.Now())
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTime)
		defer cancel()
		link.Close(ctx)
		return stopOwn()
	}), nil
}
