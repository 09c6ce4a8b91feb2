package incident

import (
	"fmt"
	"strings"
)

// maxNamed is how many services a sentence names in one list. It counts the rest.
const maxNamed = 4

// effectWords has what a sentence says of the services with each effect, in the order in which it does.
var effectWords = []struct {
	effect Effect
	words  string
}{
	{Hosted, "ran there"},
	{Waited, "waited on it"},
	{Failed, "failed with it"},
	{Starved, "waited for the CPU"},
	{LostTraffic, "lost traffic"},
	{Flooded, "got its backlog"},
	{Coincided, "changed at the same moment"},
}

// Summarize sets Service, Services and Summary from the causes and the affected services.
func (in *Incident) Summarize() {
	first := in.Causes[0]
	in.Service = first.Service
	in.Services = []string{first.Service}
	for _, affected := range in.Affected {
		if affected.Service != first.Service {
			in.Services = append(in.Services, affected.Service)
		}
	}

	clauses := []string{first.Service + ": " + first.Reason}
	named := map[string]bool{first.Service: true}
	if in.Uncertain && len(in.Causes) > 1 {
		next := in.Causes[1]
		named[next.Service] = true
		clauses = append(clauses, fmt.Sprintf("cannot tell whether that is the cause, or %s: %s", next.Service, next.Reason))
	}
	for _, e := range effectWords {
		var services []string
		for _, affected := range in.Affected {
			// A service that changed and did no harm would only lengthen the sentence.
			matters := len(affected.Impacts) > 0 || e.effect == Waited || e.effect == Failed
			if affected.Effect == e.effect && matters && !named[affected.Service] {
				services = append(services, affected.Service)
			}
		}
		if len(services) > 0 {
			clauses = append(clauses, List(services)+" "+e.words)
		}
	}
	if in.MoreAffected > 0 {
		clauses = append(clauses, fmt.Sprintf("%d more services were affected", in.MoreAffected))
	}
	in.Summary = strings.Join(clauses, "; ")
}

// List joins one or more names as a sentence does: "api, web and cart", or "api, web, cart and 7 others".
func List(names []string) string {
	last := len(names) - 1
	switch {
	case last == 0:
		return names[0]
	case len(names) > maxNamed:
		return fmt.Sprintf("%s and %d others", strings.Join(names[:maxNamed-1], ", "), len(names)-maxNamed+1)
	default:
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
}
