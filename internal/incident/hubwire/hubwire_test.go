package hubwire

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
	"github.com/microview-io/microview/lmap"
)

var noon = time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)

func encode(t testing.TB, e incident.Evidence) []byte {
	t.Helper()
	data, err := EncodeEvidence(&e)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func asJSON[T any](t testing.TB, value T) []byte {
	t.Helper()
	data, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func sameBits(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) })
}

func sameEvidence(a, b incident.Evidence) bool {
	sameSeries := func(x, y incident.Series) bool {
		return x.Metric == y.Metric && x.Unit == y.Unit && x.Scale == y.Scale && x.Part == y.Part && sameBits(x.Values, y.Values)
	}
	return a.Anomaly == b.Anomaly && a.Complete == b.Complete && a.Truncated == b.Truncated && slices.EqualFunc(a.Times, b.Times, time.Time.Equal) &&
		sameBits(a.Scores, b.Scores) && sameBits(a.Thresholds, b.Thresholds) && slices.Equal(a.Anomalous, b.Anomalous) && slices.EqualFunc(a.Series, b.Series, sameSeries)
}

func TestEvidenceKeepsEveryBit(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	special := []float64{0, math.Copysign(0, -1), math.NaN(), math.Inf(1), math.MaxFloat64, math.SmallestNonzeroFloat64, 1}
	for round := range 200 {
		e := incidenttest.Evidence("a", noon, random.IntN(70))
		e.Series = e.Series[:random.IntN(len(e.Series)+1)]
		e.Complete = round%2 == 0
		e.Truncated = round%3 == 0
		if round%5 == 0 {
			e.Scores, e.Thresholds, e.Anomalous = nil, nil, nil
		}
		for _, series := range e.Series {
			for i := range series.Values {
				series.Values[i] = []float64{series.Values[i], special[random.IntN(len(special))], math.Float64frombits(random.Uint64())}[random.IntN(3)]
			}
		}
		got, err := DecodeEvidence("a", encode(t, e))
		if err != nil || !sameEvidence(got, e) {
			t.Fatalf("round %d: %v\ngot  %v\nwant %v", round, err, got, e)
		}
	}
}

func TestTheLargestEvidenceIsWithinTheLimit(t *testing.T) {
	e := incidenttest.Evidence("a", noon, incident.MaxEvidenceTicks)
	columns := [][]float64{e.Scores, e.Thresholds}
	for i := range e.Series {
		e.Series[i].Metric = strings.Repeat("m", 5000)
		columns = append(columns, e.Series[i].Values)
	}
	for _, column := range columns {
		for i := range column {
			column[i] = math.Float64frombits(uint64(i%2) * math.MaxUint64)
		}
	}
	if err := CheckEvidence(encode(t, e)); err != nil {
		t.Error(err)
	}
}

