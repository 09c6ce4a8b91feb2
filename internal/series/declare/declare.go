// Package declare decides how each of a source's series is read: whether it is judged, which feature it
// feeds, and what it means. The agent and the offline commands share it, so that they read a series alike.
package declare

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/metric"
)

// statusLabels are not summed over by default, because a shift from success to failure would not show in the sum.
var statusLabels = []string{
	"code", "status", "status_code", "response_code", "grpc_code", "grpc_status", "grpc_response_status",
	"http_status", "http_code", "http_status_code", "http_response_status_code", "http.response.status_code",
	"rpc_grpc_status_code", "result", "outcome", "success", "error", "level", "state", "phase", "mode",
}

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
	// Problem says what of the analysis could not be followed.
	Problem string
}

// Choose applies an analysis, which must have its defaults, to a source.
func Choose(analysis *v1alpha1.Analysis, source Source) Choice {
	var choice Choice
	for i, s := range source.Series {
		rule, judged := analysis.Rule(s.Name)
		if !judged {
			continue
		}
		// A summary's quantiles cover a sliding window, so they are left out unless a rule asks for them. One slow
		// event moves such a quantile for minutes, which would confirm it as a fault. The summary's mean shows the
		// same event in its own tick alone.
		if s.Windowed && !slices.Contains(rule.By, "quantile") {
			continue
		}
		// A nil aggregator takes the mean, by the quickest path.
		var aggregate lmap.Aggregator
		if name := cmp.Or(rule.Aggregation, s.Aggregation, "mean"); name != "mean" {
			var err error
			if aggregate, err = lmap.LookupAggregator(name); err != nil {
				choice.Problem = fmt.Sprintf("using the mean for %s, because %v", s.Name, err)
			}
		}
		labels := labelText(s.Series, func(label string) bool { return keepsLabel(rule, label) })
		choice.Indices = append(choice.Indices, i)
		choice.Series = append(choice.Series, lmap.Series{
			Key: keyOf(s.Series), Name: s.Name, Labels: withContainerLabel(source.Container, labels),
			Kind: s.Kind, Bound: s.Bound, Aggregate: aggregate,
		})
	}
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

// keepsLabel reports whether series that differ in a label stay separate features, and are not summed.
func keepsLabel(rule v1alpha1.MetricRule, label string) bool {
	if rule.By == nil {
		rule.By = statusLabels
	}
	// Quantiles always stay separate, because their sum means nothing.
	return label == "quantile" || slices.Contains(rule.By, label)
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
