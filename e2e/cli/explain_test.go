package cli_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
)

// lockedDatabase is 300 rows of web, which calls api, which calls pg. From row 250 on pg is slow, and the others wait on it.
// web is usually the quickest, so it changes by the largest factor.
func lockedDatabase(t *testing.T) string {
	random := rand.New(rand.NewPCG(1, 1))
	text := "time,shop/web/request_seconds:mean,shop/api/request_seconds:mean,pg/request_seconds:mean,cache/request_seconds:mean\n"
	for row := range 300 {
		wait := 0.0
		if row >= 250 {
			wait = 0.5
		}
		noise := func() float64 { return 1 + 0.05*random.NormFloat64() }
		text += fmt.Sprintf("%d,%v,%v,%v,%v\n", 1700000000+row, 0.002*noise()+wait, 0.01*noise()+wait, 0.02*noise()+wait, 0.001*noise())
	}
	return write(t, text)
}

func TestExplainFollowsTheCallsToTheCause(t *testing.T) {
	t.Parallel()
	file := lockedDatabase(t)
	calls := write(t, "\ufeffcaller;callee\r\nshop/web;shop/api\r\nshop/api;pg\r\nshop/api;cache\r\nmobile;shop/api\r\n")
	out, notes := finish(t, 0, "explain", file, "--at", "1700000250", "--calls", calls, "--output", "json")
	var result struct {
		Causes []struct{ Service, Reason string }
	}
	if err := json.Unmarshal([]byte(out), &result); err != nil || len(result.Causes) == 0 || result.Causes[0].Service != "pg" || !strings.Contains(result.Causes[0].Reason, "20 ms") {
		t.Errorf("%s: %v", out, err)
	}
	if !strings.Contains(notes, `match no service: ["mobile"]`) {
		t.Errorf("the notes are %q", notes)
	}
	out, _ = finish(t, 0, "explain", file, "--at", "2023-11-14T23:17:30+01:00", "--calls", calls)
	if !strings.HasPrefix(out, "Likeliest cause  pg: ") || !strings.Contains(out, "50 rows from 2023-11-14T22:17:30Z") {
		t.Error(out)
	}
	out, _ = finish(t, 0, "explain", file, "--at", "1700000200", "--after", "30s", "--output", "json")
	if out != "{\"causes\":[]}\n" {
		t.Errorf("before the fault: %s", out)
	}
}

func TestExplainSaysWhatIsWrongWithItsInput(t *testing.T) {
	t.Parallel()
	file := lockedDatabase(t)
	for _, c := range []struct {
		code  int
		cause string
		args  []string
	}{
		{2, "--at is needed", []string{file}},
		{2, "FILEs", []string{"--at", "1h"}},
		{2, "not understood", []string{file, "--at", "noon"}},
		{2, "--step applies to --prometheus", []string{file, "--at", "1h", "--step", "1s"}},
		{2, "needs a name", []string{"--prometheus", "http://" + rig.FreeAddress(t), "--at", "1h", "--query", "rate(x[1m])"}},
		{1, "after the last row", []string{file, "--at", "1h"}},
		{1, "SERVICE/FEATURE", []string{labelled(t), "--at", "1700000250"}},
		{1, "line 1", []string{file, "--at", "1700000250", "--calls", write(t, "web -> api\n")}},
	} {
		if _, message := finish(t, c.code, append([]string{"explain"}, c.args...)...); !strings.Contains(message, c.cause) {
			t.Errorf("%v: %s", c.args, message)
		}
	}
}
