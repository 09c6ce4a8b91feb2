package cli_test

import (
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// meanBetween averages a feature of a recording, from after one time up to the first row past another.
func meanBetween(t *testing.T, rows [][]string, feature string, from, to time.Time) float64 {
	t.Helper()
	column := slices.Index(rows[0], feature)
	if column < 0 {
		t.Fatalf("%s is not among %q", feature, rows[0])
	}
	var sum, count float64
	for _, row := range rows[1:] {
		at, err := time.Parse(time.RFC3339Nano, row[0])
		if err != nil {
			t.Fatal(err)
		}
		value, err := strconv.ParseFloat(row[column], 64)
		if err != nil || !at.After(from) {
			continue // An empty cell was not observed.
		}
		sum += value
		count++
		if at.After(to) {
			break
		}
	}
	return sum / max(count, 1)
}

// The demo judges real CPU and latency, so on a busy machine an alarm of the machine's making can hide a fault.
// This test therefore checks that each kind of fault reaches the detector, and that alarms and causes reach the table.
// TestRecordedFaultsAreBlamedFirst checks the verdict on each of the demo's faults.
func TestEachKindOfTheDemosFaultsReachesItsMetric(t *testing.T) {
	// Each rise is a small part of what the fault does on an idle machine.
	kinds := map[string]struct {
		feature string
		rise    float64
	}{
		"cpu":     {"pid_cpu_seconds_total", 0.05},
		"errors":  {`http_requests_total{code="500"}`, 1},
		"memory":  {"pid_memory_resident_bytes", 2 << 20},
		"latency": {"http_request_duration_seconds:mean", 0.03},
	}
	recording := filepath.Join(t.TempDir(), "run.csv")
	p := rig.Start(t, "demo", "--duration", "0", "--listen", ":0", "--output", "jsonl", "--record", recording)
	testenv.Eventually(t, "a fault of each kind", func() bool { return len(p.Events("fault_end")) >= len(kinds) })
	p.Stop()

	rows, ends := readCSV(t, recording), p.Events("fault_end")
	for i, start := range p.Events("fault_start")[:len(kinds)] {
		kind, found := kinds[start.Fault]
		if !found {
			t.Fatalf("fault %d is %q, which is unknown or has been played", i, start.Fault)
		}
		delete(kinds, start.Fault)
		feature := start.Service + "/" + kind.feature
		before := meanBetween(t, rows, feature, time.Time{}, start.Time)
		during := meanBetween(t, rows, feature, start.Time, ends[i].Time)
		t.Logf("%s went from %.3g to %.3g", feature, before, during)
		if during < before+kind.rise {
			t.Errorf("%s rose by less than %v", feature, kind.rise)
		}
	}
	if !regexp.MustCompile(`(?s)ALARM AFTER.* \d+ ms .*Caught [1-9].*the cause of [1-9]`).MatchString(p.Err.String()) {
		t.Error("there is no table of faults with an alarm and a cause in it")
	}
	for _, feature := range []string{`frontend/http_client_request_failures_total{peer="payment"}`, `payment/http_client_request_duration_seconds:mean{peer="bank"}`} {
		if meanBetween(t, rows, feature, time.Time{}, time.Now()) <= 0 {
			t.Errorf("%s counted nothing", feature)
		}
	}
}
