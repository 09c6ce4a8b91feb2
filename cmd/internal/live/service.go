package live

import (
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/hooks"
)

const (
	trendSeconds = 60
	maxDown      = 64
	maxWarnings  = 4
	// warningTime is how long a warning is shown. It needs a limit because not every warning is withdrawn, and a
	// long one because a warning that still holds may not be repeated.
	warningTime = time.Hour
)

// service is what the history knows of one service.
type service struct {
	name   string
	origin hooks.Origin
	ring   ring
	// epoch is set for a network monitor.
	epoch time.Duration

	score, threshold, warmup float64
	lastTick, lastDown       time.Time
	// unobserved is set if the last tick had no feature's value.
	unobserved bool
	// trend is a circular buffer, indexed by the Unix second.
	trend    [trendSeconds]peak
	down     []Source
	paced    []hooks.PacedSource
	warnings []warning
	rankings []ranking

	latest *keptAnomaly
	// recording has the incidents that are open, or that still take the ticks after their end.
	recording []*keptAnomaly
}

type peak struct {
	second int64
	ratio  float64
}

type warning struct {
	detail string
	at     time.Time
}

func (s *service) alarmed() bool { return s.latest != nil && s.latest.Open() }

func (s *service) observe(e *hooks.Event) {
	v := &e.Verdict
	s.score = v.Score
	s.threshold = v.Threshold
	s.warmup = v.Warmup
	s.lastTick = e.Time
	s.epoch = e.Epoch
	s.unobserved = !slices.ContainsFunc(v.Features, func(x float64) bool { return !math.IsNaN(x) })
	s.rank(e)
	if v.Warmup < 1 || v.Threshold <= 0 {
		return
	}
	second := e.Time.Unix()
	ratio := v.Score / v.Threshold
	if p := &s.trend[uint64(second)%trendSeconds]; p.second != second || ratio > p.ratio {
		*p = peak{second, ratio}
	}
}

func (s *service) sourceDown(e *hooks.Event) {
	s.forgetSource(e.Source)
	s.down = append(s.down[max(0, len(s.down)+1-maxDown):], Source{Source: e.Source, Detail: e.Detail})
	s.lastDown = e.Time
}

func (s *service) forgetSource(id string) {
	s.down = slices.DeleteFunc(s.down, func(d Source) bool { return d.Source == id })
}

func (s *service) forgetWarning(detail string) {
	s.warnings = slices.DeleteFunc(s.warnings, func(w warning) bool { return w.detail == detail })
}

func (s *service) warn(e *hooks.Event) {
	s.forgetWarning(e.Detail)
	s.warnings = append(s.warnings[max(0, len(s.warnings)+1-maxWarnings):], warning{e.Detail, e.Time})
}

// finish closes the incidents of a service that will give no more ticks.
func (s *service) finish(now time.Time) {
	if s.alarmed() {
		s.latest.End = now
	}
	for _, in := range s.recording {
		in.complete = true
	}
}

func (s *service) state() State {
	switch {
	case s.alarmed():
		return Anomalous
	case s.lastTick.IsZero() || len(s.down) > 0 && (s.unobserved || s.lastTick.Before(s.lastDown)):
		return Pending
	case s.warmup < 1:
		return WarmingUp
	default:
		return Calm
	}
}

func (s *service) summary(now time.Time) Service {
	out := Service{
		Name: s.name, State: s.state(), Score: s.score, Threshold: s.threshold, Warmup: s.warmup, Features: len(s.ring.names),
		Trend: make(Values, trendSeconds), SourcesDown: slices.Clone(s.down),
	}
	for i := range out.Trend {
		second := now.Unix() - trendSeconds + 1 + int64(i)
		out.Trend[i] = math.NaN()
		if p := s.trend[uint64(second)%trendSeconds]; p.second == second {
			out.Trend[i] = math.Round(100*p.ratio) / 100
		}
	}
	for _, p := range s.paced {
		out.Paced = append(out.Paced, PacedSource{Source: p.Source, PeriodSeconds: p.Period.Seconds()})
	}
	for _, w := range s.warnings {
		if now.Sub(w.at) < warningTime {
			out.Warnings = append(out.Warnings, w.detail)
		}
	}
	if s.latest != nil {
		out.LastIncident = new(s.latest.summary())
	}
	return out
}
