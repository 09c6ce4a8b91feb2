package cli_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// succeed runs microview, which must succeed.
func succeed(t *testing.T, args ...string) *rig.Process {
	t.Helper()
	p := rig.Start(t, args...)
	if code := p.Wait(); code != 0 {
		t.Fatalf("%v: exit code %d", args, code)
	}
	return p
}

func expectRefusal(t *testing.T, cause string, args ...string) {
	t.Helper()
	if p := rig.Start(t, args...); p.Wait() == 0 || !strings.Contains(p.Err.String(), cause) {
		t.Errorf("%v says %q, and should fail with %q", args, &p.Err, cause)
	}
}

// expectSameLines ignores their order, because that of two services' events is not fixed. It leaves out
// the incidents of watch, whose times are those of its hub's clock.
func expectSameLines(t *testing.T, replayed, live string) {
	t.Helper()
	isIncident := func(line string) bool { return strings.HasPrefix(line, `{"event":"incident_`) }
	if !slices.Equal(slices.Sorted(strings.Lines(replayed)), slices.DeleteFunc(slices.Sorted(strings.Lines(live)), isIncident)) {
		t.Errorf("the replay printed\n%s\nand watch printed\n%s", replayed, live)
	}
}

// awaitRecorded waits until a recording that is still being written has an anomaly.
func awaitRecorded(t *testing.T, path string, anomaly rig.Event) {
	t.Helper()
	testenv.Eventually(t, "the anomaly to be in the file", func() bool {
		return strings.Contains(succeed(t, "replay", path, "--output", "jsonl").Out.String(), anomaly.ID)
	})
}

