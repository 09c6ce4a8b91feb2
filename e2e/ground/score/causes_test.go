package score

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// incidentLines returns the two lines of an incident whose causes are also its services.
func incidentLines(id string, start, end float64, mergedInto string, causes ...string) string {
	var ranked, services []string
	for _, cause := range causes {
		ranked = append(ranked, fmt.Sprintf(`{"service":%q}`, cause))
		services = append(services, fmt.Sprintf("%q", cause))
	}
	common := fmt.Sprintf(`"id":%q,"service":%q,"services":[%s],"causes":[%s]`, id, causes[0], strings.Join(services, ","), strings.Join(ranked, ","))
	return fmt.Sprintf(`{"event":"incident_start",%s}`+"\n"+`{"event":"incident_end",%s,"start":%q,"end":%q,"mergedInto":%q}`+"\n",
		common, common, at(start).Format(time.RFC3339Nano), at(end).Format(time.RFC3339Nano), mergedInto)
}

func TestCausesAreCountedAgainstEveryFaultThatHurt(t *testing.T) {
	for name, c := range map[string]struct {
		lines string
		want  string
	}{
		"right, and missed":    {incidentLines("a", 100.3, 141, "", "app", "proxy"), "found 1, first 1, at start 1, in three 1, one 1"},
		"the victim first":     {incidentLines("a", 100.3, 141, "", "proxy", "app"), "found 1, first 0, at start 0, in three 1, one 1"},
		"only a stranger":      {incidentLines("a", 100.3, 141, "", "stranger"), "found 0, first 0, at start 0, in three 0, one 0"},
		"long after the fault": {incidentLines("a", 200, 210, "", "app"), "found 0, first 0, at start 0, in three 0, one 0"},
		"two that were merged": {
			incidentLines("a", 100.3, 102, "b", "proxy") + incidentLines("b", 101, 141, "", "app"), "found 1, first 1, at start 0, in three 1, one 0",
		},
	} {
		incidents, err := ReadIncidents(strings.NewReader(c.lines))
		if err != nil {
			t.Fatal(err)
		}
		f := SumCauses(JudgeCauses(exampleRun(), incidents), false)
		got := fmt.Sprintf("found %d, first %d, at start %d, in three %d, one %d", f.Found.Met, f.First.Met, f.FirstAtStart.Met, f.InThree.Met, f.One.Met)
		if got != c.want || f.First.Of != 2 {
			t.Errorf("%s: %s, of %d", name, got, f.First.Of)
		}
	}
}
