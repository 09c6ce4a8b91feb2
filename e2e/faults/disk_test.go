//go:build faults

package faults_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/modelfile"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/sdk"
)

// ownDisk puts the agent's state folder on a small disk that only it sees, and returns the test's way there.
func (n *node) ownDisk() (disk *sandbox, folder string) {
	disk = newSandbox(n.t, "--mount")
	disk.sh(`mkdir "$1"; mount -t tmpfs -o size=1m tmpfs "$1"`, n.path("state"))
	n.agentPrefix = disk.enter
	return disk, "/proc/" + disk.pid + "/root" + n.path("state")
}

// checkpoints returns how many there are. Each must open.
func checkpoints(t *testing.T, folder string) int {
	t.Helper()
	paths := must(filepath.Glob(folder + "/[^.]*.model"))
	for _, path := range paths {
		_, err := modelfile.Read(path)
		check(t, err)
	}
	return len(paths)
}

const fill = `cat /dev/zero >"$1/filler" 2>/dev/null || true`

func TestASickDisk(t *testing.T) {
	t.Parallel()
	for fault, scripts := range map[string][2]string{
		"full":      {fill, `rm "$1/filler"`},
		"read-only": {`until mount -o remount,ro "$1"; do sleep 0.1; done`, `mount -o remount,rw "$1"`},
	} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			n := newNode(t)
			disk, folder := n.ownDisk()
			n.start()
			await(t, "checkpoints", func() bool { return checkpoints(t, folder) == len(services) })
			disk.sh(scripts[0], n.path("state"))

			// The agent must even start on such a disk.
			n.agent.Kill()
			back := time.Now()
			n.startAgent()
			took := within(t, "recovery", n.detect(back), recovery)
			await(t, "a checkpoint to fail", func() bool { return strings.Contains(n.agent.Err.String(), "no checkpoint was written") })
			failed := n.count("agent_failed_checkpoints_total")
			if kept := checkpoints(t, folder); kept != len(services) || failed == 0 {
				t.Errorf("%d checkpoints are kept, and %v counted as failed", kept, failed)
			}

			disk.sh(scripts[1], n.path("state"))
			disk.sh(`rm "$1"/*.model`, n.path("state"))
			n.agent.Stop()
			if checkpoints(t, folder) != len(services) {
				t.Error("no checkpoint is written once the disk is well")
			}
			report(t, "disk "+fault+", and the agent killed", took, "%v checkpoints, counted; the last good ones open", failed)
		})
	}
}

// replay returns the rows of a recording that are judged.
func replay(t *testing.T, path string) int {
	t.Helper()
	p := rig.Start(t, "replay", path, "--train-rows", "10", "--output", "jsonl")
	if p.Wait() != 0 || p.Out.String() == "" {
		t.Fatalf("the recording does not open: %s", &p.Err)
	}
	return strings.Count(p.Out.String(), "\n")
}

func TestARecordingFillsItsDisk(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	disk, folder := n.ownDisk()
	n.startApplication()
	n.startWatch("--record", n.path("state/run.csv"))
	n.agent.calm(services...)
	disk.sh(fill, n.path("state"))
	await(t, "the recording to fail", func() bool { return strings.Contains(n.agent.Err.String(), "no space left") })
	within(t, "detection", n.detect(time.Now()), recovery)
	n.agent.Signal(syscall.SIGINT)
	if code, text := n.agent.Wait(), must(os.ReadFile(folder+"/run.csv")); code != 1 || text[len(text)-1] != '\n' {
		t.Errorf("the exit code is %d, and the recording ends in %q", code, text[len(text)-40:])
	}
	report(t, "disk full during a recording", undisturbed, "the later rows, with exit code 1; %d rows replay", replay(t, folder+"/run.csv"))
}

func TestARawRecordingFillsItsDiskAndGoesOn(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	disk, folder := n.ownDisk()
	n.startApplication()
	n.startWatch("--record", n.path("state/run.mvr"))
	n.agent.calm(services...)
	disk.sh(fill, n.path("state"))
	await(t, "the recording to fail", func() bool { return strings.Contains(n.agent.Err.String(), "no space left") })
	within(t, "detection", n.detect(time.Now()), recovery)
	full := must(os.Stat(folder + "/run.mvr")).Size()
	disk.sh(`rm "$1/filler"`, n.path("state"))
	await(t, "the recording to go on", func() bool { return must(os.Stat(folder+"/run.mvr")).Size() > full+8192 })
	n.agent.Signal(syscall.SIGINT)
	if code := n.agent.Wait(); code != 1 {
		t.Errorf("the exit code is %d", code)
	}
	p := rig.Start(t, "replay", folder+"/run.mvr", "--output", "jsonl")
	if p.Wait() != 0 || !strings.Contains(p.Err.String(), "were not recorded") || strings.Contains(p.Err.String(), "damaged") {
		t.Errorf("the replay says %q", &p.Err)
	}
	report(t, "disk full during a raw recording", undisturbed, "the samples until there is room, counted and marked; exit code 1")
}

