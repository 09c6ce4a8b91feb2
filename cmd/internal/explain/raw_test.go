package explain

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/lmap/metric"
)

// The name of this gauge says nothing, so only the recorded monitor can tell that it is a time in milliseconds.
const analysis = `{"meanings":[{"metrics":["x"],"signal":"latency","unit":"milliseconds"}]}`

// recordNode writes two minutes of one service. A value of NaN takes its source down.
func recordNode(t *testing.T, service string, value func(seconds float64) float64) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), service+".mvr")
	w, err := mvr.Append(path, mvr.Options{})
	check(t, err)
	w.Record(mvr.Call{Op: mvr.Configure, Service: service, Time: second(0), Settings: &mvr.Settings{Analysis: analysis}})
	w.Record(mvr.Call{Op: mvr.SetSeries, Service: service, Source: "s", Offered: &declare.Source{Series: []declare.Offered{{Series: metric.Series{Name: "x"}}}}})
	for tick := range 1200 {
		seconds := float64(tick) / 10
		if x := value(seconds); math.IsNaN(x) {
			w.Record(mvr.Call{Op: mvr.SourceDown, Service: service, Source: "s", Time: second(seconds)})
		} else {
			w.Record(mvr.Call{Op: mvr.Observe, Service: service, Source: "s", Stamp: second(seconds).Sub(second(-1)), Values: []float64{x + float64(tick%7)/10}})
		}
		w.Record(mvr.Call{Op: mvr.Step, Service: service, Time: second(seconds)})
	}
	check(t, w.Close())
	return path
}

func TestRawRecordingsOfSeveralNodesAreReadAsTheirMonitorsDeclared(t *testing.T) {
	// The earlier fault is the worse, and would hide the later one if it were taken as normal.
	slow := recordNode(t, "pg", func(seconds float64) float64 {
		switch {
		case seconds >= 60 && seconds < 63:
			return 5000
		case seconds >= 100 && seconds < 103:
			return 1000
		default:
			return 10
		}
	})
	dead := recordNode(t, "cache", func(seconds float64) float64 {
		if seconds >= 115 {
			return math.NaN()
		}
		return 10
	})
	explain := func(window Window, paths ...string) (causes, notes string) {
		s := sceneOf(t, window)
		for _, path := range paths {
			check(t, s.ReadFile(t.Context(), path, recording.Options{}))
		}
		result, err := s.Explain(nil)
		check(t, err)
		for _, c := range result.Causes {
			causes += fmt.Sprintf("%s %s: %s\n", c.Service, c.Kind, c.Reason)
		}
		return causes, s.notes
	}
	if causes, notes := explain(Window{At: second(100)}, dead, slow); !strings.HasPrefix(causes, "pg slow:") || !strings.Contains(causes, "10 ms") || notes != "" {
		t.Errorf("%s, with the notes %q", causes, notes)
	}
	if causes, _ := explain(Window{At: second(114), Before: 5 * time.Second}, slow, dead); !strings.HasPrefix(causes, "cache ") {
		t.Error(causes)
	}

	content, err := os.ReadFile(slow)
	check(t, err)
	check(t, os.WriteFile(slow, slices.Concat(content, []byte(strings.Repeat("no block ", 20))), 0o600))
	if _, notes := explain(Window{At: second(100)}, slow); !strings.Contains(notes, "cut short or damaged") {
		t.Errorf("the notes are %q", notes)
	}
}
