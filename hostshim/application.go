package hostshim

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net"
	"slices"
	"sync"
	"syscall"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/sdkwire"
	"github.com/microview-io/microview/internal/unixsock"
	"github.com/microview-io/microview/lmap/metric"
)

const (
	maxApplications = 1024 // connected at a time
	verdictQueue    = 256  // an application
	// declarationPause bounds how often an application can make agents lay out again.
	declarationPause = 10 * time.Millisecond
)

// attachment says which service an application has joined, and as which source.
type attachment struct {
	service, id string
	place       source.Place
	leave       func(how departure)
}

// departure is how an application's connection ended.
type departure uint8

const (
	// deleted means that the application closed its LMAP in good order.
	deleted departure = iota
	// vanished means that it hung up without a word, as one that crashes does.
	vanished
	// dismissed means that the shim hung up.
	dismissed
)

// departureOf takes the error that ended an application's declarations.
func departureOf(err error) departure {
	switch {
	case err == nil:
		return deleted
	case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET):
		return vanished
	default:
		return dismissed
	}
}

// application is one connection of an SDK.
type application struct {
	shim       *Shim
	conn       *net.UnixConn
	lines      *bufio.Reader
	quota      *quota
	attachment attachment
	region     *region.Region // nil until the application has joined
	verdicts   chan *controlpb.Verdict
	// snapshots is set for a bridge, which publishes its whole region once an interval.
	snapshots bool
}

// serveUser serves an application outside Kubernetes, which is known by its user.
func (s *Shim) serveUser(conn *net.UnixConn) {
	peer, err := unixsock.Peer(conn)
	if err != nil {
		return
	}
	tenant := ""
	if !privileged(peer.UID) {
		tenant = fmt.Sprint("user ", peer.UID)
	}
	s.serveApplication(conn, tenant, func(hello sdkwire.Hello) (attachment, error) {
		id := fmt.Sprintf("%s%d/%d", applicationPrefix, peer.PID, hello.Instance)
		leave := func(how departure) { s.registry.leave(hello.Service, id, how) }
		return attachment{service: hello.Service, id: id, leave: leave}, s.registry.join(hello.Service, id, peer.UID, s.sdkAnalysis(hello.Settings))
	})
}

func (s *Shim) serveApplication(conn *net.UnixConn, tenant string, admit func(sdkwire.Hello) (attachment, error)) {
	quota, err := s.tenants.open(tenant, conn)
	var a *application
	if err == nil {
		defer quota.close()
		a = &application{shim: s, conn: conn, quota: quota, lines: sdkwire.NewLines(quota), verdicts: make(chan *controlpb.Verdict, verdictQueue)}
		err = a.greet(admit)
	}
	if err != nil {
		_ = unixsock.SendFile(conn, nil)
	} else {
		err = a.serve()
	}
	// The application is told, and not the log, which it could otherwise flood.
	if err != nil && !errors.Is(err, io.EOF) {
		_ = sdkwire.Send(conn, sdkwire.Reply{Error: err.Error()})
	}
}

func (a *application) greet(admit func(sdkwire.Hello) (attachment, error)) error {
	if err := a.conn.SetDeadline(time.Now().Add(sdkwire.Timeout)); err != nil {
		return err
	}
	hello, err := sdkwire.Receive[sdkwire.Hello](a.lines)
	if err == nil {
		err = hello.Validate()
	}
	if err != nil {
		return err
	}
	a.snapshots = hello.Snapshots
	if a.region, err = region.Create(hello.Slots); err != nil {
		return err
	}
	if a.attachment, err = admit(hello); err != nil {
		a.region.Release()
		return err
	}
	return nil
}

func (a *application) serve() error {
	var writer sync.WaitGroup
	writer.Go(a.forwardVerdicts)
	gone := make(chan struct{})
	err := a.followDeclarations(sync.OnceFunc(func() {
		if a.snapshots {
			writer.Go(func() { a.announceInterval(gone) })
		}
	}))
	close(gone)
	a.attachment.leave(departureOf(err))
	a.region.Release()
	close(a.verdicts)
	writer.Wait()
	return err
}

