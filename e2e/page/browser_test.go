//go:build page

// Package page_test drives the live page in real Chromium, by the W3C WebDriver protocol.
package page_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"net/http"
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

var screenshots = flag.String("screenshots", "", "write a picture of each view to this `folder`")

func TestMain(m *testing.M) { rig.Main(m) }

// The protocol's codes for keys that have no character.
const (
	tab       = "\ue004"
	enter     = "\ue007"
	left      = "\ue012"
	backspace = "\ue003"
)

type browser struct {
	t       *testing.T
	session string // its URL
}

// newBrowser starts a Chromium that can resolve no name but those under .test, which are loopback.
func newBrowser(t *testing.T) *browser {
	address := rig.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	driver := exec.Command(testenv.Program(t, "chromedriver"), "--port="+port)
	driver.Env, driver.SysProcAttr, driver.WaitDelay = append(os.Environ(), "HOME="+t.TempDir()), &syscall.SysProcAttr{Setpgid: true}, time.Second
	rig.StartCommand(t, driver)
	t.Cleanup(func() { _ = syscall.Kill(-driver.Process.Pid, syscall.SIGKILL) })
	b := &browser{t, "http://" + address + "/session"}
	testenv.Eventually(t, "chromedriver", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	created := send[struct{ SessionID string }](b, "", `{"capabilities": {"alwaysMatch": {"goog:loggingPrefs": {"browser": "WARNING"}, "goog:chromeOptions": {"args": [
		"--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--no-proxy-server", "--disable-component-update", "--lang=en-GB",
		"--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]}}}}`)
	b.session += "/" + created.SessionID
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the page says:\n%.3000s\nits console: %v", b.text("body"), b.complaints())
		}
		request, _ := http.NewRequest(http.MethodDelete, b.session, nil)
		if response, err := http.DefaultClient.Do(request); err == nil {
			response.Body.Close()
		}
	})
	b.emulate(1280, 760, "light")
	return b
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}

// send posts a command, and returns its value.
func send[T any](b *browser, path, body string) T {
	b.t.Helper()
	response, err := http.Post(b.session+path, "application/json", strings.NewReader(body))
	if err != nil {
		b.t.Fatal(err)
	}
	defer response.Body.Close()
	var text bytes.Buffer
	var answer struct{ Value T }
	if _, err := text.ReadFrom(response.Body); err != nil || response.StatusCode != http.StatusOK || json.Unmarshal(text.Bytes(), &answer) != nil {
		b.t.Fatalf("%s %s: %v %.600s", path, body, err, &text)
	}
	return answer.Value
}

func (b *browser) do(path, body string) { b.t.Helper(); send[json.RawMessage](b, path, body) }

func (b *browser) open(url string) { b.t.Helper(); b.do("/url", `{"url": `+quote(url)+`}`) }

// eval returns the value of an expression, in which $ and $$ find one and all elements.
func eval[T any](b *browser, expression string) T {
	b.t.Helper()
	script := "const $ = s => document.querySelector(s), $$ = s => [...document.querySelectorAll(s)]; return " + expression
	return send[T](b, "/execute/sync", `{"args": [], "script": `+quote(script)+`}`)
}

func (b *browser) await(condition string) {
	b.t.Helper()
	b.awaitPromise("Boolean(" + condition + ")")
}

// awaitPromise waits until an expression is true, or is a promise of that.
func (b *browser) awaitPromise(expression string) {
	b.t.Helper()
	testenv.Eventually(b.t, expression, func() bool {
		time.Sleep(100 * time.Millisecond)
		return eval[bool](b, expression)
	})
}

// download presses a button, and returns the path of the file that the browser saves.
func (b *browser) download(selector string) (path string) {
	b.t.Helper()
	folder := b.t.TempDir()
	b.do("/goog/cdp/execute", `{"cmd": "Browser.setDownloadBehavior", "params": {"behavior": "allow", "downloadPath": `+quote(folder)+`}}`)
	b.click(selector)
	testenv.Eventually(b.t, "the download", func() bool {
		saved, _ := filepath.Glob(filepath.Join(folder, "*.csv"))
		if len(saved) > 0 {
			path = saved[0]
		}
		return path != ""
	})
	return path
}

// text is what a user can see of an element.
func (b *browser) text(selector string) string {
	b.t.Helper()
	return eval[string](b, "$("+quote(selector)+")?.innerText ?? ''")
}

func (b *browser) awaitText(selector, text string) {
	b.t.Helper()
	b.await("$(" + quote(selector) + ")?.checkVisibility() && $(" + quote(selector) + ").innerText.includes(" + quote(text) + ")")
}

// element waits for one to be shown, and returns the protocol's reference to it.
func (b *browser) element(selector string) map[string]string {
	b.t.Helper()
	b.await("$(" + quote(selector) + ")?.checkVisibility()")
	return eval[map[string]string](b, "$("+quote(selector)+")")
}

func (b *browser) click(selector string) {
	b.t.Helper()
	for _, id := range b.element(selector) {
		b.do("/element/"+id+"/click", "{}")
	}
}

