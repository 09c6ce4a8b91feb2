package nicagent

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/lmap"
)

func modelOf(feature string) []byte {
	d, _ := lmap.NewDetector(lmap.Config{}, []string{feature})
	for range 10 {
		d.Step(time.Time{}, []float64{0})
	}
	text, _ := d.Model().MarshalText()
	return text
}

func TestAServiceKeepsOrLosesWhatItLearnedAsItsMonitorChanges(t *testing.T) {
	var warnings string
	var starting startingModel
	p := &pipeline{emit: func(e *hooks.Event, _ bool) {
		if e.Kind == hooks.Warning {
			warnings += e.Detail
		}
	}}
	const named = `{"detector": {"model": {"name": "models", "key": "cart"}}`
	for n, c := range []struct {
		analysis string
		model    []byte
		ready    bool
		warning  string
	}{
		{named + `}`, []byte("{"), false, "key cart of ConfigMap models is refused"},
		{named + `}`, modelOf("other"), false, "fewer than half"},
		{named + `}`, modelOf("m0"), true, ""},
		{`{"maxFeatures": 9, "detector": {"sketchSize": 4, "falseAlarmPeriod": "5h"}}`, nil, true, ""},
		{named + `}`, []byte(`{"format": "microview model", "version": 99}`), true, "newer model"},
		{named + `, "interval": "1s"}`, modelOf("m0"), false, "learned at an interval of 100ms"},
	} {
		message := service("cart", "", 1)
		message.Analysis, warnings, p.warned = []byte(c.analysis), "", nil
		plan := newPlan(message, nil)
		new(agent).chooseModel(&starting, plan, c.model)
		p.apply(plan, scripted{})
		p.feeds[0].live = true
		p.step(time.Now().Add(time.Duration(n)*time.Millisecond), make([]transport.Read, 1), false)
		if ready := p.event.Verdict.Warmup == 1; ready != c.ready || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("change %d: ready %v, warned %q", n, ready, warnings)
		}
	}
}

func TestOnlyOldCheckpointsThatOpenAreSwept(t *testing.T) {
	folder, old := t.TempDir(), time.Now().Add(-checkpointLife-time.Hour)
	path := func(service string) string { return checkpointPath(folder, service, lmap.Config{}) }
	for file, stays := range map[string]bool{path("../old"): false, path("fresh"): true, path("damaged"): true, filepath.Join(folder, "mine.model"): true} {
		text := modelOf("m0")
		if file == path("damaged") {
			text = text[:100]
		}
		if err := os.WriteFile(file, text, 0o600); err != nil || filepath.Dir(file) != folder {
			t.Fatal(file, err)
		}
		if file != path("fresh") {
			_ = os.Chtimes(file, old, old)
		}
		sweepCheckpoints(folder)
		if _, err := os.Stat(file); (err == nil) != stays {
			t.Errorf("%s: %v", file, err)
		}
	}
}