func TestEveryOfflineCommandReadsARawRecording(t *testing.T) {
	t.Parallel()
	web, other, folder := rig.NewExporter(t), rig.NewExporter(t), t.TempDir()
	raw := folder + "/run.mvr"
	w := watch(t, "web="+web.URL, "other="+other.URL, "--record", raw)
	w.AwaitCalm("other")
	other.Down.Store(true)
	w.Await("source_down", "other", time.Time{})
	other.Down.Store(false)
	w.Await("source_up", "other", time.Time{})
	// tune trains on the first 70%, so the fault must be late.
	testenv.Eventually(t, "200 samples", func() bool { return web.Scrapes.Load() >= 200 })
	alarm := w.Provoke("web", "queue_depth", func() { web.Spiking.Store(true) })
	web.Spiking.Store(false)
	end := w.Await("anomaly_end", "web", alarm.Time)
	w.Stop()
	// The content decides how a file is read, and not its name.
	if err := os.Rename(raw, folder+"/run.bin"); err != nil {
		t.Fatal(err)
	}
	raw = folder + "/run.bin"
	expectSameLines(t, succeed(t, "replay", raw, "--output", "jsonl").Out.String(), w.Out.String())

	from, to := alarm.Time.Format(time.RFC3339Nano), end.Time.Add(time.Millisecond).Format(time.RFC3339Nano)
	window := succeed(t, "replay", raw, "--output", "jsonl", "--service", "web", "--start", from, "--end", to).Events("")
	if len(window) < 2 || window[0].ID != alarm.ID || window[len(window)-1].Event != "anomaly_end" {
		t.Errorf("the window has %+v", window)
	}
	classic := succeed(t, "replay", raw, "--output", "jsonl", "--detector", "classic")
	if len(classic.Events("ready")) != 2 || slices.ContainsFunc(classic.Events(""), func(e rig.Event) bool { return e.Score == alarm.Score }) {
		t.Errorf("with another detector, it prints\n%s", &classic.Out)
	}
	monitor := write(t, "apiVersion: microview.io/v1alpha1\nkind: MetricMonitor\nmetadata: {name: m}\n"+
		"spec: {exclude: [queue_depth], detector: {warmup: 2s}, staticTargets: [{service: web, url: 'http://localhost:1/'}]}\n")
	if out := succeed(t, "replay", raw, "-f", monitor).Out.String(); strings.Contains(out, "queue_depth") || !strings.Contains(out, "ready") {
		t.Errorf("with a monitor that excludes the gauge, it prints\n%s", out)
	}

	text := succeed(t, "replay", raw, "--service", "web", "--report", folder+"/web.html", "--features", folder+"/web.csv").Out.String()
	page, _ := os.ReadFile(folder + "/web.html")
	rows := succeed(t, "replay", folder+"/web.csv", "--output", "jsonl", "--start", from, "--end", to).Events("")
	if !strings.Contains(text, "queue_depth") || !strings.Contains(string(page), "queue_depth") {
		t.Errorf("the text or the page lacks the fault:\n%s", text)
	}
	if !rows[0].Time.Equal(alarm.Time) || !slices.ContainsFunc(rows, func(e rig.Event) bool { return e.Blames("queue_depth") }) {
		t.Errorf("the window on the features has %+v", rows)
	}

	expectRefusal(t, `one of ["other" "web"] with --service`, "train", raw, "--model", folder+"/web.model")
	succeed(t, "train", raw, "--service", "web", "--end", alarm.Time.Add(-time.Second).Format(time.RFC3339Nano), "--model", folder+"/web.model")
	ready := succeed(t, "replay", raw, "--service", "web", "--model", folder+"/web.model", "--output", "jsonl").Events("ready")
	if live := w.Await("ready", "web", time.Time{}); live.Time.Sub(ready[0].Time) < 2*time.Second {
		t.Errorf("with the model it is ready at %v, and without it at %v", ready[0].Time, live.Time)
	}

	faults := write(t, fmt.Sprintf("service,start,end\nweb,%s,%s\nother,0,4000000000\nWeb,0,1\n", from, to))
	expectRefusal(t, "--faults", "evaluate", raw, "--service", "web")
	var result struct{ Rows, LabelledRows, Events, EventsCaught int }
	out, notes := finish(t, 0, "evaluate", raw, "--service", "web", "--faults", faults, "--output", "json")
	if !strings.Contains(notes, `such as "Web"`) {
		t.Errorf("evaluate does not name the mistyped service: %q", notes)
	}
	// As a label, the gauge is never 0. It is not judged then, so it cannot give its own spike away.
	if out, _ := finish(t, 0, "evaluate", raw, "--service", "web", "--label", "queue_depth", "--output", "json", "--start", from); !strings.Contains(out, `"events":1,"eventsCaught":0`) {
		t.Errorf("with a metric for a label, evaluate prints %s", out)
	}
	if err := json.Unmarshal([]byte(out), &result); err != nil || result.EventsCaught != 1 || result.LabelledRows >= result.Rows/2 {
		t.Errorf("evaluate prints %s", out)
	}
	if out := succeed(t, "tune", raw, "--service", "web", "--faults", faults, "--sketch-size", "8").Out.String(); !strings.Contains(out, "sketchSize: 8") {
		t.Errorf("tune prints %s", out)
	}
}

