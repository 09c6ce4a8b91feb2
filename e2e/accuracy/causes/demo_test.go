//go:build accuracy

package causes_test

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/demo"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

var (
	demoFaults = flag.Int("faults", 27, "how many of the demo's faults to play; its script has nine")
	pause      = flag.Duration("pause", 0, "inject each fault this long after the last, through the page, in place of the script's 4 s")
	keep       = flag.String("keep", "", "keep the demo's raw recording and its events in this `FOLDER`")
)

// leastNamed is the share of the faults whose broken service must come first.
const leastNamed = 19.0 / 20

// demoEvent is a line of the demo's output.
type demoEvent struct {
	Event, ID, Service, Fault, Summary string
	Time                               time.Time
}

// outcome is what one fault led to.
type outcome struct {
	fault demoEvent
	// starts has the incidents that started before the next fault did, and last is the latest event of the first of them.
	starts []demoEvent
	last   demoEvent
}

// outcomesOf goes by the order of the lines alone, and so checks the demo's own table too.
func outcomesOf(t *testing.T, output string) (outcomes []outcome, beforeAnyFault int) {
	t.Helper()
	for line := range strings.Lines(output) {
		var e demoEvent
		check(t, json.Unmarshal([]byte(line), &e))
		switch {
		case e.Event == "fault_start":
			outcomes = append(outcomes, outcome{fault: e})
		case e.Event == "incident_start" && len(outcomes) == 0:
			beforeAnyFault++
		case e.Event == "incident_start":
			latest := &outcomes[len(outcomes)-1]
			latest.starts = append(latest.starts, e)
		}
		i := slices.IndexFunc(outcomes, func(o outcome) bool { return len(o.starts) > 0 && o.starts[0].ID == e.ID })
		if i >= 0 && strings.HasPrefix(e.Event, "incident_") {
			outcomes[i].last = e
		}
	}
	return outcomes, beforeAnyFault
}

// inject presses a fault's button, until the demo has warmed up and takes it.
func inject(t *testing.T, address, id string) {
	t.Helper()
	testenv.Eventually(t, "the demo to take "+id, func() bool {
		response, err := http.Post("http://"+address+"/api/v1/faults/"+id, "", nil)
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusNoContent
	})
}

func TestDemo(t *testing.T) {
	rig.Build(t.TempDir())
	folder := cmp.Or(*keep, t.TempDir())
	check(t, os.MkdirAll(folder, 0o755))
	address := rig.FreeAddress(t)
	args := []string{"demo", "--duration", "0", "--listen", address, "--output", "jsonl", "--record", filepath.Join(folder, "demo.mvr")}
	if *pause > 0 {
		args = append(args, "--manual")
	}
	p := rig.Start(t, args...)
	// The run ends as one more fault begins, so that the last has had as long as the others.
	for n := range *demoFaults + 1 {
		if *pause > 0 {
			testenv.Eventually(t, "the last fault's end", func() bool { return strings.Count(p.Out.String(), `"fault_end"`) == n })
			time.Sleep(*pause)
			inject(t, address, demo.Faults()[n%len(demo.Faults())].ID)
		}
		testenv.Eventually(t, "the next fault", func() bool { return strings.Count(p.Out.String(), `"fault_start"`) > n })
	}
	p.Stop()
	check(t, os.WriteFile(filepath.Join(folder, "demo.jsonl"), []byte(p.Out.String()), 0o644))

	outcomes, beforeAnyFault := outcomesOf(t, p.Out.String())
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "fault\tbroken\tincidents\tafter\tfirst at the start\tat the end")
	atStart, atEnd := 0, 0
	// byIncidents counts the faults that gave no incident, one, and more.
	var byIncidents [3]int
	for _, o := range outcomes[:*demoFaults] {
		byIncidents[min(len(o.starts), 2)]++
		if len(o.starts) == 0 {
			_, _ = fmt.Fprintf(table, "%s\t%s\t0\t\t\t\n", o.fault.Fault, o.fault.Service)
			continue
		}
		start := o.starts[0]
		if start.Service == o.fault.Service {
			atStart++
		}
		if o.last.Service == o.fault.Service {
			atEnd++
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%d\t%.1f s\t%s\t%s\n", o.fault.Fault, o.fault.Service, len(o.starts),
			start.Time.Sub(o.fault.Time).Seconds(), start.Service, o.last.Summary)
	}
	check(t, table.Flush())
	fmt.Printf("%s\nOf %d faults, the broken service was first in %d at the incident's start, and in %d at its end.\n", &text, *demoFaults, atStart, atEnd)
	fmt.Printf("%d gave one incident, %d none and %d more. Incidents before the first fault: %d.\n", byIncidents[1], byIncidents[0], byIncidents[2], beforeAnyFault)
	if float64(min(atStart, atEnd)) < leastNamed*float64(*demoFaults) {
		t.Errorf("the broken service must be first for %.0f%% of the faults", 100*leastNamed)
	}
}
