package incident_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/microview-io/microview/internal/incident"
)

func TestAReaderSeesNothingOfOtherNamespaces(t *testing.T) {
	const db, api, batch = "data/statefulset/pg", "shop/deployment/api", "secret/deployment/batch"
	in := incident.Incident{
		Causes: []incident.Cause{
			{Service: db, Namespace: "data", Node: "node-7", Reason: "requests took 1.0 s (normally 2 ms)"},
			{Service: batch, Namespace: "secret", Reason: "it used 2 cores"},
			{Service: api, Namespace: "shop", Reason: "requests were slow"},
		},
		Affected: []incident.Affected{
			{Service: db, Namespace: "data"},
			{Service: api, Namespace: "shop", Effect: incident.Waited},
			{Service: batch, Namespace: "secret", Effect: incident.Waited},
		},
		Calls: []incident.Call{{Caller: api, Callee: db}, {Caller: batch, Callee: db}},
		Hooks: []string{"secret-pager"},
	}
	in.Summarize()
	if want := db + ": requests took 1.0 s (normally 2 ms); " + api + " and " + batch + " waited on it"; in.Summary != want {
		t.Errorf("the whole summary is %q", in.Summary)
	}

	seen, visible := in.Restricted(func(namespace string) bool { return namespace == "shop" })
	text, err := json.Marshal(seen)
	if err != nil || !visible || seen.Summary != incident.Hidden+": you may not see its evidence; "+api+" waited on it" {
		t.Errorf("got %s, %v, %v", text, visible, err)
	}
	for _, hidden := range []string{"data", "secret", "node-7", "1.0 s"} {
		if strings.Contains(string(text), hidden) {
			t.Errorf("%q is in %s", hidden, text)
		}
	}
	if _, visible := in.Restricted(func(namespace string) bool { return namespace == "other" }); visible {
		t.Error("a reader of another namespace sees it")
	}
}