// followDeclarations returns nil when the application deletes its LMAP.
func (a *application) followDeclarations(declared func()) error {
	if err := unixsock.SendFile(a.conn, a.region.File()); err != nil {
		return err
	}
	for first := true; ; first = false {
		d, err := sdkwire.Receive[sdkwire.Declaration](a.lines)
		if err == nil && first {
			err = errors.Join(a.region.Seal(), a.conn.SetReadDeadline(time.Time{}))
		}
		if err == nil {
			err = d.Validate(len(a.region.Frame.Slots()))
		}
		if err == nil {
			err = a.quota.declare(d.Weight())
		}
		if err != nil || d.Deleted {
			return err
		}
		state := sourceState{region: a.region, live: true, series: seriesList{}.with(declaredSeries(d.Metrics)...), place: a.attachment.place}
		if a.snapshots {
			state.live = false
			state.bridged = true
			state.series = seriesList{}.with(snapshotSeries(d.Series)...)
		}
		if d.Hooked {
			state.verdicts = a.verdicts
		}
		a.shim.registry.declare(a.attachment.service, a.attachment.id, state, a.shim.sdkAnalysis(d.Settings))
		declared()
		time.Sleep(declarationPause)
	}
}

func (s *Shim) sdkAnalysis(wish sdkwire.Settings) v1alpha1.Analysis {
	analysis := s.cfg.SDKAnalysis
	if wish.Interval != 0 {
		analysis.Interval = &metav1.Duration{Duration: wish.Interval}
	}
	if wish.Warmup != 0 {
		analysis.Detector.Warmup = &metav1.Duration{Duration: wish.Warmup}
	}
	analysis.Detector.Algorithm = cmp.Or(wish.Algorithm, analysis.Detector.Algorithm)
	analysis.Default()
	return analysis
}

func declaredSeries(metrics []sdkwire.Metric) []*controlpb.Series {
	var list []*controlpb.Series
	for _, m := range metrics {
		s := metric.Series{Name: m.Name}
		for _, name := range slices.Sorted(maps.Keys(m.Labels)) {
			s.Labels = append(s.Labels, metric.Label{Name: name, Value: m.Labels[name]})
		}
		for i := range m.Width() {
			switch {
			case m.Type == sdkwire.Gauge:
				s.Kind = metric.Gauge
			case m.Type == sdkwire.Counter:
				s.Kind = metric.Counter
			case i == 0:
				s.Kind = metric.Sum
			case i <= len(m.Bounds):
				s.Kind, s.Bound = metric.Bucket, m.Bounds[i-1]
			default:
				s.Kind, s.Bound = metric.Bucket, math.Inf(1)
			}
			series := control.EncodeSeries(s, m.Slot+i)
			series.Integer, series.Aggregation = s.Kind == metric.Counter || s.Kind == metric.Bucket, m.Aggregation
			list = append(list, series)
		}
	}
	return list
}

func (a *application) forwardVerdicts() {
	for v := range a.verdicts {
		out := sdkwire.Verdict{
			Time: time.Unix(0, v.GetUnixNanos()), Anomalous: v.GetAnomalous(), Score: v.GetScore(), Threshold: v.GetThreshold(),
			Impact: v.GetImpact(), Adopted: v.GetAdopted(),
		}
		for _, b := range v.GetTop() {
			out.Top = append(out.Top, sdkwire.Blame{Metric: b.GetMetric(), Share: b.GetShare()})
		}
		for _, f := range v.GetFeatures() {
			out.Features = append(out.Features, sdkwire.Feature{Name: f.GetName(), Value: f.GetValue(), Residual: f.GetResidual()})
		}
		if sdkwire.Send(a.conn, sdkwire.Reply{Verdict: &out}) != nil {
			_ = a.conn.Close() // half a line may have gone; the application will attach again
		}
	}
}
