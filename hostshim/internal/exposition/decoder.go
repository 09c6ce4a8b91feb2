// Package exposition decodes what Prometheus exporters serve: the text format,
// OpenMetrics, and protobuf with native histograms.
package exposition

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/series"
	"github.com/microview-io/microview/lmap/metric"
)

const (
	// MaxSeries bounds the series kept of one exporter.
	MaxSeries = 65536

	maxSeriesBytes = 8 << 10  // of one series' name and labels
	maxTableBytes  = 32 << 20 // of all of them
	// A series that has been absent for this many scrapes may be forgotten.
	absentScrapes = 600

	dropped = -1 // in place of the index of a series that is not kept
)

// Format is one way of writing metrics.
type Format uint8

// The formats.
const (
	Text Format = iota
	OpenMetrics
	Protobuf
)

// Accept is the HTTP header that asks for the formats, best first. Only protobuf
// carries native histograms.
const Accept = "application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited;escaping=allow-utf-8," +
	"application/openmetrics-text;version=1.0.0;escaping=allow-utf-8;q=0.7,text/plain;version=0.0.4;q=0.5,*/*;q=0.1"

// FormatOf returns the format of a Content-Type. An unknown one is taken as text.
func FormatOf(contentType string) Format {
	switch media, _, _ := strings.Cut(contentType, ";"); strings.ToLower(strings.TrimSpace(media)) {
	case "application/vnd.google.protobuf":
		return Protobuf
	case "application/openmetrics-text":
		return OpenMetrics
	}
	return Text
}

var errLongSeries = fmt.Errorf("a series has more than the limit of %d KiB of name and labels", maxSeriesBytes>>10)

var errTooManySeries = source.Costly{Cause: fmt.Errorf(
	"more than the limit of %d series or %d MiB of their names: choose some with a monitor's spec.metrics or spec.exclude", MaxSeries, maxTableBytes>>20)}

// declaration is the type that an exporter gave a sample.
type declaration uint8

const (
	undeclared declaration = iota
	declaredGauge
	declaredCounter
	// declaredPart is any type that leaves nothing to infer, such as that of a histogram's part.
	declaredPart
)

// candidate is a series as a scrape has it.
type candidate struct {
	metric.Series
	origin
}

// origin is what the exporter's way of writing a series says beyond its descriptor.
type origin struct {
	declared declaration
	// inferred is set for a part of a histogram or summary that was not declared as one.
	inferred bool
	// ranged is set for a bucket that came with its lower bound.
	ranged bool
	lower  float64
}

// note is what the decoder remembers of a series.
type note struct {
	origin
	// family is set if its values decide its kind.
	family *valueFamily
	// last is its value in the scrape before, and rises counts those since its last fall.
	last  float64
	rises int
	// timer is the index of its timestamp's series.
	timer int
}

// Decoder follows one exporter from scrape to scrape, and keeps each series at its index.
type Decoder struct {
	keep func(name string) bool
	table
	// disproved has the families that looked like histograms, until their values fell.
	disproved map[string]bool
	// interrupted is set if a scrape has failed since the last good one.
	interrupted bool
	odd         oddFamilies

	// These describe the present scrape.
	samples int
	stamps  []stamp

	scratch  []byte
	text     textState
	protobuf protobufState
}

// table is one layout of the series.
type table struct {
	sample source.Sample
	index  map[string]int // by identity, as the series was first found
	bytes  int            // of the keys of index
	// These two are parallel to the series. absent counts the scrapes since each was seen.
	absent []int
	notes  []note

	spellings spellings
	// examined is the number of series that the lists below were made from.
	examined           int
	fillers            []filler
	watched, witnesses []int
	// reexamine is set if those lists must be made again, though no series is new.
	reexamine bool
	// outdated is set if it has parts of a family that has been disproved.
	outdated bool
}

// NewDecoder returns a decoder that keeps the metrics whose names pass keep.
func NewDecoder(keep func(name string) bool) *Decoder {
	return &Decoder{keep: keep, table: table{index: map[string]int{}}, disproved: map[string]bool{}}
}

