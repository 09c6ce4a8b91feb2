package exposition

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/microview-io/microview/internal/series"
	"github.com/microview-io/microview/lmap/metric"
)

// This file recognises the histograms and summaries that an exporter has not declared as such.

// cutPart splits a name like wait_seconds_sum. The suffix is empty unless it is that of a histogram's part.
func cutPart(name string) (family, suffix string) {
	for _, suffix := range []string{"_bucket", "_sum", "_count"} {
		if family, found := strings.CutSuffix(name, suffix); found && family != "" {
			return family, suffix
		}
	}
	return name, ""
}

// parseBound also takes the decimal comma that a program writes in some locales.
func parseBound(text string) (float64, bool) {
	bound, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(text), ",", ".", 1), 64)
	return bound, err == nil && !math.IsNaN(bound)
}

// asBucket turns a sample into a bucket of a family, if it has a label with a bound: Prometheus's le, or
// VictoriaMetrics' vmrange. The latter's buckets are not cumulative, and come with their lower bound.
func asBucket(s *candidate, family string) bool {
	for i, l := range s.Labels {
		switch {
		case strings.EqualFold(l.Name, "le"):
			bound, ok := parseBound(l.Value)
			if !ok {
				return false
			}
			s.Kind = metric.CumulativeBucket
			s.Bound = bound
		case l.Name == "vmrange":
			from, to, _ := strings.Cut(l.Value, "...")
			lower, lowerOK := parseBound(from)
			upper, upperOK := parseBound(to)
			if !lowerOK || !upperOK {
				return false
			}
			s.Kind = metric.Bucket
			s.Bound = upper
			s.ranged = true
			s.lower = lower
		default:
			continue
		}
		s.Name = family
		s.Labels = slices.Delete(s.Labels, i, i+1)
		return true
	}
	return false
}

// asQuantile marks a sample as a summary's quantile, if it has such a label.
func asQuantile(s *candidate) bool {
	for i, l := range s.Labels {
		if rank, err := strconv.ParseFloat(l.Value, 64); l.Name == "quantile" && err == nil {
			// OpenMetrics writes 1.0 where the others write 1.
			s.Labels[i].Value = strconv.FormatFloat(rank, 'g', -1, 64)
			s.Windowed = true
			return true
		}
	}
	return false
}

// mayInfer reports whether samples that were not declared as a family's parts may be taken for them. They keep
// their own names for a monitor that chooses them by those.
func (d *Decoder) mayInfer(family string) bool { return !d.disproved[family] && d.keep(family) }

// inferByLabels recognises a bucket or a quantile, which its own labels give away.
func (d *Decoder) inferByLabels(s *candidate) {
	if s.declared == declaredPart {
		return
	}
	family, suffix := cutPart(s.Name)
	switch {
	case suffix == "_bucket" && d.mayInfer(family):
		s.inferred = asBucket(s, family)
	case suffix == "" && s.declared == undeclared && s.Kind == metric.Gauge:
		s.inferred = asQuantile(s)
	}
}

// inferSumsAndCounts recognises those that belong to inferred buckets or quantiles, or that come as a pair.
// That takes the whole scrape, because exporters write the parts in any order.
func (d *Decoder) inferSumsAndCounts() {
	all := d.sample.Series
	distributions := map[string]bool{}
	// totals has the names that may be totals. A pair that is declared as gauges is believed.
	totals := map[string]bool{}
	var parts []int
	for i, s := range all {
		n := &d.notes[i]
		if n.inferred {
			distributions[s.Name] = true
		} else if _, suffix := cutPart(s.Name); n.declared != declaredPart && (suffix == "_sum" || suffix == "_count") {
			parts = append(parts, i)
			totals[s.Name] = n.declared != declaredGauge
		}
	}
	for _, i := range parts {
		family, suffix := cutPart(all[i].Name)
		paired := totals[family+"_sum"] && totals[family+"_count"]
		if !distributions[family] && !paired || !d.mayInfer(family) {
			continue
		}
		kind := metric.Count
		if suffix == "_sum" {
			kind = metric.Sum
		}
		all[i].Name = family
		d.notes[i].inferred = true
		d.notes[i].family = nil
		d.retype(i, kind)
	}
}

// filler stands in for a bucket that the exporter leaves out.
type filler struct {
	// The bucket gets a value whenever its witness has one: the same, or zero if it is empty.
	bucket, witness int
	empty           bool
}

// planFillers finds the buckets without which a quantile would be wrong. One up to +Inf holds the slowest
// requests, and equals the count. An empty one below a vmrange marks that range's lower edge.
func (d *Decoder) planFillers() {
	d.fillers = d.fillers[:0]
	cumulative := map[string]bool{}
	for _, s := range d.sample.Series {
		if s.Kind == metric.CumulativeBucket {
			cumulative[s.Name] = true
		}
	}
	for i, s := range d.sample.Series {
		n := d.notes[i]
		switch {
		case s.Kind == metric.Count && cumulative[s.Name]:
			s.Kind = metric.CumulativeBucket
			s.Bound = math.Inf(1)
		case n.ranged && n.lower < s.Bound:
			s.Bound = n.lower
		default:
			continue
		}
		if bucket := d.derive(s); bucket != dropped {
			d.fillers = append(d.fillers, filler{bucket: bucket, witness: i, empty: n.ranged})
		}
	}
}

func (d *Decoder) fill() {
	values := d.sample.Values
	for _, f := range d.fillers {
		if !math.IsNaN(values[f.bucket]) || math.IsNaN(values[f.witness]) {
			continue
		}
		d.absent[f.bucket] = 0
		values[f.bucket] = values[f.witness]
		if f.empty {
			values[f.bucket] = 0
		}
	}
}

// derive returns the index of a series that the decoder adds of its own accord. It leaves the last
// quarter of the room to those that the exporter serves.
func (d *Decoder) derive(s metric.Series) int {
	d.scratch = series.AppendIdentity(d.scratch[:0], s)
	if i, known := d.index[string(d.scratch)]; known {
		return i
	}
	if len(d.index) >= MaxSeries/4*3 || d.bytes >= maxTableBytes/4*3 {
		return dropped
	}
	return d.add(candidate{Series: s, origin: origin{declared: declaredPart}})
}
