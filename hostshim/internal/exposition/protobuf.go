package exposition

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"

	dto "github.com/prometheus/client_model/go"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/microview-io/microview/lmap/metric"
)

// Native buckets are merged to at most four a doubling. That is within 19% of
// any quantile, and keeps bounds fixed when an exporter lowers its resolution.
const finestSchema = 2

// The field numbers of io.prometheus.client's messages.
const (
	familyName, familyType, familyMetric = 1, 3, 4

	metricLabel, metricGauge, metricCounter, metricSummary, metricUntyped, metricHistogram = 1, 2, 3, 4, 5, 7

	metricTimestamp = 6

	labelName, labelValue       = 1, 2
	plainValue                  = 1
	sampleCount, sampleSum      = 1, 2
	summaryQuantile             = 3
	quantileRank, quantileValue = 1, 2

	histogramBucket, histogramCountFloat, histogramSchema                  = 3, 4, 5
	histogramZeroThreshold, histogramZeroCount, histogramZeroCountFloat    = 6, 7, 8
	histogramNegativeSpan, histogramNegativeDelta, histogramNegativeCounts = 9, 10, 11
	histogramPositiveSpan, histogramPositiveDelta, histogramPositiveCounts = 12, 13, 14

	bucketCount, bucketBound, bucketCountFloat = 1, 2, 4
	spanOffset, spanLength                     = 1, 2
)

// protobufState turns one metric at a time into series. It stops at the first error.
type protobufState struct {
	d        *Decoder
	err      error
	name     []byte
	metric   []byte
	declared declaration
	// stamp is the metric's time in milliseconds, or zero.
	stamp int64
	// written has the indices that the family has set so far.
	written []int
	// key begins with the metric's name and labels, as they were encoded.
	key                []byte
	negative, positive nativeBuckets
}

type nativeBuckets struct {
	spans  [][]byte
	counts []float64
	last   int64 // the sum of the deltas
}

// part tells a metric's series apart.
type part struct {
	kind metric.Kind
	// bound is a bucket's, or a quantile's rank.
	bound    float64
	quantile bool
	suffix   string
}

func (d *Decoder) decodeProtobuf(body []byte) error {
	p := &d.protobuf
	p.d, p.err = d, nil
	defer func() { // the body is only lent
		p.name, p.metric = nil, nil
		clear(p.negative.spans[:cap(p.negative.spans)])
		clear(p.positive.spans[:cap(p.positive.spans)])
	}()
	for len(body) > 0 {
		family, n := protowire.ConsumeBytes(body)
		if n < 0 {
			return errors.New("the protobuf body is cut off, or is not length-delimited")
		}
		body = body[n:]
		samples := d.samples
		p.family(family)
		if p.err == nil {
			continue
		}
		// What was read of a malformed family before its fault cannot be trusted either.
		for _, i := range p.written {
			d.sample.Values[i] = math.NaN()
		}
		d.samples = samples
		if err := d.skip(p.name, 0, p.err); err != nil {
			return err
		}
		p.err = nil
	}
	d.odd.typed = true
	return nil
}

func (p *protobufState) family(family []byte) {
	var kind dto.MetricType
	p.name = nil
	p.written = p.written[:0]
	for m := (message{rest: family}); m.next(&p.err); {
		switch m.number {
		case familyName:
			p.name = m.bytes
		case familyType:
			kind = dto.MetricType(m.count())
		}
	}
	p.declared = declarationOf(kind)
	for m := (message{rest: family}); m.next(&p.err); {
		if m.number == familyMetric {
			p.write(kind, m.bytes)
		}
	}
}

func declarationOf(kind dto.MetricType) declaration {
	switch kind {
	case dto.MetricType_UNTYPED:
		return undeclared
	case dto.MetricType_GAUGE:
		return declaredGauge
	case dto.MetricType_COUNTER:
		return declaredCounter
	default:
		return declaredPart
	}
}

