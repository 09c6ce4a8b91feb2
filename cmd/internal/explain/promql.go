package explain

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	promapi "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"

	"github.com/microview-io/microview/internal/incident/cause"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/lmap"
)

const (
	// The queries that are made for a selector give the service and the peer under these labels, whichever had them.
	foundService, foundPeer = "microview_service", "microview_peer"
	// peerLabel marks a feature of a call.
	peerLabel = "peer"
	// longestGap is the time without a sample after which Prometheus takes a series to be gone.
	longestGap = 5 * time.Minute
)

// selector is a query that only chooses series, such as {namespace="shop"}.
type selector struct {
	// name may be empty, and so may matchers, which is the text between the braces.
	name, matchers string
}

// selectorForm matches a name, or braces, or both. Only a quoted value may hold another brace.
var selectorForm = regexp.MustCompile(`^([a-zA-Z_:][\w:]*)?\s*(?:\{((?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|` + "`[^`]*`|[^{}\"'`]" + `)*)\})?$`)

func parseSelector(query string) (selector, bool) {
	match := selectorForm.FindStringSubmatch(strings.TrimSpace(query))
	if match == nil {
		return selector{}, false
	}
	return selector{name: match[1], matchers: strings.Trim(match[2], ", \t\n")}, true
}

// with returns the selector's matchers, and one more, in braces.
func (s selector) with(matcher string) string {
	if s.matchers == "" {
		return "{" + matcher + "}"
	}
	return "{" + matcher + "," + s.matchers + "}"
}

func (s selector) of(metric string) string { return s.with("__name__=" + strconv.Quote(metric)) }

// everyPart matches the series of the selector. The name of a histogram, or of any of its parts, stands for all of it.
func (s selector) everyPart() string {
	if s.name == "" {
		return s.with(`__name__!=""`)
	}
	return s.with("__name__=~" + strconv.Quote(s.name+"|"+histogramOf(s.name)+"_(sum|count)"))
}

func histogramOf(name string) string {
	for _, suffix := range []string{"_sum", "_count", "_bucket"} {
		if base, found := strings.CutSuffix(name, suffix); found {
			return base
		}
	}
	return name
}

// familyKind says how a metric's series become features.
type familyKind uint8

const (
	gauge familyKind = iota
	counter
	// distribution is a classic histogram or a summary.
	distribution
	nativeHistogram
)

// family is one metric, with all its parts.
type family struct {
	name string
	kind familyKind
}

// familiesOf groups the names of series. A type comes from the server's metadata, which may be missing, or else from the name.
func familiesOf(names []string, metadata map[string][]promapi.Metadata) []family {
	present := map[string]bool{}
	for _, name := range names {
		present[name] = true
	}
	var families []family
	for _, name := range names {
		var declared promapi.MetricType
		if known := metadata[name]; len(known) > 0 {
			declared = known[0].Type
		}
		base := histogramOf(name)
		isDistribution := present[base+"_sum"] && present[base+"_count"]
		switch {
		case isDistribution && name == base+"_count":
			families = append(families, family{base, distribution})
		case isDistribution, strings.HasSuffix(name, "_bucket"), strings.HasSuffix(name, "_created"):
			// These are a distribution's other parts, a summary's quantiles, and the times at which series began.
		case declared == promapi.MetricTypeHistogram:
			families = append(families, family{name, nativeHistogram})
		case declared == promapi.MetricTypeCounter, declared != promapi.MetricTypeGauge && strings.HasSuffix(name, "_total"):
			families = append(families, family{name, counter})
		default:
			families = append(families, family{name, gauge})
		}
	}
	return families
}

// featureNames are those of the family's features, before their labels. Only its name says of such a feature that it
// is a counter's rate, so the name ends in _total if and only if it is.
func (f family) featureNames() []string {
	switch f.kind {
	case gauge:
		return []string{strings.TrimSuffix(f.name, "_total")}
	case counter:
		return []string{strings.TrimSuffix(f.name, "_total") + "_total"}
	default:
		return []string{f.name + ":rate", f.name + ":mean"}
	}
}