// Decode reads one scrape. The result is valid until the next call.
func (d *Decoder) Decode(format Format, body []byte) (*source.Sample, error) {
	d.forgetAbsent()
	d.spellings.rewind()
	d.odd.begin()
	d.samples = 0
	d.stamps = d.stamps[:0]
	for i := range d.sample.Values {
		d.sample.Values[i] = math.NaN()
		d.absent[i]++
	}
	var err error
	if format == Protobuf {
		err = d.decodeProtobuf(body)
	} else {
		err = d.decodeText(body, format == OpenMetrics)
	}
	if err == nil {
		err = d.finishSkips()
	}
	if err != nil {
		return nil, err
	}
	if len(d.notes) > d.examined || d.reexamine {
		d.reexamine = false
		d.inferSumsAndCounts()
		d.planFillers()
		d.watchValues()
	}
	d.fill()
	d.followValues()
	d.setTimestamps()
	d.examined = len(d.notes)
	return &d.sample, nil
}

// Interrupt says that a scrape has failed. The exporter may have restarted, so totals may then fall.
func (d *Decoder) Interrupt() { d.interrupted = true }

// Samples returns how many the last scrape had, whether or not they were kept.
func (d *Decoder) Samples() int { return d.samples }

func (d *Decoder) set(i int, value float64) {
	d.samples++
	if i != dropped {
		d.sample.Values[i], d.absent[i] = value, 0
	}
}

// wants reports whether a series is to be kept. A sum or count may yet turn out to be part of a family that is.
func (d *Decoder) wants(s *candidate) bool {
	if d.keep(s.Name) {
		return true
	}
	family, suffix := cutPart(s.Name)
	return s.declared != declaredPart && (suffix == "_sum" || suffix == "_count") && d.mayInfer(family)
}

// find returns the index of a series, adding it if it is new. It may reorder
// the labels, and keeps no reference to them.
func (d *Decoder) find(s candidate) (int, error) {
	d.inferByLabels(&s)
	if !d.wants(&s) {
		return dropped, nil
	}
	s.Labels = series.Normalize(s.Labels)
	d.scratch = series.AppendIdentity(d.scratch[:0], s.Series)
	if i, known := d.index[string(d.scratch)]; known {
		if s.ranged && !d.notes[i].ranged {
			// Until now it only marked its neighbour's edge. It has an edge of its own to be marked.
			d.notes[i].origin = s.origin
			d.reexamine = true
		}
		return i, nil
	}

	switch {
	case len(d.scratch) > maxSeriesBytes:
		return 0, errLongSeries
	case len(d.index) >= MaxSeries || d.bytes > maxTableBytes:
		return 0, errTooManySeries
	case !printable(s.Name) || slices.ContainsFunc(s.Labels, func(l metric.Label) bool { return !printable(l.Name) }):
		return 0, errors.New("a metric or label has a name that is empty or not printable")
	}
	s.Labels = slices.Clone(s.Labels)
	for i := range s.Labels {
		s.Labels[i].Value = strings.ToValidUTF8(s.Labels[i].Value, "\uFFFD")
	}
	return d.add(s), nil
}

// add appends a series whose identity is in scratch.
func (d *Decoder) add(s candidate) int {
	return d.append(string(d.scratch), s.Series, note{origin: s.origin, last: math.NaN()})
}

func (t *table) append(identity string, s metric.Series, n note) int {
	i := len(t.notes)
	n.timer = unknownTimer
	t.index[identity] = i
	t.bytes += len(identity)
	t.sample.Series = append(t.sample.Series, s)
	t.sample.Values = append(t.sample.Values, math.NaN())
	t.absent = append(t.absent, 0)
	t.notes = append(t.notes, n)
	return i
}

func printable(name string) bool {
	return name != "" && utf8.ValidString(name) && !strings.ContainsFunc(name, unicode.IsControl)
}

// forgetAbsent starts a new layout once a good part of the series is gone, or a family has been disproved.
// While there is room it waits, since a series that returns is then no new counter.
func (d *Decoder) forgetAbsent() {
	patience := absentScrapes
	if len(d.absent) > MaxSeries/2 || d.bytes > maxTableBytes/2 {
		patience = 1
	}
	gone := 0
	for _, scrapes := range d.absent {
		if scrapes >= patience {
			gone++
		}
	}
	if !d.outdated && (gone <= 64 || gone <= len(d.absent)/8) {
		return
	}
	old := d.table
	identities := make([]string, len(old.notes))
	for identity, i := range old.index {
		identities[i] = identity
	}
	d.table = table{index: map[string]int{}, sample: source.Sample{Layout: old.sample.Layout + 1}}
	for i, s := range old.sample.Series {
		disproved := d.disproved[s.Name] && s.Kind != metric.Gauge
		if old.absent[i] < patience && !disproved {
			d.append(identities[i], s, old.notes[i])
		}
	}
}