func (p *protobufState) write(kind dto.MetricType, encoded []byte) {
	// No line of text is spelled with a line feed.
	p.metric, p.key = encoded, protowire.AppendBytes(append(p.key[:0], '\n'), p.name)
	p.stamp = 0
	var values [metricHistogram + 1][]byte
	for m := (message{rest: encoded}); m.next(&p.err); {
		switch {
		case m.number == metricLabel:
			p.key = protowire.AppendBytes(p.key, m.bytes)
		case m.number == metricTimestamp:
			p.stamp = int64(m.count())
		case m.number <= metricHistogram:
			values[m.number] = m.bytes
		}
	}
	switch kind {
	case dto.MetricType_COUNTER:
		p.add(part{kind: metric.Counter}, p.find(values[metricCounter], plainValue).double())
	case dto.MetricType_GAUGE:
		p.add(part{}, p.find(values[metricGauge], plainValue).double())
	case dto.MetricType_UNTYPED:
		var untyped part
		if bytes.HasSuffix(p.name, []byte("_total")) {
			untyped.kind = metric.Counter
		}
		p.add(untyped, p.find(values[metricUntyped], plainValue).double())
	case dto.MetricType_SUMMARY:
		summary := values[metricSummary]
		for m := (message{rest: summary}); m.next(&p.err); {
			if m.number == summaryQuantile {
				p.add(part{bound: p.find(m.bytes, quantileRank).double(), quantile: true}, p.find(m.bytes, quantileValue).double())
			}
		}
		p.add(part{kind: metric.Sum}, p.find(summary, sampleSum).double())
		p.add(part{kind: metric.Count}, float64(p.find(summary, sampleCount).count()))
	case dto.MetricType_HISTOGRAM:
		p.histogram(values[metricHistogram])
	case dto.MetricType_GAUGE_HISTOGRAM:
		// Its buckets rise and fall, so it has no interval to take a quantile of.
		h := values[metricHistogram]
		p.add(part{suffix: "_gsum"}, p.find(h, sampleSum).double())
		p.add(part{suffix: "_gcount"}, p.count(h, sampleCount, histogramCountFloat))
	}
}

// find returns a message's first field of that number, or an empty one.
func (p *protobufState) find(in []byte, number protowire.Number) field {
	for m := (message{rest: in}); m.next(&p.err); {
		if m.number == number {
			return m.field
		}
	}
	return field{}
}

// count reads one that has a whole and a fractional form.
func (p *protobufState) count(in []byte, whole, fractional protowire.Number) float64 {
	return cmp.Or(p.find(in, fractional).double(), float64(p.find(in, whole).count()))
}

// add adds to a series' value in this scrape, so that buckets can merge.
func (p *protobufState) add(of part, value float64) {
	if p.err != nil || math.IsNaN(of.bound) {
		return
	}
	head := len(p.key)
	if head > 2*maxSeriesBytes { // every bucket repeats them
		p.err = errLongSeries
		return
	}
	p.key = binary.LittleEndian.AppendUint64(append(p.key, of.suffix...), math.Float64bits(of.bound))
	p.key = append(p.key, byte(of.kind), byte(len(of.suffix)))
	if of.quantile {
		p.key[len(p.key)-1] = math.MaxUint8
	}
	known := &p.d.spellings
	s := *known.expected
	if s == nil || s.text != string(p.key) {
		s = known.byText[string(p.key)]
		if s == nil {
			index := p.identify(of)
			if p.err != nil {
				return
			}
			s = known.add(string(p.key), index, nil)
		}
	}
	p.key = p.key[:head]
	known.follow(s)
	if s.index != dropped && of.kind == metric.Bucket && !math.IsNaN(p.d.sample.Values[s.index]) {
		value += p.d.sample.Values[s.index]
	}
	p.d.set(s.index, value)
	if s.index != dropped && len(p.written) < MaxSeries {
		p.written = append(p.written, s.index)
	}
	p.d.noteStamp(s.index, float64(p.stamp)/1000)
}

