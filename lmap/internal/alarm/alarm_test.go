package alarm

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/internal/guess"
	"github.com/microview-io/microview/lmap/internal/score"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

var names = []string{"cpu", "heap", "errors"}

// vector holds a z-score for each name, and explains itself.
type vector [3]float64

func (v vector) Blame(parts []float64) {
	for i, z := range v {
		parts[i] = z * z
	}
}

func (v vector) Failing() bool { return v[2] > 6 }

// play judges one vector a second, under a threshold that opens at 10 and closes at 8.
func play(steps int, at func(step int, a *Alarm) vector) (transitions []string) {
	a := New(tuning.Settings{Interval: time.Second, PersistAfter: 30 * time.Second}, score.Hold{})
	var list []traits.Traits
	for i, name := range names {
		a.Start(i)
		meaning, kind := guess.OfFeature(name)
		list = append(list, traits.Of(meaning, traits.PartOf(kind)))
	}
	a.Describe(names, list)
	for n := range steps {
		v := at(n, a)
		distance := math.Sqrt(v[0]*v[0] + v[1]*v[1] + v[2]*v[2])
		a.Judge(&Step{Time: time.Unix(int64(n), 0), Elapsed: time.Second, Values: v[:], Distance: distance, Score: distance, FullScore: distance, Open: 10, Close: 8}, v)
		switch a.Transition {
		case NoTransition:
		case End:
			transitions = append(transitions, fmt.Sprint(n, " end ", a.Course))
		default:
			word := [...]string{Start: "start", Persists: "persists", Change: "change"}[a.Transition]
			transitions = append(transitions, fmt.Sprint(n, " ", word, " ", a.Category, " ", a.Observed(a.Top[0].Feature)))
		}
	}
	return transitions
}

func during(step, from, to int, z float64) float64 {
	if step >= from && step < to {
		return z
	}
	return 0
}

func TestCourses(t *testing.T) {
	for name, c := range map[string]struct {
		at   func(n int, a *Alarm) vector
		want []string
	}{
		"a score between the limits keeps an alarm open, and opens none": {
			func(n int, _ *Alarm) vector { return vector{during(n, 5, 20, 9) + during(n, 10, 11, 11)} },
			[]string{"10 start cpu 20", "20 end transient"},
		},
		"a long one is persistent": {
			func(n int, _ *Alarm) vector { return vector{during(n, 10, 50, 20)} },
			[]string{"10 start cpu 20", "40 persists cpu 20", "50 end persistent"},
		},
		"a new replica delays that": {
			func(n int, a *Alarm) vector {
				a.CountReplicas(1 + n/30)
				return vector{during(n, 10, 50, 20)}
			},
			[]string{"10 start cpu 20", "50 end transient"},
		},
		"a fault that spreads at once is one": {
			func(n int, _ *Alarm) vector { return vector{during(n, 10, 30, 20), during(n, 11, 30, 15)} },
			[]string{"10 start cpu 20", "30 end transient"},
		},
		"a later one is a change": {
			func(n int, _ *Alarm) vector { return vector{during(n, 10, 30, 20), during(n, 20, 30, 15)} },
			[]string{"10 start cpu 20", "20 change memory 15", "30 end transient"},
		},
		"it outlasts a pause in failures": {
			func(n int, _ *Alarm) vector { return vector{2: during(n, 10, 20, 20) + during(n, 23, 25, 20)} },
			[]string{"10 start errors 20", "29 end transient"},
		},
		"a job is excused from its fourth run, unless it is larger": {
			func(n int, _ *Alarm) vector { return vector{during(n%60, 10, 11, 20) + during(n, 310, 311, 20)} },
			[]string{
				"10 start cpu 20", "11 end transient", "70 start cpu 20", "71 end transient", "130 start cpu 20", "131 end transient",
				"310 start cpu 40", "311 end transient",
			},
		},
	} {
		if got := play(320, c.at); !slices.Equal(got, c.want) {
			t.Errorf("%s:\n got %q\nwant %q", name, got, c.want)
		}
	}
}

func TestRankKeepsTheLargestAsSharesOfAll(t *testing.T) {
	got := rank(nil, []float64{1, 8, 0, 2, 16, 0.5, 4, 0.5}, nil)
	want := []Blame{{4, 0.5}, {1, 0.25}, {6, 0.125}, {3, 0.0625}, {0, 0.03125}}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
