package cause

import (
	"encoding/binary"
	"encoding/json"
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

func FuzzLabelOf(f *testing.F) {
	f.Add("db", `a",peer="b`)
	f.Add("[::1]:80", "{=,}")
	f.Fuzz(func(t *testing.T, peer, other string) {
		labelOf(peer+other, peerLabel)
		name := "calls{a=" + strconv.Quote(other) + ",peer=" + strconv.Quote(peer) + "}"
		if got := labelOf(name, peerLabel); got != peer {
			t.Errorf("%s has the peer %q", name, got)
		}
	})
}

// FuzzSignsAreFinite holds that any values give signs that JSON can carry, and a ranking.
func FuzzSignsAreFinite(f *testing.F) {
	for _, values := range [][]float64{
		{0, 0, 0, 1e99, 1e99}, {1e-300, 1e-300, 1e300, -1e300, math.Inf(1)}, {100, 100, 0, math.NaN(), -5}, {5e-324, 0, 5e-324, 1, 1e99},
	} {
		seed, _ := binary.Append(nil, binary.LittleEndian, values)
		for shift := range uint8(5) {
			f.Add(seed, uint8(2), shift)
		}
	}
	names := []string{
		"request_duration_seconds:mean", "request_duration_seconds:rate", "request_errors_total", "availability", "up", "memory_bytes", "other",
		`calls_seconds:mean{peer="b"}`, `calls_seconds:rate{peer="b"}`, `calls_errors_total{peer="b"}`,
	}
	f.Fuzz(func(t *testing.T, data []byte, normalRows, shift uint8) {
		rows := min(len(data)/8, 64)
		var table incident.Table
		for row := range rows {
			table.Times = append(table.Times, time.Unix(int64(row), 0))
		}
		for c, name := range names {
			column := incident.Column{Metric: name, Description: lmap.GuessDescription(name)}
			for row := range rows {
				column.Values = append(column.Values, math.Float64frombits(binary.LittleEndian.Uint64(data[8*((row+c*int(shift))%rows):])))
			}
			table.Columns = append(table.Columns, column)
		}
		at := time.Unix(int64(normalRows), 0)
		signs, _ := new(Meter).Measure(table, Rows{NormalUntil: at, FaultFrom: at})
		if _, err := json.Marshal(signs); err != nil {
			t.Errorf("%+v: %v", signs, err)
		}
		if causes := Explain(map[string]incident.Table{"a": table, "b": table}, at, nil); len(signs) > 0 && len(causes) == 0 {
			t.Errorf("%+v give no cause", signs)
		}
	})
}
