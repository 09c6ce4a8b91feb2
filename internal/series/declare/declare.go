// Package declare decides how each of a source's series is read: whether it is judged, which feature it
// feeds, and what it means. The agent and the offline commands share it, so that they read a series alike.
package declare

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/metric"
)

// Source is all that one source offers.
type Source struct {
	Series []Offered
	// Container is set only if the source's pod has several, which are then not replicas of each other.
	Container string
}

// Offered is one series as its source describes it.
type Offered struct {
	metric.Series
	// Aggregation is an application's own choice of how to combine replicas. It may be empty.
	Aggregation string
}

// Choice is what an LMAP gets of a source.
type Choice struct {
	Series []lmap.Series
	// Indices is parallel to Series, and has the place of each among those that were offered.
	Indices []int
	// Metrics is the number of Series that are metrics. Their timestamps follow them.
	Metrics int
	// Problem says what of the analysis could not be followed.
	Problem string
}

// Choose applies an analysis, which must have its defaults, to a source. It also passes on the series whose
// signal is not judged, because hooks export their readings.
func Choose(analysis *v1alpha1.Analysis, source Source) Choice {
	readings := Read(analysis, source).Series
	count := 0
	for _, reading := range readings {
		if reading.LeftOut == "" {
			count++
		}
	}
	// An agent keeps these slices, so they get no spare room.
	choice := Choice{Series: make([]lmap.Series, 0, count), Indices: make([]int, 0, count)}
	for i, reading := range readings {
		if reading.LeftOut != "" {
			continue
		}
		s := source.Series[i]
		// A nil aggregator takes the mean, by the quickest path.
		var aggregate lmap.Aggregator
		if name := cmp.Or(reading.aggregation, s.Aggregation, "mean"); name != "mean" {
			var err error
			if aggregate, err = lmap.LookupAggregator(name); err != nil {
				choice.Problem = fmt.Sprintf("using the mean for %s, because %v", s.Name, err)
			}
		}
		choice.Indices = append(choice.Indices, i)
		choice.Series = append(choice.Series, lmap.Series{
			Key: keyOf(s.Series), Name: s.Name, Labels: reading.Labels,
			Kind: reading.Kind, Bound: s.Bound, Aggregate: aggregate, Meaning: reading.Meaning,
		})
	}
	choice.addTimestamps(source)
	return choice
}

// keyOf returns a key that is unique among a source's series. For most it is the name itself, and so takes no more
// memory.
func keyOf(s metric.Series) string {
	key := s.Name + labelText(s, func(string) bool { return true })
	if s.Kind != metric.Gauge && s.Kind != metric.Counter {
		key += "\x00" + strconv.Itoa(int(s.Kind)) + strconv.FormatFloat(s.Bound, 'b', -1, 64)
	}
	return key
}

// withContainerLabel adds the container's name to the labels of a pod that has sidecars. Its containers would
// otherwise be averaged like replicas.
func withContainerLabel(container, labels string) string {
	if container == "" {
		return labels
	}
	own := "{container=" + strconv.Quote(container)
	if labels == "" {
		return own + "}"
	}
	return own + "," + labels[1:]
}

func labelText(s metric.Series, keep func(name string) bool) string {
	var pairs []string
	for _, l := range s.Labels {
		if keep(l.Name) {
			pairs = append(pairs, l.Name+"="+strconv.Quote(l.Value))
		}
	}
	if len(pairs) == 0 {
		return ""
	}
	return "{" + strings.Join(pairs, ",") + "}"
}
