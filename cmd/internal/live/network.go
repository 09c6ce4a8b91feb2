package live

import (
	"cmp"
	"slices"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
)

const (
	maxFindings, maxMeasures = 16, 32
	// A scan or a loss may last only one epoch of 100 ms, so rankings are held long enough to be read. One is
	// shown for rankingTime, and a calm tick replaces that of an anomaly only after anomalousRankingTime.
	rankingTime          = time.Minute
	anomalousRankingTime = 10 * time.Second
)

// ranking points to the last tick that had findings of a measure.
type ranking struct {
	measure   string
	at        time.Time
	anomalous bool
	// tick has all of that tick's findings, including those of other measures.
	tick []hooks.Finding
}

func (r *ranking) replaces(old *ranking) bool {
	return r.anomalous || !old.anomalous || r.at.Sub(old.at).Abs() >= anomalousRankingTime
}

func (s *service) rank(e *hooks.Event) {
	for _, f := range e.Findings {
		next := ranking{f.Measure, e.Time, e.Verdict.Anomalous, e.Findings}
		i := slices.IndexFunc(s.rankings, func(r ranking) bool { return r.measure == f.Measure })
		switch {
		case i < 0 && len(s.rankings) < maxMeasures:
			s.rankings = append(s.rankings, next)
		case i >= 0 && next.replaces(&s.rankings[i]):
			s.rankings[i] = next
		}
	}
}

// network returns the recent rankings of all services, sorted so that they keep their places on the page.
func (h *History) network(now time.Time) []Ranking {
	list := []Ranking{}
	var ticks [][]hooks.Finding
	h.mu.Lock()
	for _, s := range h.services {
		for _, r := range s.rankings {
			if now.Sub(r.at) < rankingTime {
				list = append(list, Ranking{Service: s.name, Measure: r.measure, Time: Time{Time: r.at}, Anomalous: r.anomalous, EpochSeconds: s.epoch.Seconds()})
				ticks = append(ticks, r.tick)
			}
		}
	}
	h.mu.Unlock()
	for i, r := range list {
		own := slices.DeleteFunc(slices.Clone(ticks[i]), func(f hooks.Finding) bool { return f.Measure != r.Measure })
		list[i].Findings = findingsJSON(own[:min(len(own), maxFindings)])
	}
	slices.SortFunc(list, func(a, b Ranking) int {
		return cmp.Or(cmp.Compare(a.Service, b.Service), cmp.Compare(a.Measure, b.Measure))
	})
	return list
}

func findingsJSON(findings []hooks.Finding) []anomaly.FindingJSON {
	var list []anomaly.FindingJSON
	for _, f := range findings {
		list = append(list, f.JSON())
	}
	return list
}
