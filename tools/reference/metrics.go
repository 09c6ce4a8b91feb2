package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/microview-io/microview/fabric"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/hub"
	"github.com/microview-io/microview/nicagent"
)

const metricsHead = `# Metrics

` + "`make generate`" + ` writes this page from what each daemon registers. They are at ` + "`/metrics`" + ` of its ` + "`--listen`" + `,
beside the usual ` + "`process_` and `go_`" + ` ones. A name that ends in ` + "`_total`" + ` is a counter, and any other a gauge.

The operator has controller-runtime's. Other pages list those of [the collector](traces.md) and of an agent's [link to the hub](hub.md#while-the-hub-is-away), those
[read from targets](commands.md#targets), and the series that [hooks send](sampling.md#series).
`

// catalog is a Registerer that notes what a daemon describes, and then stops it.
type catalog struct {
	prometheus.Registerer
	rows []string
	stop context.CancelFunc
}

// descPattern parses the text of a prometheus.Desc, which has no methods that return its parts.
var descPattern = regexp.MustCompile(`^Desc\{fqName: "(\w+)", help: ("(?:[^"\\]|\\.)*"),.* variableLabels: \{(.*)\}\}$`)

func (c *catalog) Register(collector prometheus.Collector) (err error) {
	defer c.stop()
	descs := make(chan *prometheus.Desc)
	go func() {
		defer close(descs)
		collector.Describe(descs)
	}()
	for desc := range descs {
		match := descPattern.FindStringSubmatch(desc.String())
		if match == nil {
			err = fmt.Errorf("cannot read %v", desc)
			continue
		}
		help, _ := strconv.Unquote(match[2]) // The pattern matches only a quoted string.
		labels := strings.FieldsFunc(match[3], func(r rune) bool { return r == ',' })
		c.rows = append(c.rows, fmt.Sprintf("| `%s` | %s | %s |\n", match[1], codes(labels, ", "), cell(help)))
	}
	return err
}

func writeMetrics(w io.Writer) error {
	folder, err := os.MkdirTemp("", "microview")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	socket := "unix:" + filepath.Join(folder, "control")
	log := slog.New(slog.DiscardHandler)
	page := metricsHead
	for _, daemon := range []struct {
		title string
		run   func(context.Context, prometheus.Registerer) error
	}{
		{"`agent`, `watch` and `demo`", func(ctx context.Context, metrics prometheus.Registerer) error {
			return nicagent.Run(ctx, nicagent.Config{Shim: socket, Metrics: metrics, Logger: log})
		}},
		{"`shim` and `watch`", func(ctx context.Context, metrics prometheus.Registerer) error {
			shim, err := hostshim.New(ctx, hostshim.Config{Listen: socket, Metrics: metrics, Logger: log})
			if err != nil {
				return err
			}
			return shim.Run(ctx)
		}},
		{"`hub`, and `watch` and `demo` with their own", func(ctx context.Context, metrics prometheus.Registerer) error {
			h, err := hub.New(ctx, hub.Config{Listen: socket, Embedded: true, Metrics: metrics, Logger: log})
			if err != nil {
				return err
			}
			return h.Run(ctx)
		}},
		{"`fabric` and `hub`", func(ctx context.Context, metrics prometheus.Registerer) error {
			return fabric.Run(ctx, fabric.Config{Listen: socket, Metrics: metrics, Logger: log})
		}},
	} {
		ctx, stop := context.WithCancel(context.Background())
		c := &catalog{Registerer: prometheus.NewRegistry(), stop: stop}
		err := daemon.run(ctx, c)
		stop()
		if err != nil || len(c.rows) == 0 {
			return errors.Join(fmt.Errorf("%s described %d metrics", daemon.title, len(c.rows)), err)
		}
		slices.Sort(c.rows)
		page += fmt.Sprintf("\n## %s\n\n| Metric | Labels | Meaning |\n|---|---|---|\n%s", daemon.title, strings.Join(slices.Compact(c.rows), ""))
	}
	_, err = io.WriteString(w, page)
	return err
}
