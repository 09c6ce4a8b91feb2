//go:build kind

package kind

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// nodeWatch is microview watch with no target, run as a systemd service of the worker.
type nodeWatch struct {
	*cluster
	unit string
	port int
}

// shellOnWorker runs a shell script in the worker node.
func (c *cluster) shellOnWorker(format string, args ...any) string {
	c.t.Helper()
	return c.run("docker", "exec", worker, "bash", "-ec", fmt.Sprintf(format, args...))
}

// startUnit runs a command as a transient service of the worker, which ends with the test.
func (c *cluster) startUnit(name, command string) {
	c.t.Helper()
	c.shellOnWorker("systemd-run --quiet --unit %s %s", name, command)
	c.t.Cleanup(func() { c.shellOnWorker("systemctl stop %[1]s || true; systemctl reset-failed %[1]s || true", name) })
}

func (c *cluster) watchWorker(unit, user string, port int) *nodeWatch {
	c.t.Helper()
	c.startUnit(unit, fmt.Sprintf("-p User=%[1]s -p StandardOutput=truncate:/run/%[2]s.out -p StandardError=truncate:/run/%[2]s.err "+
		"/usr/local/bin/microview watch --warmup 5s --output jsonl --listen :%[3]d", user, unit, port))
	w := &nodeWatch{cluster: c, unit: unit, port: port}
	c.t.Cleanup(func() { c.t.Logf("%s logged:\n%s", unit, w.log()) })
	return w
}

func (w *nodeWatch) log() string { return w.shellOnWorker("cat /run/%s.err", w.unit) }

// events returns those of a service since some time.
func (w *nodeWatch) events(service string, since time.Time) []rig.Event {
	w.t.Helper()
	return slices.DeleteFunc(rig.ParseEvents(w.t, w.shellOnWorker("cat /run/%s.out", w.unit)), func(e rig.Event) bool {
		return e.Service != service || e.Time.Before(since)
	})
}

func (w *nodeWatch) count(kind, service string) int {
	w.t.Helper()
	return len(slices.DeleteFunc(w.events(service, time.Time{}), func(e rig.Event) bool { return e.Event != kind }))
}

func (w *nodeWatch) awaitWarmUp(services ...string) {
	w.t.Helper()
	for _, service := range services {
		w.eventually(service+" to be ready", func() bool { return w.count("ready", service) > 0 })
	}
}

func isOutage(e rig.Event) bool { return e.Impact == "outage" }

// awaitRecovery waits for an outage of a service that begins after some time, and for its end.
func (w *nodeWatch) awaitRecovery(service string, since time.Time) {
	w.t.Helper()
	w.eventually("an outage of "+service+" to begin and end", func() bool {
		events := w.events(service, since)
		i := slices.IndexFunc(events, func(e rig.Event) bool { return isOutage(e) && e.Event != "anomaly_end" })
		return i >= 0 && slices.ContainsFunc(events[i:], func(e rig.Event) bool { return e.Event == "anomaly_end" })
	})
	if warmUps := w.count("ready", service); warmUps != 1 {
		w.t.Errorf("%s warmed up %d times", service, warmUps)
	}
}

// ask returns the body of an answer of the JSON API. The node has no HTTP client but its shell.
func (w *nodeWatch) ask(route string) string {
	w.t.Helper()
	answer := w.shellOnWorker(`exec 3<>/dev/tcp/127.0.0.1/%d; printf 'GET /api/v1/%s HTTP/1.0\r\nHost: localhost\r\n\r\n' >&3; cat <&3`, w.port, route)
	_, body, _ := strings.Cut(answer, "\r\n\r\n")
	return body
}

func (w *nodeWatch) services() (names []string) {
	w.t.Helper()
	var overview struct{ Services []struct{ Name string } }
	if err := json.Unmarshal([]byte(w.ask("overview")), &overview); err != nil {
		w.t.Fatal(err)
	}
	for _, s := range overview.Services {
		names = append(names, s.Name)
	}
	slices.Sort(names)
	return names
}

// varies reports whether a feature of a service has varied of late.
func (w *nodeWatch) varies(service, prefix string) bool {
	w.t.Helper()
	type feature struct {
		Metric string
		Varies bool
	}
	var answer struct{ Features []feature }
	if err := json.Unmarshal([]byte(w.ask("features?service="+service)), &answer); err != nil {
		w.t.Fatal(err)
	}
	return slices.ContainsFunc(answer.Features, func(f feature) bool { return f.Varies && strings.HasPrefix(f.Metric, prefix) })
}

