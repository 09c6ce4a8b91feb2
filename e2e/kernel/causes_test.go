//go:build kernel

package kernel_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// incidentLine is what watch prints of an incident.
type incidentLine struct {
	Event, ID, Service, Summary string
	Services                    []string
	Time                        time.Time
}

func incidentLines(t *testing.T, watch *rig.Process, since time.Time) []incidentLine {
	t.Helper()
	var lines []incidentLine
	for text := range strings.Lines(watch.Out.String()) {
		if !strings.HasPrefix(text, `{"event":"incident_`) || !strings.HasSuffix(text, "\n") {
			continue
		}
		var line incidentLine
		check(t, json.Unmarshal([]byte(text), &line))
		if line.Time.After(since) {
			lines = append(lines, line)
		}
	}
	return lines
}

// This runs alone, because the other tests' processes would be rivals, and so causes too.
func TestALockIsNamedThroughThreeCallers(t *testing.T) {
	s := startTiers(t)
	watch := s.watch("--warmup", "4s")
	began := time.Now()
	defer lockTable(s, "pg")()
	testenv.Eventually(t, "an incident of pg that has reached the edge", func() bool {
		return slices.ContainsFunc(incidentLines(t, watch, began), func(line incidentLine) bool {
			return line.Service == "pg" && slices.Contains(line.Services, "edge") && strings.Contains(line.Summary, "waited on it")
		})
	})
}