// isWanted reports whether any of the family's series may have a known part in a ranking.
func (f family) isWanted(hasPeer bool) bool {
	labelSets := []string{""}
	if hasPeer {
		labelSets = append(labelSets, `{peer="any"}`)
	}
	names := f.featureNames()
	if f.kind == gauge {
		// Without metadata, a native histogram passes for a gauge until it is read.
		names = append(names, f.name+":mean")
	}
	for _, name := range names {
		for _, labels := range labelSets {
			if cause.Wanted(name+labels, lmap.GuessDescription(name+labels)) {
				return true
			}
		}
	}
	return false
}

// featureQuery gives the series of one feature name.
type featureQuery struct{ name, promQL string }

// queryWriter writes the PromQL that turns a family into the features that a live run would have.
type queryWriter struct {
	serviceLabels, peerLabels []string
	step                      time.Duration
}

func (w queryWriter) queries(s selector, f family) []featureQuery {
	names := f.featureNames()
	switch f.kind {
	case counter:
		return []featureQuery{{names[0], w.sum(w.rate(s.of(f.name)))}}
	case distribution:
		count := w.sum(w.rate(s.of(f.name + "_count")))
		return []featureQuery{{names[0], count}, {names[1], w.sum(w.rate(s.of(f.name+"_sum"))) + " / " + count}}
	case nativeHistogram:
		// The parts are taken first, because label_replace drops a native histogram in Prometheus 2.42.
		rate := w.nativeRate(s.of(f.name))
		count := w.sum("histogram_count(" + rate + ")")
		return []featureQuery{{names[0], count}, {names[1], w.sum("histogram_sum("+rate+")") + " / " + count}}
	default:
		// A replica's label sets are summed, and the replicas are averaged.
		perReplica := fmt.Sprintf("sum by (instance,%s) (%s)", keptLabels, w.relabel(s.of(f.name)))
		return []featureQuery{{names[0], fmt.Sprintf("avg by (%s) (%s)", keptLabels, perReplica)}}
	}
}

// rate is taken over a step, or between the last two samples if a step holds fewer. A longer range would blur the
// fault's start. The last part ends the rate of a series as soon as that has gone.
func (w queryWriter) rate(series string) string {
	return fmt.Sprintf("(rate(%[1]s[%[2]s]) or irate(%[1]s[%[3]s])) and %[1]s", series, model.Duration(w.step), model.Duration(longestGap))
}

// nativeRate doubles the range until it holds two samples, because Prometheus 2 has no irate of a native histogram.
func (w queryWriter) nativeRate(series string) string {
	var rates []string
	for span := w.step; len(rates) == 0 || span <= longestGap; span *= 2 {
		rates = append(rates, fmt.Sprintf("rate(%s[%s])", series, model.Duration(span)))
	}
	return "(" + strings.Join(rates, " or ") + ") and " + series
}

func (w queryWriter) sum(expression string) string {
	return fmt.Sprintf("sum by (%s) (%s)", keptLabels, w.relabel(expression))
}

// relabel copies the first of the service's labels that a series has to foundService, and likewise for its peer.
func (w queryWriter) relabel(expression string) string {
	const copyLabel = `label_replace(%s,%q,"$1",%q,"(.+)")`
	for _, label := range slices.Backward(w.serviceLabels) {
		expression = fmt.Sprintf(copyLabel, expression, foundService, label)
	}
	for _, label := range slices.Backward(w.peerLabels) {
		expression = fmt.Sprintf(copyLabel, expression, foundPeer, label)
	}
	return expression
}

// keptLabels are not summed over. Prometheus 2 refuses a query that has a label with a dot.
var keptLabels = strings.Join(slices.DeleteFunc(append(declare.StateLabels(), foundService, foundPeer), func(label string) bool {
	return strings.Contains(label, ".")
}), ",")