// The bytes are written out from the table in docs/hub.md. Stores hold them, so they must stay readable.
func TestEvidenceOfVersion1(t *testing.T) {
	const fixture = "01 05 02 01" + // version, complete and judged, two ticks, one series
		" 80 89 7a  bf ee 6d" + // 1 s after 1970, and a step that is 0.9 s shorter
		" 62 f0 3f  00" + // scores: 1, and the same
		" 71 40  61 10" + // thresholds: 2 and 4
		" 02" + // the second tick is anomalous
		" 02 75 70  01 73  03  00 00 00 00 00 00 f0 3f" + // up, in s, a mean, at a scale of 1
		" 00  62 f0 3f" // 0 and 1
	data, err := hex.DecodeString(strings.ReplaceAll(fixture, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	want := incident.Evidence{
		Anomaly: "a", Complete: true, Times: []time.Time{time.UnixMilli(1000), time.UnixMilli(1100)},
		Scores: []float64{1, 1}, Thresholds: []float64{2, 4}, Anomalous: []bool{false, true},
		Series: []incident.Series{{Metric: "up", Unit: "s", Part: lmap.PartMean, Scale: 1, Values: []float64{0, 1}}},
	}
	if got, err := DecodeEvidence("a", data); err != nil || !sameEvidence(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if got := encode(t, want); !bytes.Equal(got, data) {
		t.Errorf("it is now written as % x", got)
	}
	for length := range data {
		if CheckEvidence(data[:length]) == nil {
			t.Errorf("its first %d bytes pass for evidence", length)
		}
	}
	data[0] = 2
	if err := CheckEvidence(data); err == nil || !strings.Contains(err.Error(), "has format 2") {
		t.Errorf("a newer format gives %v", err)
	}
}

func TestRaggedEvidenceIsNotEncoded(t *testing.T) {
	e := incidenttest.Evidence("a", noon, 5)
	e.Series[3].Values = e.Series[3].Values[:4]
	if _, err := EncodeEvidence(&e); err == nil {
		t.Error("it was encoded")
	}
}

func FuzzEvidence(f *testing.F) {
	f.Add(encode(f, incidenttest.Evidence("a", noon, 9)))
	f.Add(encode(f, incident.Evidence{}))
	f.Fuzz(func(t *testing.T, data []byte) {
		e, err := DecodeEvidence("a", data)
		if checked := CheckEvidence(data); (checked == nil) != (err == nil) {
			t.Fatalf("decoding gives %v, and checking %v", err, checked)
		}
		if err != nil {
			return
		}
		again, err := DecodeEvidence("a", encode(t, e))
		if err != nil || !sameEvidence(again, e) || !slices.IsSortedFunc(e.Times, time.Time.Compare) {
			t.Fatalf("%v: %+v became %+v", err, e, again)
		}
	})
}

func TestAReportIsThatOfItsSender(t *testing.T) {
	want := incidenttest.Ended(incidenttest.Report("a", "shop/Deployment/api", noon, "pg"), time.Second)
	want.Node = "another"
	got, err := DecodeReport("node-1", asJSON(t, want))
	want.Node = "node-1"
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%v\ngot  %+v\nwant %+v", err, got, want)
	}
}

func TestAReportIsCutToItsBounds(t *testing.T) {
	r := incidenttest.Ended(incidenttest.Report("a", "a\x00\x1b"+strings.Repeat("é", 400), noon), -time.Hour)
	r.Signs[0].Strength = 7
	r.Signs = slices.Repeat(r.Signs, 10)
	r.Peers = make([]incident.Peer, incident.MaxPeers+1)
	got, err := DecodeReport("n", asJSON(t, r))
	if err != nil {
		t.Fatal(err)
	}
	if want := "a  " + strings.Repeat("é", 254); got.Service != want {
		t.Errorf("the service is %q", got.Service)
	}
	if len(got.Signs) != incident.MaxSigns || got.Signs[0].Strength != 1 || len(got.Peers) != incident.MaxPeers || got.CallsKnown || !got.End.Equal(got.Start) {
		t.Errorf("got %+v", got)
	}
}

func TestBadReportsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*incident.Report){
		"the anomaly's ID": func(r *incident.Report) { r.ID = "../a" },
		"revision is 0":    func(r *incident.Report) { r.Revision = 0 },
		"names no service": func(r *incident.Report) { r.Service = "" },
		"has no onset":     func(r *incident.Report) { r.Moments = nil },
		"not from 1970":    func(r *incident.Report) { r.Moments[1].Time = noon.AddDate(500, 0, 0) },
		"the limit is":     func(r *incident.Report) { r.Signs[0].Detail = strings.Repeat("x", MaxReportBytes) },
	} {
		r := incidenttest.Report("a", "api", noon)
		spoil(&r)
		if _, err := DecodeReport("n", asJSON(t, r)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAStatusHasABoundedNumberOfServices(t *testing.T) {
	status := incident.NodeStatus{Time: noon}
	for i := range MaxServices + 1 {
		status.Services = append(status.Services, incident.ServiceStatus{Name: fmt.Sprint(i), State: "calm", Peers: []string{"a", "b"}})
	}
	if _, err := DecodeStatus("n", asJSON(t, status)); err == nil || !strings.Contains(err.Error(), "10001 services") {
		t.Errorf("got %v", err)
	}
	status.Services = status.Services[1:]
	if got, err := DecodeStatus("n", asJSON(t, status)); err != nil || got.Node != "n" || len(got.Services) != MaxServices {
		t.Errorf("at the limit: %v", err)
	}
	empty := `{"services":[` + strings.Repeat("{},", 1<<20) + `{}]}`
	if _, err := DecodeStatus("n", []byte(empty)); err == nil || !strings.Contains(err.Error(), "values: the limit") {
		t.Errorf("a million empty services give %v", err)
	}
}

// What is accepted must be fit to store, and be accepted again as it is.
func FuzzReport(f *testing.F) {
	f.Add(asJSON(f, incidenttest.Ended(incidenttest.Report("a", "api", noon, "pg"), time.Second)))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := DecodeReport("n", data)
		if err != nil {
			return
		}
		stored := asJSON(t, r)
		again, err := DecodeReport("n", stored)
		if len(stored) <= MaxReportBytes && (err != nil || !bytes.Equal(asJSON(t, again), stored)) {
			t.Fatalf("%v: %s changes when it is read again", err, stored)
		}
	})
}

func FuzzStatus(f *testing.F) {
	f.Add(asJSON(f, incident.NodeStatus{Time: noon, Services: []incident.ServiceStatus{{Name: "api", State: "anomalous", Anomaly: "a", Peers: []string{"pg"}}}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := DecodeStatus("n", data)
		if err != nil {
			return
		}
		again, err := DecodeStatus("n", asJSON(t, s))
		if err != nil || s.Node != "n" || !bytes.Equal(asJSON(t, again), asJSON(t, s)) {
			t.Fatalf("%v: %+v changes when it is read again", err, s)
		}
	})
}