// wideApplication has many gauges that stand still, beside queue_depth.
func wideApplication(t *testing.T, service, socket string, gauges int, interval time.Duration) (*sdk.LMAP, *sdk.Gauge) {
	l := must(sdk.New(service, sdk.Options{Socket: socket, Settings: sdk.Settings{Interval: interval, Warmup: time.Second}}))
	t.Cleanup(l.Close)
	depth := must(l.Gauge(sdk.Metric{Name: "queue_depth"}))
	depth.Set(rig.Normal)
	for i := range gauges {
		must(l.Gauge(sdk.Metric{Name: fmt.Sprint("gauge_", i)})).Set(float64(i) + 1.0/3)
	}
	return l, depth
}

// killBeforeRename has the process killed as it is about to rename a file over one of the paths, and calls cause to
// start that write. A write can be over in less than a millisecond, so a kill that is timed from outside often misses.
func killBeforeRename(t *testing.T, p *rig.Process, paths []string, cause func()) {
	t.Helper()
	args := []string{"--follow-forks", "--attach", strconv.Itoa(p.Cmd.Process.Pid), "--trace", "/^rename", "--inject", "/^rename:signal=KILL"}
	for _, path := range paths {
		args = append(args, "--trace-path", path)
	}
	tracer := rig.StartCommand(t, exec.Command(testenv.Program(t, "strace"), args...))
	await(t, "strace to attach", func() bool { return strings.Contains(tracer.Err.String(), " attached") })
	cause()
	p.Wait()
	if status := p.Cmd.ProcessState.String(); status != "signal: killed" {
		t.Fatalf("the process ended with %q before it renamed a file", status)
	}
}

func TestAKillInTheMiddleOfAWrite(t *testing.T) {
	needRoot(t)
	n := newNode(t)
	n.startApplication()
	l, _ := wideApplication(t, "wide", n.path("sdk"), 1500, 20*time.Millisecond)
	state := n.path("state")
	n.startWatch("--state-dir", state)
	n.agent.calm("wide")
	n.agent.Stop()

	const killsOfEach = 2
	var longest time.Duration
	var leftCheckpoints []string
	for kill := range 2 * killsOfEach {
		back := time.Now()
		recording := n.path(fmt.Sprint("run", kill, ".csv"))
		n.startWatch("--state-dir", state, "--record", recording)
		n.agent.calm("wide")
		longest = max(longest, within(t, "recovery", time.Since(back), recovery))
		for _, path := range leftCheckpoints {
			if _, err := os.Stat(path); err == nil {
				t.Errorf("the last run's %s is still there", path)
			}
		}
		await(t, "some rows", func() bool { return strings.Count(string(must(os.ReadFile(recording))), "\n") > 20 })

		partialCheckpoint := state + "/.*" + modelfile.TempMark + "*"
		unfinished := partialCheckpoint
		if kill < killsOfEach {
			// The agent saves its checkpoints as it ends. It may be killed in a regular save before the signal comes.
			interrupt := func() { _ = n.agent.Cmd.Process.Signal(syscall.SIGINT) }
			killBeforeRename(t, n.agent.Process, must(filepath.Glob(state+"/[^.]*.model")), interrupt)
		} else {
			// A new column has the recording copied.
			addColumn := func() { must(l.Gauge(sdk.Metric{Name: fmt.Sprint("new_", kill)})) }
			killBeforeRename(t, n.agent.Process, []string{recording}, addColumn)
			unfinished = n.path("." + filepath.Base(recording) + "-*")
		}
		if len(must(filepath.Glob(unfinished))) == 0 {
			t.Fatalf("the kill left no %s, so it did not come during the write", unfinished)
		}
		leftCheckpoints = must(filepath.Glob(partialCheckpoint))

		replay(t, recording)
		if checkpoints(t, state) == 0 {
			t.Fatal("the checkpoint has gone")
		}
	}
	fault := fmt.Sprintf("killed %d times in a checkpoint, and %[1]d in a recording", killsOfEach)
	report(t, fault, longest, "the write under way; each file opens")
}