func (b *browser) press(keys string) {
	b.t.Helper()
	var actions []string
	for _, key := range keys {
		actions = append(actions, fmt.Sprintf(`{"type": "keyDown", "value": %s}, {"type": "keyUp", "value": %[1]s}`, quote(string(key))))
	}
	b.do("/actions", `{"actions": [{"type": "key", "id": "keyboard", "actions": [`+strings.Join(actions, ",")+`]}]}`)
}

// drag moves the mouse, with its button down, from an element's middle to the right. It takes two steps, because
// only the second is passed on to the other charts.
func (b *browser) drag(selector string, pixels int) {
	b.t.Helper()
	origin, _ := json.Marshal(b.element(selector))
	b.do("/actions", fmt.Sprintf(`{"actions": [{"type": "pointer", "id": "mouse", "actions": [
		{"type": "pointerMove", "origin": %s, "x": 0, "y": 0}, {"type": "pointerDown", "button": 0},
		{"type": "pointerMove", "origin": "pointer", "x": %d, "y": 0}, {"type": "pause", "duration": 50},
		{"type": "pointerMove", "origin": "pointer", "x": %d, "y": 0}, {"type": "pause", "duration": 50},
		{"type": "pointerUp", "button": 0}]}]}`, origin, pixels/2, pixels-pixels/2))
}

func (b *browser) emulate(width, height int, scheme string) {
	b.t.Helper()
	b.do("/goog/cdp/execute", fmt.Sprintf(`{"cmd": "Emulation.setDeviceMetricsOverride", "params": {"width": %d, "height": %d, "deviceScaleFactor": 1, "mobile": false}}`, width, height))
	b.do("/goog/cdp/execute", `{"cmd": "Emulation.setEmulatedMedia", "params": {"features": [{"name": "prefers-color-scheme", "value": "`+scheme+`"}]}}`)
}

// busy measures the share of a core that the page's own thread takes: scripts, style and layout.
func (b *browser) busy(over time.Duration) float64 {
	b.do("/goog/cdp/execute", `{"cmd": "Performance.enable", "params": {"timeDomain": "threadTicks"}}`)
	read := func() map[string]float64 {
		values := map[string]float64{}
		for _, m := range send[struct {
			Metrics []struct {
				Name  string
				Value float64
			}
		}](b, "/goog/cdp/execute", `{"cmd": "Performance.getMetrics", "params": {}}`).Metrics {
			values[m.Name] = m.Value
		}
		return values
	}
	before := read()
	time.Sleep(over)
	after := read()
	return (after["ThreadTime"] - before["ThreadTime"]) / (after["Timestamp"] - before["Timestamp"])
}

// complaints are the console's warnings and errors since the last call.
func (b *browser) complaints() (messages []string) {
	for _, entry := range send[[]struct{ Message string }](b, "/se/log", `{"type": "browser"}`) {
		messages = append(messages, entry.Message)
	}
	return messages
}

// look checks the present view in a wide light window and a narrow dark one.
func (b *browser) look(name string) {
	b.t.Helper()
	type window struct {
		width  int
		scheme string
	}
	windows, height := []window{{380, "dark"}, {1280, "light"}}, 760
	if *screenshots != "" {
		windows = slices.Insert(windows, 1, window{1280, "dark"})
		height = 1200
		defer b.emulate(1280, 760, "light")
	}
	for _, window := range windows {
		b.emulate(window.width, height, window.scheme)
		b.await("$$('.plot').every(plot => plot.firstChild?.clientWidth === plot.clientWidth)")
		if over := eval[int](b, "document.documentElement.scrollWidth - document.documentElement.clientWidth"); over > 0 {
			b.t.Errorf("%s is %d pixels too wide for a window of %d", name, over, window.width)
		}
		if red := eval[int](b, `Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)[0])`); (red < 128) != (window.scheme == "dark") {
			b.t.Errorf("%s has a background of brightness %d in the %s scheme", name, red, window.scheme)
		}
		if *screenshots != "" {
			b.photograph(filepath.Join(*screenshots, fmt.Sprintf("%s-%d-%s.png", name, window.width, window.scheme)), "document.body.offsetHeight")
		}
	}
}

// photograph saves the window's top, down to the height that an expression gives.
func (b *browser) photograph(path, height string) {
	b.t.Helper()
	picture := send[struct{ Data []byte }](b, "/goog/cdp/execute", fmt.Sprintf(
		`{"cmd": "Page.captureScreenshot", "params": {"clip": {"x": 0, "y": 0, "width": %d, "height": %d, "scale": 1}}}`,
		eval[int](b, "innerWidth"), eval[int](b, "Math.ceil(Math.min(innerHeight, "+height+"))")))
	if err := os.WriteFile(path, picture.Data, 0o644); err != nil {
		b.t.Fatal(err)
	}
}

// painted is a condition: the first chart has pixels of about a colour of the theme.
func painted(colour string) string {
	return `(canvas => {
		if (!canvas) return false;
		const want = getComputedStyle(document.documentElement).getPropertyValue('--` + colour + `').match(/\w\w/g).slice(0, 3).map(hex => parseInt(hex, 16));
		const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
		let found = 0;
		for (let i = 0; i < pixels.length; i += 4) found += want.every((level, c) => Math.abs(pixels[i + c] - level) < 8);
		return found > 50;
	})($('canvas'))`
}