// installOnWorker builds programs that need none of the image's libraries.
func (c *cluster) installOnWorker() {
	c.t.Helper()
	folder := c.t.TempDir()
	c.run("env", "CGO_ENABLED=0", "go", "-C", testenv.Checkout(), "build", "-o", folder, "./cmd/microview")
	c.run("env", "CGO_ENABLED=0", "go", "build", "-o", folder, "./subject")
	for _, program := range []string{"microview", "subject"} {
		c.run("docker", "cp", filepath.Join(folder, program), worker+":/usr/local/bin/")
	}
}

func TestWatchWithNoTargetFollowsANodesServices(t *testing.T) {
	c := connect(t, "discovery")
	c.installOnWorker()
	c.deploy("cart", "exporter", worker, 1)
	const cart = "discovery/cart"
	c.shellOnWorker(`printf '[Service]\nExecStart=/usr/local/bin/subject exporter\nRestart=always\n' >/run/systemd/system/shop@.service
		systemctl daemon-reload; systemctl start shop@eu`)
	t.Cleanup(func() { c.shellOnWorker("systemctl stop shop@eu; rm /run/systemd/system/shop@.service") })
	c.startUnit("backup", "--no-block -p Type=oneshot sleep infinity")

	root := c.watchWorker("watch-as-root", "root", 9470)
	root.awaitWarmUp("kubelet", "containerd", "shop@eu", "kube-system/kube-proxy", cart)
	names := root.services()
	t.Log(names)
	// The API server runs in the other node, whose cgroups are on the same machine. Twelve digits would be a sandbox.
	unwanted := regexp.MustCompile(`^(watch-as-root|backup|init.*|.*kube-apiserver.*|[0-9a-f]{12})$`)
	if i := slices.IndexFunc(names, unwanted.MatchString); i >= 0 {
		t.Errorf("%s is watched", names[i])
	}

	t.Log("A user who is not root gets the same names, and is told once what is lacking.")
	nobody := c.watchWorker("watch-as-nobody", "nobody", 9471)
	nobody.awaitWarmUp("kubelet", "shop@eu", cart)
	c.shellOnWorker("systemctl stop watch-as-nobody")
	const lack = "without the kernel's metrics"
	if strings.Count(nobody.log(), lack) != 1 || strings.Contains(root.log(), lack) {
		t.Errorf("only the user who is not root must go on %s", lack)
	}

	t.Log("A unit that crashes, and is back within a moment, has an outage and keeps its model.")
	began := time.Now()
	c.shellOnWorker("systemctl kill --signal KILL shop@eu")
	root.awaitRecovery("shop@eu", began)

	t.Log("So has a container, which comes back with another ID.")
	began = time.Now()
	c.shellOnWorker("crictl stop --timeout 0 $(crictl ps --quiet --label io.kubernetes.pod.namespace=discovery)")
	root.awaitRecovery(cart, began)

	t.Log("The kernel counts the requests of a new transient unit, and sees it stand still.")
	c.shellOnWorker("systemctl stop shop@eu") // for its port
	c.startUnit("visitor", "/usr/local/bin/subject exporter")
	c.startUnit("casualty", "sleep infinity")
	root.awaitWarmUp("visitor", "casualty")
	c.eventually("the kernel to count a request", func() bool {
		c.shellOnWorker(`exec 3<>/dev/tcp/127.0.0.1/8080; printf 'GET /ready HTTP/1.0\r\n\r\n' >&3; cat <&3`)
		return root.varies("visitor", "kernel_request_duration_seconds")
	})
	began = time.Now()
	c.shellOnWorker("systemctl kill --signal STOP visitor")
	c.eventually("an outage of visitor", func() bool { return slices.ContainsFunc(root.events("visitor", began), isOutage) })
	c.shellOnWorker("systemctl kill --signal CONT visitor")
	root.awaitRecovery("visitor", began)

	t.Log("Of two transient units, the one that fails has an outage. The one that is stopped only goes.")
	began = time.Now()
	c.shellOnWorker("systemctl stop visitor; systemctl kill --signal KILL casualty")
	c.eventually("an outage of casualty", func() bool { return slices.ContainsFunc(root.events("casualty", began), isOutage) })

	t.Log("A workload that is deleted only goes, too.")
	deleted := time.Now()
	c.kubectl("delete", "deployment", "cart")
	for service, since := range map[string]time.Time{"visitor": began, cart: deleted} {
		c.eventually(service+" to go", func() bool { return !slices.Contains(root.services(), service) })
		if events := root.events(service, since); slices.ContainsFunc(events, isOutage) {
			t.Errorf("%s had an outage: %+v", service, events)
		}
	}
}
