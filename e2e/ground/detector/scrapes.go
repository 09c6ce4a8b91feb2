package detector

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/lmap/metric"
)

// These are the settings in Prometheus's example configuration, and its default timeout.
const (
	scrapeInterval = 15 * time.Second
	scrapeTimeout  = 10 * time.Second
)

// scraper picks from a recording what Prometheus would have stored of one service's exporter.
// A scrape that is due gets the next answer that microview got. It fails if microview is
// refused first, or if the exporter stays stalled for Prometheus's own, longer, timeout.
type scraper struct {
	job string
	out *strings.Builder
	// source is the exporter's, and names has the text of each of its series that a rule reads.
	source string
	names  []string
	stamp  time.Duration
	// stalled is set from a poll that had to wait until the next answer.
	stalled bool
	// now is the time of the latest step, since the other calls have none.
	now, due time.Time
}

// openMetrics returns a scrape of each exporter for every interval from the start, as promtool reads them.
func openMetrics(folder string, start time.Time) (string, error) {
	var out strings.Builder
	scrapers := map[string]*scraper{}
	err := readRecording(folder, func(call *mvr.Call) error {
		if scrapers[call.Service] == nil {
			scrapers[call.Service] = &scraper{job: call.Service, out: &out, due: start}
		}
		scrapers[call.Service].apply(call)
		return nil
	})
	return out.String() + "# EOF\n", err
}

func (s *scraper) apply(call *mvr.Call) {
	isDue := !s.now.Before(s.due)
	switch {
	case call.Op == mvr.Step:
		s.now = call.Time
		if s.stalled && s.now.Sub(s.due) > scrapeTimeout {
			s.finishScrape(0)
		}
	case call.Op == mvr.SetSeries && slices.ContainsFunc(call.Offered.Series, isFromExporter):
		s.source = call.Source
		s.names = nil
		for _, offered := range call.Offered.Series {
			s.names = append(s.names, s.seriesText(offered.Series))
		}
	case call.Source != s.source:
	case call.Op == mvr.SetSeries:
		s.names = make([]string, len(call.Offered.Series))
	case call.Op == mvr.Stall:
		s.stalled = true
	case call.Op == mvr.Fail && isDue && !s.stalled:
		s.finishScrape(0)
	case call.Op == mvr.Observe && call.Stamp != s.stamp:
		s.stamp = call.Stamp
		s.stalled = false
		if isDue {
			for i, name := range s.names {
				s.write(name, call.Values[i])
			}
			s.finishScrape(1)
		}
	}
}

func isFromExporter(series declare.Offered) bool { return !strings.HasPrefix(series.Name, "cgroup_") }

func (s *scraper) finishScrape(up float64) {
	s.write(fmt.Sprintf("up{job=%q}", s.job), up)
	for !s.due.After(s.now) {
		s.due = s.due.Add(scrapeInterval)
	}
}

func (s *scraper) write(series string, value float64) {
	if series != "" && !math.IsNaN(value) {
		fmt.Fprintf(s.out, "%s %v %.3f\n", series, value, float64(s.now.UnixMilli())/1000)
	}
}

// seriesText returns a series as an exporter writes it, with its job, or nothing if no rule reads it.
func (s *scraper) seriesText(series metric.Series) string {
	name := series.Name
	labels := []string{"job=" + strconv.Quote(s.job)}
	switch series.Kind {
	case metric.Gauge, metric.Counter:
	case metric.Count:
		name += "_count"
	case metric.CumulativeBucket:
		name += "_bucket"
		labels = append(labels, fmt.Sprintf(`le="%v"`, series.Bound))
	default:
		return ""
	}
	// Express's middleware has a gauge up of its own, which Prometheus's would replace.
	if name == "up" || !slices.ContainsFunc(rules, func(r rule) bool { return strings.Contains(r.query, name) }) {
		return ""
	}
	for _, label := range series.Labels {
		labels = append(labels, label.Name+"="+strconv.Quote(label.Value))
	}
	return name + "{" + strings.Join(labels, ",") + "}"
}
