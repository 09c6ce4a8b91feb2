// Package exposition decodes what Prometheus exporters serve: the text format,
// OpenMetrics, and protobuf with native histograms.
package exposition

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/microview-io/microview/hostshim/internal/source"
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

var errTooManySeries = source.Costly{Cause: fmt.Errorf(
	"more than the limit of %d series or %d MiB of their names: choose some with a monitor's spec.metrics or spec.exclude", MaxSeries, maxTableBytes>>20)}

// Decoder follows one exporter from scrape to scrape, and keeps each series at its index.
type Decoder struct {
	keep    func(name string) bool
	sample  source.Sample
	index   map[string]int // by identity
	absent  []int          // scrapes since each series was seen
	bytes   int            // of the keys of index
	scratch []byte
	samples int // in the last scrape

	spellings spellings
	text      textState
	protobuf  protobufState
}

// NewDecoder returns a decoder that keeps the metrics whose names pass keep.
func NewDecoder(keep func(name string) bool) *Decoder {
	return &Decoder{keep: keep, index: map[string]int{}}
}

// Decode reads one scrape. The result is valid until the next call.
func (d *Decoder) Decode(format Format, body []byte) (*source.Sample, error) {
	d.forgetAbsent()
	d.spellings.rewind()
	d.samples = 0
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
	if err != nil {
		return nil, err
	}
	return &d.sample, nil
}

// Samples returns how many the last scrape had, whether or not they were kept.
func (d *Decoder) Samples() int { return d.samples }

func (d *Decoder) set(i int, value float64) {
	d.samples++
	if i != dropped {
		d.sample.Values[i], d.absent[i] = value, 0
	}
}

// find returns the index of a series, adding it if it is new. It may reorder
// the labels, and keeps no reference to them.
func (d *Decoder) find(s metric.Series) (int, error) {
	if !d.keep(s.Name) {
		return dropped, nil
	}
	// An empty label is the same as none.
	s.Labels = slices.DeleteFunc(s.Labels, func(l metric.Label) bool { return l.Value == "" })
	slices.SortStableFunc(s.Labels, func(a, b metric.Label) int { return strings.Compare(a.Name, b.Name) })
	d.scratch = appendIdentity(d.scratch[:0], s)
	if i, known := d.index[string(d.scratch)]; known {
		return i, nil
	}

	switch {
	case len(d.scratch) > maxSeriesBytes:
		return 0, fmt.Errorf("a series of %.60s has more than the limit of %d KiB of name and labels", s.Name, maxSeriesBytes>>10)
	case len(d.index) >= MaxSeries || d.bytes > maxTableBytes:
		return 0, errTooManySeries
	case !printable(s.Name) || slices.ContainsFunc(s.Labels, func(l metric.Label) bool { return !printable(l.Name) }):
		return 0, fmt.Errorf("metric %.60q or one of its labels has a name that is empty or not printable", s.Name)
	}
	s.Labels = slices.Clone(s.Labels)
	for i := range s.Labels {
		s.Labels[i].Value = strings.ToValidUTF8(s.Labels[i].Value, "\uFFFD")
	}
	d.index[string(d.scratch)] = len(d.absent)
	d.bytes += len(d.scratch)
	d.sample.Series, d.sample.Values = append(d.sample.Series, s), append(d.sample.Values, math.NaN())
	d.absent = append(d.absent, 0)
	return len(d.absent) - 1, nil
}

func printable(name string) bool {
	return name != "" && utf8.ValidString(name) && !strings.ContainsFunc(name, unicode.IsControl)
}

func appendIdentity(b []byte, s metric.Series) []byte {
	text := func(b []byte, s string) []byte { return append(binary.AppendUvarint(b, uint64(len(s))), s...) }
	b = binary.LittleEndian.AppendUint64(append(b, byte(s.Kind)), math.Float64bits(s.Bound))
	b = text(b, s.Name)
	for _, l := range s.Labels {
		b = text(text(b, l.Name), l.Value)
	}
	return b
}

// forgetAbsent starts a new layout once a good part of the series is gone. While
// there is room it waits, since a series that returns is then no new counter.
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
	if gone <= 64 || gone <= len(d.absent)/8 {
		return
	}
	series, absent := d.sample.Series, d.absent
	*d = Decoder{keep: d.keep, index: map[string]int{}, sample: source.Sample{Layout: d.sample.Layout + 1}}
	for i, s := range series {
		if absent[i] < patience {
			_, _ = d.find(s) // it fitted before
		}
	}
}
