package control

import (
	"slices"

	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/lmap/metric"
)

var wireKinds = []controlpb.Series_Kind{
	metric.Gauge:            controlpb.Series_GAUGE,
	metric.Counter:          controlpb.Series_COUNTER,
	metric.Sum:              controlpb.Series_SUM,
	metric.Count:            controlpb.Series_COUNT,
	metric.CumulativeBucket: controlpb.Series_CUMULATIVE_BUCKET,
	metric.Bucket:           controlpb.Series_BUCKET,
	metric.Timestamp:        controlpb.Series_TIMESTAMP,
}

// EncodeSeries returns the wire form of the series whose value is in a slot.
func EncodeSeries(s metric.Series, slot int) *controlpb.Series {
	out := &controlpb.Series{Name: s.Name, Kind: wireKinds[s.Kind], Bound: s.Bound, Windowed: s.Windowed, Slot: uint32(slot)}
	for _, l := range s.Labels {
		out.Labels = append(out.Labels, &controlpb.Label{Name: l.Name, Value: l.Value})
	}
	return out
}

// DecodeSeries undoes EncodeSeries. It reports false for a kind that only a later release knows.
func DecodeSeries(wire *controlpb.Series) (s metric.Series, known bool) {
	kind := slices.Index(wireKinds, wire.GetKind())
	if kind < 0 {
		return metric.Series{}, false
	}
	labels := make([]metric.Label, len(wire.GetLabels()))
	for i, l := range wire.GetLabels() {
		labels[i] = metric.Label{Name: l.GetName(), Value: l.GetValue()}
	}
	return metric.Series{Name: wire.GetName(), Labels: labels, Kind: metric.Kind(kind), Bound: wire.GetBound(), Windowed: wire.GetWindowed()}, true
}
