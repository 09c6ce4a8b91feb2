//go:build kernel && accuracy

package kernel_test

import (
	"flag"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

var (
	causeRounds = flag.Int("cause-rounds", 2, "inject each fault of the tiers so many times, and count how often its cause is named")
	causeRecord = flag.String("cause-record", "", "record those rounds to this .mvr file")
)

// tierFaults has each fault by its name, with the breakage of each service that it breaks.
var tierFaults = map[string]map[string]breakage{
	"pg holds a lock":         {"pg": lockTable},
	"pg is stopped":           {"pg": suspend},
	"pg loses a table":        {"pg": renameTable},
	"redis pauses writes":     {"redis": pauseWrites},
	"redis is stopped":        {"redis": suspend},
	"redis crashes":           {"redis": crash},
	"api is slow":             {"api": misbehave(tierFault{Delay: 200 * time.Millisecond})},
	"api fails":               {"api": misbehave(tierFault{ErrorShare: 0.4})},
	"api is throttled":        {"api": throttle},
	"api is stopped":          {"api": suspend},
	"cart crashes":            {"cart": crash},
	"cart hangs":              {"cart": misbehave(tierFault{Delay: 5 * time.Second})},
	"web is slow":             {"web": misbehave(tierFault{Delay: 300 * time.Millisecond})},
	"web fails":               {"web": misbehave(tierFault{ErrorShare: 1})},
	"web crashes":             {"web": crash},
	"edge is stopped":         {"edge": suspend},
	"a lock, and search slow": {"pg": lockTable, "search": misbehave(tierFault{Delay: 300 * time.Millisecond})},
	"api slow, and cart fails": {
		"api": misbehave(tierFault{Delay: 200 * time.Millisecond}), "cart": misbehave(tierFault{ErrorShare: 0.6}),
	},
}

// TestCausesInTiers is a measurement, and fails only if a fault gives no incident. make accuracy-tiers runs it.
func TestCausesInTiers(t *testing.T) {
	const rest = 8 * time.Second
	s := startTiers(t)
	var flags []string
	if *causeRecord != "" {
		flags = []string{"--record", *causeRecord}
	}
	watch := s.watch(flags...)
	faults, namedAtStart, namedAtEnd, counted := 0, 0, 0, 0
	for range *causeRounds {
		for name, breakages := range tierFaults {
			time.Sleep(rest)
			began := time.Now()
			var mends []func()
			for service, breakage := range breakages {
				mends = append(mends, breakage(s, service))
			}
			length := time.Second + rand.N(4*time.Second)
			time.Sleep(length)
			for _, mend := range mends {
				mend()
			}
			starts, ends := awaitEnds(t, watch, began)
			broken := slices.Sorted(maps.Keys(breakages))
			verdicts := []bool{namesFirst(starts, broken), namesFirst(ends, broken), len(starts) == len(broken)}
			t.Logf("%s at %s for %.1f s: %v", name, began.UTC().Format(time.TimeOnly), length.Seconds(), verdicts)
			for _, end := range ends {
				t.Logf("    %s", end.Summary)
			}
			faults++
			for i, count := range []*int{&namedAtStart, &namedAtEnd, &counted} {
				if verdicts[i] {
					*count++
				}
			}
		}
	}
	t.Logf("Of %d faults, the cause was first at the start in %d and at the end in %d. %d gave one incident for each broken service.", faults, namedAtStart, namedAtEnd, counted)
}

// awaitEnds returns the incidents that have started since a time, in order, once they have all ended.
func awaitEnds(t *testing.T, watch *rig.Process, since time.Time) (starts, ends []incidentLine) {
	t.Helper()
	testenv.Eventually(t, "a fault's incidents to start and end", func() bool {
		lines := incidentLines(t, watch, since)
		starts = slices.DeleteFunc(slices.Clone(lines), func(line incidentLine) bool { return line.Event != "incident_start" })
		ends = nil
		for _, start := range starts {
			if i := slices.IndexFunc(lines, func(line incidentLine) bool { return line.Event == "incident_end" && line.ID == start.ID }); i >= 0 {
				ends = append(ends, lines[i])
			}
		}
		return len(starts) > 0 && len(ends) == len(starts)
	})
	return starts, ends
}

// namesFirst reports whether the first incidents name just the broken services, which are sorted.
func namesFirst(lines []incidentLine, broken []string) bool {
	var named []string
	for _, line := range lines[:min(len(lines), len(broken))] {
		named = append(named, line.Service)
	}
	slices.Sort(named)
	return slices.Equal(named, broken)
}
