package exposition

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	dto "github.com/prometheus/client_model/go"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/lmap"
)

const (
	maxFamilyBytes = 4 << 20
	// Native buckets are merged to at most four a doubling. That is within 19% of
	// any quantile, and keeps bounds fixed when an exporter lowers its resolution.
	finestSchema = 2
)

func (d *Decoder) decodeProtobuf(body []byte) error {
	var family dto.MetricFamily
	for len(body) > 0 {
		message, n := protowire.ConsumeBytes(body)
		if n < 0 {
			return errors.New("the protobuf body is cut off, or is not length-delimited")
		}
		if n > maxFamilyBytes {
			return fmt.Errorf("a metric is larger than the limit of %d MiB", maxFamilyBytes>>20)
		}
		if err := proto.Unmarshal(message, &family); err != nil {
			return fmt.Errorf("bad protobuf: %w", err)
		}
		body = body[n:]
		for _, metric := range family.GetMetric() {
			w := metricWriter{d: d, name: family.GetName(), metric: metric}
			if w.write(family.GetType()); w.err != nil {
				return w.err
			}
		}
	}
	return nil
}

// metricWriter turns one protobuf metric into series. It stops at the first error.
type metricWriter struct {
	d      *Decoder
	name   string
	metric *dto.Metric
	labels []source.Label
	err    error
}

// add adds to a series' value in this scrape, so that buckets can merge.
func (w *metricWriter) add(kind lmap.Kind, bound, value float64, quantile ...source.Label) {
	if w.err != nil || math.IsNaN(bound) {
		return
	}
	w.labels = append(w.labels[:0], quantile...)
	for _, l := range w.metric.GetLabel() {
		w.labels = append(w.labels, source.Label{Name: l.GetName(), Value: l.GetValue()})
	}
	i, err := w.d.find(source.Series{Name: w.name, Labels: w.labels, Kind: kind, Bound: bound, Windowed: len(quantile) > 0})
	if w.err = err; err != nil || i == dropped {
		return
	}
	if before := w.d.sample.Values[i]; kind == lmap.Bucket && !math.IsNaN(before) {
		value += before
	}
	w.d.set(i, value)
}

func (w *metricWriter) write(kind dto.MetricType) {
	switch m := w.metric; kind {
	case dto.MetricType_COUNTER:
		w.add(lmap.Counter, 0, m.GetCounter().GetValue())
	case dto.MetricType_GAUGE:
		w.add(lmap.Gauge, 0, m.GetGauge().GetValue())
	case dto.MetricType_UNTYPED:
		if strings.HasSuffix(w.name, "_total") {
			w.add(lmap.Counter, 0, m.GetUntyped().GetValue())
		} else {
			w.add(lmap.Gauge, 0, m.GetUntyped().GetValue())
		}
	case dto.MetricType_SUMMARY:
		for _, q := range m.GetSummary().GetQuantile() {
			w.add(lmap.Gauge, 0, q.GetValue(), source.Label{Name: "quantile", Value: strconv.FormatFloat(q.GetQuantile(), 'g', -1, 64)})
		}
		w.add(lmap.Sum, 0, m.GetSummary().GetSampleSum())
		w.add(lmap.Count, 0, float64(m.GetSummary().GetSampleCount()))
	case dto.MetricType_HISTOGRAM:
		w.histogram(m.GetHistogram())
	case dto.MetricType_GAUGE_HISTOGRAM:
		// Its buckets rise and fall, so it has no interval to take a quantile of.
		h, name := m.GetHistogram(), w.name
		w.name = name + "_gsum"
		w.add(lmap.Gauge, 0, h.GetSampleSum())
		w.name = name + "_gcount"
		w.add(lmap.Gauge, 0, cmp.Or(h.GetSampleCountFloat(), float64(h.GetSampleCount())))
	}
}

func (w *metricWriter) histogram(h *dto.Histogram) {
	count := cmp.Or(h.GetSampleCountFloat(), float64(h.GetSampleCount()))
	if len(h.GetPositiveSpan())+len(h.GetNegativeSpan()) > 0 || h.GetZeroThreshold() > 0 || h.GetZeroCount() > 0 {
		w.add(lmap.Bucket, h.GetZeroThreshold(), cmp.Or(h.GetZeroCountFloat(), float64(h.GetZeroCount())))
		w.native(h.GetSchema(), 1, h.GetPositiveSpan(), h.GetPositiveDelta(), h.GetPositiveCount())
		w.native(h.GetSchema(), -1, h.GetNegativeSpan(), h.GetNegativeDelta(), h.GetNegativeCount())
	} else {
		for _, b := range h.GetBucket() {
			w.add(lmap.CumulativeBucket, b.GetUpperBound(), cmp.Or(b.GetCumulativeCountFloat(), float64(b.GetCumulativeCount())))
		}
		w.add(lmap.CumulativeBucket, math.Inf(1), count)
	}
	w.add(lmap.Sum, 0, h.GetSampleSum())
	w.add(lmap.Count, 0, count)
}

// native adds the buckets of one sign. Bucket i of schema s holds magnitudes up to 2^(i/2^s).
func (w *metricWriter) native(schema int32, sign float64, spans []*dto.BucketSpan, deltas []int64, counts []float64) {
	if schema < -4 || schema > 8 {
		w.err = fmt.Errorf("histogram %.60q has the unknown schema %d", w.name, schema)
		return
	}
	shift := max(0, schema-finestSchema)
	edge := func(i int64) float64 { return sign * math.Exp2(math.Ldexp(float64(i), int(shift-schema))) }
	var index, running int64
	for _, span := range spans {
		index += int64(span.GetOffset())
		for range span.GetLength() {
			var count float64
			switch {
			case len(deltas) > 0:
				running += deltas[0]
				count, deltas = float64(running), deltas[1:]
			case len(counts) > 0:
				count, counts = counts[0], counts[1:]
			default:
				w.err = fmt.Errorf("histogram %.60q has fewer buckets than its spans say", w.name)
				return
			}
			merged := (index-1)>>shift + 1
			inner, outer := edge(merged-1), edge(merged)
			w.add(lmap.Bucket, max(inner, outer), count)
			w.add(lmap.Bucket, min(inner, outer), 0) // an empty neighbour marks the lower edge
			index++
		}
	}
}
