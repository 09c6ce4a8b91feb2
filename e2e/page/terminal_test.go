//go:build page

package page_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// terminal is a shell in a tmux server of its own.
type terminal struct {
	t      *testing.T
	socket string
}

func newTerminal(t *testing.T) terminal {
	term := terminal{t, filepath.Join(t.TempDir(), "s")}
	term.tmux("new-session", "-d", "-x", "110", "-y", "24", "env", "-u", "NO_COLOR", "PS1=$ ", "HISTFILE=", "PATH="+filepath.Dir(rig.Binary)+":"+os.Getenv("PATH"), "bash", "--norc")
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the screen is\n%s", term.tmux("capture-pane", "-p"))
		}
		term.tmux("kill-server")
	})
	return term
}

func (term terminal) tmux(args ...string) string {
	term.t.Helper()
	out, err := exec.Command(testenv.Program(term.t, "tmux"), append([]string{"-u", "-f", os.DevNull, "-S", term.socket}, args...)...).CombinedOutput()
	if err != nil {
		term.t.Fatalf("tmux %v: %v: %s", args, err, out)
	}
	return string(out)
}

// after presses keys, and waits for the screen to match.
func (term terminal) after(pattern string, keys ...string) {
	term.t.Helper()
	if len(keys) > 0 {
		term.tmux(append([]string{"send-keys"}, keys...)...)
	}
	testenv.Eventually(term.t, pattern, func() bool {
		time.Sleep(50 * time.Millisecond)
		return regexp.MustCompile(pattern).MatchString(term.tmux("capture-pane", "-p"))
	})
}

func (term terminal) coloured() bool {
	return regexp.MustCompile("\x1b\\[").MatchString(term.tmux("capture-pane", "-p", "-e"))
}

func TestTopInATerminal(t *testing.T) {
	t.Parallel()
	term, address, calm, spiking := newTerminal(t), rig.FreeAddress(t), rig.NewExporter(t), rig.NewExporter(t)
	args := []string{"watch", "--listen", address, "--interval", "50ms", "--warmup", "1s", "--output", "jsonl", "cart=" + calm.URL, "pay&ment=" + spiking.URL}
	watch := rig.Start(t, args...)
	page, opened := awaitPage(t, watch), filepath.Join(t.TempDir(), "opened")
	if err := os.WriteFile(opened+".sh", []byte("#!/bin/sh\necho \"$1\" >"+opened), 0o700); err != nil {
		t.Fatal(err)
	}
	term.after(`(?m)^> cart .*calm`, "BROWSER="+opened+".sh microview top "+address, "Enter")
	watch.Provoke("pay&ment", "queue_depth", func() { spiking.Spiking.Store(true) })
	term.after(`(?s)1 anomalous.*\n> pay&ment[^\n]* anomalous[^\n]*[▅-█][^\n]*queue_depth\n  cart.*% queue_depth`)
	if !term.coloured() {
		t.Error("it has no colour")
	}
	term.after("The page is at "+page, "o")
	testenv.Eventually(t, "the browser", func() bool {
		got, _ := os.ReadFile(opened)
		return string(got) == page+"#/service?name=pay%26ment\n"
	})
	term.after(`\n> cart`, "Down")
	term.after(`BLAMED\n> pay&ment.*\n\n`, "/pay", "Enter")
	term.tmux("resize-window", "-x", "50", "-y", "8")
	term.after(`STATE +(SCORE +)?BLAMED\n> pay&ment .* queue_depth\n`)
	term.tmux("resize-window", "-x", "110", "-y", "24")
	term.after("Stopped", "C-z")
	term.after("BLAMED", "fg", "Enter")

	watch.Stop()
	term.after("What is shown is old")
	rig.Start(t, args...)
	term.after(`none anomalous.*\n\n`)
	term.after(`\$ \n|\$\n`, "q")
	term.after(`(?s)echo exit=\$\?.*exit=0`, "echo exit=$?", "Enter") // it echoes, so the terminal is as it was

	for command, shows := range map[string]string{"top " + address: "BLAMED", "doctor --only machine": "sockets"} {
		term.after(shows, "clear; NO_COLOR=1 microview "+command, "Enter")
		if term.coloured() {
			t.Errorf("%s has colour under NO_COLOR", command)
		}
		term.after(`(?m)^\$$`, "C-c")
	}
}