// identify returns the index of a series whose spelling is new.
func (p *protobufState) identify(of part) (index int) {
	s := candidate{Series: metric.Series{Name: string(p.name) + of.suffix, Kind: of.kind, Bound: of.bound}, origin: origin{declared: p.declared}}
	if of.quantile {
		s.Bound, s.Windowed, s.Labels = 0, true, []metric.Label{{Name: "quantile", Value: strconv.FormatFloat(of.bound, 'g', -1, 64)}}
	}
	for m := (message{rest: p.metric}); m.next(&p.err); {
		if m.number == metricLabel {
			s.Labels = append(s.Labels, metric.Label{Name: string(p.find(m.bytes, labelName).bytes), Value: string(p.find(m.bytes, labelValue).bytes)})
		}
	}
	if p.err == nil {
		index, p.err = p.d.find(s)
	}
	return index
}

func (p *protobufState) histogram(h []byte) {
	var plain [histogramZeroCountFloat + 1]field
	p.negative.reset()
	p.positive.reset()
	for m := (message{rest: h}); m.next(&p.err); {
		switch {
		case m.number < histogramNegativeSpan:
			plain[m.number] = m.field
		case m.number <= histogramNegativeCounts:
			p.negative.take(&m.field, &p.err)
		default:
			p.positive.take(&m.field, &p.err)
		}
	}
	count := cmp.Or(plain[histogramCountFloat].double(), float64(plain[sampleCount].count()))
	threshold, zeros := plain[histogramZeroThreshold].double(), plain[histogramZeroCount].count()
	if len(p.negative.spans)+len(p.positive.spans) > 0 || threshold > 0 || zeros > 0 {
		p.add(part{kind: metric.Bucket, bound: threshold}, cmp.Or(plain[histogramZeroCountFloat].double(), float64(zeros)))
		p.native(plain[histogramSchema].signed(), 1, p.positive)
		p.native(plain[histogramSchema].signed(), -1, p.negative)
	} else {
		for m := (message{rest: h}); m.next(&p.err); {
			if m.number == histogramBucket {
				p.add(part{kind: metric.CumulativeBucket, bound: p.find(m.bytes, bucketBound).double()}, p.count(m.bytes, bucketCount, bucketCountFloat))
			}
		}
		p.add(part{kind: metric.CumulativeBucket, bound: math.Inf(1)}, count)
	}
	p.add(part{kind: metric.Sum}, plain[sampleSum].double())
	p.add(part{kind: metric.Count}, count)
}

func (b *nativeBuckets) reset() { *b = nativeBuckets{spans: b.spans[:0], counts: b.counts[:0]} }

func (b *nativeBuckets) take(f *field, err *error) {
	switch {
	case len(b.spans) > MaxSeries || len(b.counts)+len(f.bytes)/binary.MaxVarintLen64 > MaxSeries:
		*err = errTooManySeries
	case f.number == histogramNegativeSpan || f.number == histogramPositiveSpan:
		b.spans = append(b.spans, f.bytes)
	case f.number == histogramNegativeDelta || f.number == histogramPositiveDelta:
		f.each(protowire.VarintType, err, func(delta field) {
			b.last += delta.signed()
			b.counts = append(b.counts, float64(b.last))
		})
	case f.number == histogramNegativeCounts || f.number == histogramPositiveCounts:
		f.each(protowire.Fixed64Type, err, func(count field) { b.counts = append(b.counts, count.double()) })
	}
}

// native adds the buckets of one sign. Bucket i of schema s holds magnitudes up to 2^(i/2^s).
func (p *protobufState) native(schema int64, sign float64, b nativeBuckets) {
	if schema < -4 || schema > 8 {
		p.err = fmt.Errorf("the histogram has the unknown schema %d", schema)
		return
	}
	shift := max(0, schema-finestSchema)
	edge := func(i int64) float64 { return sign * math.Exp2(math.Ldexp(float64(i), int(shift-schema))) }
	var index int64
	for _, span := range b.spans {
		index += p.find(span, spanOffset).signed()
		for range p.find(span, spanLength).count() {
			if len(b.counts) == 0 {
				p.err = errors.New("the histogram has fewer buckets than its spans say")
				return
			}
			merged := (index-1)>>shift + 1
			inner, outer := edge(merged-1), edge(merged)
			p.add(part{kind: metric.Bucket, bound: max(inner, outer)}, b.counts[0])
			p.add(part{kind: metric.Bucket, bound: min(inner, outer)}, 0) // an empty neighbour marks the lower edge
			index, b.counts = index+1, b.counts[1:]
		}
	}
}
