package inspect

import (
	"context"
	"errors"
	"log/slog"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/lmap/metric"
)

// longestInterval replaces a longer one while a target is inspected. A shim waits up to an interval for its first poll.
const longestInterval = 500 * time.Millisecond

// observation is what a shim last said of its one source.
type observation struct {
	source  *controlpb.Source
	offered declare.Source
	// wasGauge has the names that were gauges at some time. One that is a counter now was recognised by its values.
	wasGauge map[string]bool
}

// observe runs a shim until the duration has passed and the target has answered or failed.
func observe(ctx context.Context, target v1alpha1.StaticTarget, analysis v1alpha1.Analysis, duration time.Duration) (observation, error) {
	var monitor v1alpha1.MetricMonitor
	monitor.Spec.StaticTargets = []v1alpha1.StaticTarget{target}
	monitor.Spec.Analysis = analysis
	monitor.Spec.Interval = &metav1.Duration{Duration: min(analysis.Interval.Duration, longestInterval)}
	monitor.Spec.Detector = v1alpha1.Detector{}

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	listen := "unix:" + standalone.Socket()
	shim, err := hostshim.New(ctx, hostshim.Config{Listen: listen, Monitors: []v1alpha1.MetricMonitor{monitor}, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return observation{}, err
	}
	ended := make(chan error, 1)
	go func() { ended <- shim.Run(ctx) }()
	seen, err := attach(ctx, listen, duration)
	stop()
	return seen, errors.Join(err, <-ended)
}

// attach follows the control stream as an agent does, but reads no region.
func attach(ctx context.Context, listen string, duration time.Duration) (observation, error) {
	address, err := control.ParseAddress(listen, false)
	if err != nil {
		return observation{}, err
	}
	conn, err := address.Dial(nil)
	if err != nil {
		return observation{}, err
	}
	defer conn.Close()
	streamCtx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	stream, err := controlpb.NewControlClient(conn).Attach(streamCtx)
	if err != nil {
		return observation{}, err
	}
	// An error from Send is ignored, because the Recv that follows returns its cause.
	_ = stream.Send(&controlpb.AgentMessage{Message: &controlpb.AgentMessage_Hello{Hello: &controlpb.Hello{Version: control.Version}}})

	seen := observation{wasGauge: map[string]bool{}}
	var end *time.Timer
	for {
		message, err := stream.Recv()
		switch {
		case ctx.Err() != nil:
			return observation{}, errors.New("interrupted")
		case err != nil && streamCtx.Err() != nil:
			return seen, nil
		case err != nil:
			return observation{}, err
		}
		for _, source := range message.GetService().GetSources() {
			seen.update(source)
		}
		if seen.source.GetError() != "" && seen.source.GetRegion() == nil {
			return seen, nil
		}
		if end == nil && seen.source.GetRegion() != nil {
			end = time.AfterFunc(duration, hangUp)
			defer end.Stop()
		}
	}
}

func (o *observation) update(source *controlpb.Source) {
	o.source = source
	o.offered.Series = o.offered.Series[:0]
	for _, wire := range source.GetSeries() {
		s, known := control.DecodeSeries(wire)
		if !known || s.Kind == metric.Timestamp {
			continue
		}
		o.offered.Series = append(o.offered.Series, declare.Offered{Series: s})
		if s.Kind == metric.Gauge {
			o.wasGauge[s.Name] = true
		}
	}
}
