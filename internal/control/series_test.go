package control

import (
	"reflect"
	"testing"

	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/lmap/metric"
)

func TestEveryKindOfSeriesCrossesTheWire(t *testing.T) {
	for kind := range metric.Timestamp + 1 {
		sent := metric.Series{Name: "wait", Labels: []metric.Label{{Name: "code", Value: "200"}}, Kind: kind, Bound: 0.5, Windowed: true}
		wire := EncodeSeries(sent, 7)
		// Released agents read these numbers.
		if int(wire.GetKind()) != int(kind) || wire.GetSlot() != 7 {
			t.Errorf("kind %d is sent as %v", kind, wire)
		}
		if got, known := DecodeSeries(wire); !known || !reflect.DeepEqual(got, sent) {
			t.Errorf("got %+v, want %+v", got, sent)
		}
	}
	// Cut to a byte, 256 would be a gauge.
	for _, kind := range []controlpb.Series_Kind{-1, 7, 256} {
		if s, known := DecodeSeries(&controlpb.Series{Kind: kind}); known {
			t.Errorf("the unknown kind %d is read as %+v", kind, s)
		}
	}
}