func TestTopShowsAHubsIncidentsFirst(t *testing.T) {
	t.Parallel()
	term, control, address := newTerminal(t), "unix:"+standalone.Socket(), rig.FreeAddress(t)
	hub := rig.Start(t, "hub", "--control", control, "--listen", address, "--output", "jsonl")
	redis := rig.NewExporter(t)
	node := watch(t, "--hub", control, "--hub-node", "node-2", "--interval", "50ms", "--warmup", "3s", "redis="+redis.URL)
	node.AwaitCalm("redis")
	opened := filepath.Join(t.TempDir(), "opened")
	if err := os.WriteFile(opened+".sh", []byte("#!/bin/sh\necho \"$1\" >"+opened), 0o700); err != nil {
		t.Fatal(err)
	}
	term.after(`(?s)No incident in the last.*\n> redis +node-2 +calm`, "BROWSER="+opened+".sh microview top "+address, "Enter")
	redis.Failing.Store(true)
	started := hub.Await("incident_start", "redis", time.Time{})
	term.after(`(?s)INCIDENT[^\n]*\n> [^\n]* open [^\n]* errors +redis: .*\n  redis +node-2 +anomalous.*Incident ` + started.ID)
	term.after("The page is at", "o")
	testenv.Eventually(t, "the browser", func() bool {
		got, _ := os.ReadFile(opened)
		return string(got) == "http://"+address+"/#/incidents/"+started.ID+"\n"
	})
	if out := run(t, "", "top", address); !regexp.MustCompile(`^INCIDENT.*\n.*redis: .*\n\nSERVICE +NODE`).MatchString(out) {
		t.Errorf("into a pipe it prints\n%s", out)
	}
	// The node's own agent has no incidents, and top says nothing of them.
	if out := run(t, "", "top", node.page); !strings.HasPrefix(out, "SERVICE") || strings.Contains(out, "ncident") {
		t.Errorf("of the agent it prints\n%s", out)
	}
	node.Stop()
	term.after(`(?s)no longer hears from node-2.*its node is silent`)
}

// watchCart starts an agent of one service, and returns its address.
func watchCart(t *testing.T) string {
	address := rig.FreeAddress(t)
	awaitPage(t, rig.Start(t, "watch", "--listen", address, "--output", "jsonl", "cart="+rig.NewExporter(t).URL))
	return address
}

// startTop runs top from the shell, after some shell commands, and returns its process ID.
func (term terminal) startTop(address, before string) int {
	term.t.Helper()
	file := filepath.Join(term.t.TempDir(), "pid")
	term.after(`\n> cart`, "clear; sh -c '"+before+"echo $$ >"+file+"; exec microview top "+address+"'", "Enter")
	text, err := os.ReadFile(file)
	if err != nil {
		term.t.Fatal(err)
	}
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		term.t.Fatal(err)
	}
	return pid
}

// modes says whether the alternate screen is on, and whether the cursor is shown.
func (term terminal) modes() string {
	return strings.TrimSpace(term.tmux("display-message", "-p", "alternate=#{alternate_on} cursor=#{cursor_flag}"))
}

func TestTopRestoresTheTerminalOnASignal(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	address := watchCart(t)
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		pid := term.startTop(address, "")
		if got := term.modes(); got != "alternate=1 cursor=0" {
			t.Errorf("while top runs, the terminal has %s", got)
		}
		if err := syscall.Kill(pid, signal); err != nil {
			t.Fatal(err)
		}
		term.after(`(?m)^\$$`)
		term.after(`(?m)^exit=0 icanon$`, "echo exit=$? $(stty -a | grep -oE -- '-?icanon')", "Enter")
		if got := term.modes(); got != "alternate=0 cursor=1" {
			t.Errorf("after the signal %q, the terminal has %s", signal, got)
		}
	}
}

// When top replaces the shell, as under ssh -t, nothing could continue it after Ctrl-Z.
func TestTopGoesOnAfterCtrlZWithoutJobControl(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	term.after(`\n> cart`, "exec microview top "+watchCart(t), "Enter")
	term.tmux("send-keys", "C-z")
	// Keys that are sent before top has given up the terminal would not show that it takes it back.
	time.Sleep(time.Second)
	term.after("paused at", "p")
}

func TestTopEndsWithItsTerminalEvenIfItIgnoresSIGHUP(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	pid := term.startTop(watchCart(t), `trap "" HUP; `)
	// A second window keeps the server running when top's is closed.
	term.tmux("new-window", "-d", "cat")
	term.tmux("kill-pane")
	testenv.Eventually(t, "top to end", func() bool {
		// An orphan may remain as a zombie, whose command line is empty.
		commandLine, _ := os.ReadFile(filepath.Join("/proc", strconv.Itoa(pid), "cmdline"))
		return len(commandLine) == 0
	})
}

func TestAJobInTheBackgroundLeavesThePromptAlone(t *testing.T) {
	t.Parallel()
	term, exporter := newTerminal(t), rig.NewExporter(t)
	term.after("ready", "microview watch cart="+exporter.URL+" --warmup 1s &", "Enter")
	scrapes := exporter.Scrapes.Load()
	testenv.Eventually(t, "more ticks", func() bool { return exporter.Scrapes.Load() > scrapes+5 })
	if screen := term.tmux("capture-pane", "-p"); strings.Contains(screen, "no anomaly") {
		t.Error("it has a status line")
	}
	term.after("no anomaly", "fg", "Enter")
}
