package detector

import (
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/score"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/lmap/metric"
)

func TestAScrapeIsTakenEvery15Seconds(t *testing.T) {
	var out strings.Builder
	s := &scraper{job: "cache", out: &out, due: time.Unix(0, 0)}
	s.apply(&mvr.Call{Op: mvr.SetSeries, Source: "exporter", Offered: &declare.Source{Series: []declare.Offered{
		{Series: metric.Series{Name: "redis_errors_total", Kind: metric.Counter}},
		{Series: metric.Series{Name: "read_by_no_rule"}},
	}}})
	// The exporter has a short stall at 15 s, refuses at 30 s, and has a long stall at 45 s.
	for second := range 62 {
		s.apply(&mvr.Call{Op: mvr.Step, Time: time.Unix(int64(second), 0)})
		switch {
		case second >= 15 && second < 18, second >= 44 && second < 58:
			s.apply(&mvr.Call{Op: mvr.Stall, Source: "exporter"})
		case second == 30:
			s.apply(&mvr.Call{Op: mvr.Fail, Source: "exporter"})
		default:
			s.apply(&mvr.Call{Op: mvr.Observe, Source: "exporter", Stamp: time.Duration(second + 1), Values: []float64{float64(second), 7}})
		}
	}
	const want = `redis_errors_total{job="cache"} 0 0.000
up{job="cache"} 1 0.000
redis_errors_total{job="cache"} 18 18.000
up{job="cache"} 1 18.000
up{job="cache"} 0 30.000
up{job="cache"} 0 56.000
redis_errors_total{job="cache"} 60 60.000
up{job="cache"} 1 60.000
`
	if out.String() != want {
		t.Errorf("got\n%s", &out)
	}
}

func TestEvaluationsInARowAreOneAlert(t *testing.T) {
	var firing []score.Report
	for _, second := range []int64{15, 30, 60, 30} {
		firing = append(firing, score.Report{Time: time.Unix(second, 0)})
	}
	got := alerts("cache", firing)
	if len(got) != 2 || got[0].Length() != 30*time.Second || len(got[0].Reports) != 3 || got[1].Start.Unix() != 60 {
		t.Errorf("%+v", got)
	}
}