func TestARawRecordingSurvivesAKillAndGoesOn(t *testing.T) {
	t.Parallel()
	web, folder := rig.NewExporter(t), t.TempDir()
	raw := folder + "/run.mvr"
	args := []string{"web=" + web.URL, "--record", raw, "--state-dir", folder + "/state"}
	first := watch(t, args...)
	alarm := first.Provoke("web", "queue_depth", func() { web.Spiking.Store(true) })
	expectRefusal(t, "another process is recording", "watch", web.URL, "--record", raw)
	awaitRecorded(t, raw, alarm)
	first.Kill()
	web.Spiking.Store(false)
	before := succeed(t, "replay", raw, "--output", "jsonl").Out.String()
	if !strings.HasPrefix(first.Out.String(), before) {
		t.Errorf("after the kill, the replay prints\n%s", before)
	}

	// A kill seldom comes inside a write, so the part of a block that it would leave is added here.
	file, _ := os.ReadFile(raw)
	if err := os.WriteFile(raw, append(file, file[12:30]...), 0o600); err != nil {
		t.Fatal(err)
	}
	second := watch(t, args...)
	second.Provoke("web", "queue_depth", func() { web.Spiking.Store(true) })
	second.Stop()
	replay := succeed(t, "replay", raw, "--output", "jsonl")
	expectSameLines(t, replay.Out.String(), before+second.Out.String())
	if notes := replay.Err.String(); !strings.Contains(notes, "18 bytes") || !strings.Contains(notes, "the agent restarted") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestARawRecordingRotates(t *testing.T) {
	t.Parallel()
	web, all, few := rig.NewExporter(t), t.TempDir(), t.TempDir()
	w := watch(t, "web="+web.URL, "--record", all+"/run.mvr", "--record-size", "0.002", "--record-files", "1000")
	bounded := watch(t, "web="+rig.NewExporter(t).URL, "--record", few+"/run.mvr", "--record-size", "0.002", "--record-files", "2")
	w.Provoke("web", "queue_depth", func() { web.Spiking.Store(true) })
	testenv.Eventually(t, "three rotations", func() bool {
		later, _ := filepath.Glob(few + "/run.00000[3-9].mvr")
		return len(later) > 0
	})
	w.Stop()
	bounded.Stop()

	files, _ := filepath.Glob(all + "/run*.mvr")
	expectSameLines(t, succeed(t, append([]string{"replay", "--output", "jsonl"}, files...)...).Out.String(), w.Out.String())
	if notes := succeed(t, "replay", files[1]).Err.String(); !strings.Contains(notes, "middle of a run") {
		t.Errorf("for one file alone, the notes are %q", notes)
	}
	expectRefusal(t, "the oldest first", "replay", files[1], files[0])
	if kept, _ := filepath.Glob(few + "/*"); len(kept) != 2 {
		t.Errorf("the files kept are %q", kept)
	}
}

// A limit on the size of files fails a write part of the way, as a full disk does, and needs no privilege.
func TestARawRecordingMarksWhatItCouldNotWrite(t *testing.T) {
	t.Parallel()
	web, raw, address := rig.NewExporter(t), t.TempDir()+"/run.mvr", rig.FreeAddress(t)
	w := watch(t, "web="+web.URL, "--record", raw, "--listen", address)
	limit := func(size string) {
		if out, err := exec.Command(testenv.Program(t, "prlimit"), "--pid", fmt.Sprint(w.Cmd.Process.Pid), "--fsize="+size+":").CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	w.AwaitCalm("web")
	file, _ := os.ReadFile(raw)
	limit(fmt.Sprint(len(file) + 100))
	testenv.Eventually(t, "the loss to be counted", func() bool { return rig.Metric(address, "microview_agent_unrecorded_calls_total") > 0 })
	limit("unlimited")
	written := func() int64 {
		info, err := os.Stat(raw)
		if err != nil {
			t.Fatal(err)
		}
		return info.Size()
	}
	full := written()
	testenv.Eventually(t, "the recording to go on", func() bool { return written() > full+200 })
	w.Provoke("web", "queue_depth", func() { web.Spiking.Store(true) })
	w.Signal(syscall.SIGINT)
	if code := w.Wait(); code != 1 || !strings.Contains(w.Err.String(), "losing samples") || !strings.Contains(w.Err.String(), "lacks") {
		t.Errorf("the exit code is %d", code)
	}

	replay := succeed(t, "replay", raw, "--output", "jsonl")
	if notes := replay.Err.String(); !strings.Contains(notes, "were not recorded") || strings.Contains(notes, "damaged") {
		t.Errorf("the notes are %q", notes)
	}
	if !slices.ContainsFunc(replay.Events("anomaly_start"), func(e rig.Event) bool { return e.Blames("queue_depth") }) {
		t.Error("the fault after the gap is not in the replay")
	}
}

func TestRecordLeavesAnotherKindOfFileAlone(t *testing.T) {
	t.Parallel()
	path := t.TempDir() + "/notes.mvr"
	if err := os.WriteFile(path, []byte("my notes, which are long enough for a header"), 0o600); err != nil {
		t.Fatal(err)
	}
	url := rig.NewExporter(t).URL
	expectRefusal(t, "not a raw recording", "watch", url, "--record", path)
	expectRefusal(t, "give --record FILE.mvr", "watch", url, "--record", path+".csv", "--record-size", "1")
	if text, _ := os.ReadFile(path); string(text) != "my notes, which are long enough for a header" {
		t.Errorf("the file now has %q", text)
	}
}
