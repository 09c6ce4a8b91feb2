package cli_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestMistakesGetOneLine(t *testing.T) {
	t.Parallel()
	file := write(t, "apiVersion: microview.io/v1alpha1\nkind: MetricMonitor\nspec: {intervall: 1s}")
	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"wacth", 2, "Did you mean this? watch"},
		{"shim --sdk-socket=", 2, "nothing to watch"},
		{"watch --discover=", 2, "--discover is empty"},
		{"watch --discover /no/such/group", 1, "which is not a cgroup"},
		{"shim --discover " + filepath.Dir(file), 1, "which is not a cgroup"},
		{"watch --intervall 1s", 2, "unknown flag: --intervall (see microview watch --help)"},
		{"watch pid:1 --interval 50", 2, "use a time with a unit"},
		{"watch pid:1 --interval 1ms", 2, "--interval is 1ms: choose one from 10ms"},
		{"watch pid:1 --output xml", 2, "use text or jsonl"},
		{"watch pid:1 --listen 80", 2, "write it like 127.0.0.1:9464"},
		{"watch localhost:9100/metrics", 2, "write http://localhost:9100/metrics"},
		{"watch http://localhost:99999", 2, "a valid port"},
		{"watch pid:me", 2, "write it like pid:1234"},
		{"watch pid:2147483647", 1, "give the ID of a running process"},
		{"watch iface:", 2, "use an interface's name"},
		{"watch iface:no-such0", 1, "there is no interface no-such0"},
		{"watch iface:lo --fabric 192.0.2.1:7421", 2, "needs mutual TLS"},
		{"fabric --control 192.0.2.1:7421", 2, "needs mutual TLS"},
		{"watch /no/such/group", 1, "give a folder under /sys/fs/cgroup"},
		{"watch a=pid:1 a=pid:1", 1, "twice"},
		{"watch -f /no/such.yaml", 1, "check the path"},
		{"watch -f " + file, 1, `unknown field "spec.intervall"`},
		{"watch pid:1 --record " + file, 1, "already exists"},
		{"watch pid:1 --page local", 2, "give --listen too"},
		{"watch pid:1 --listen :0 --jaeger-url jaeger:16686", 2, "use an http or https address"},
		{"inspect", 2, "nothing to inspect"},
		{"inspect iface:lo", 2, "an interface has packets and no metrics"},
		{"inspect /no/such.txt", 1, "check the path"},
		{"inspect http://" + rig.FreeAddress(t), 1, "check that the exporter runs"},
		{"top node-1", 2, "for a cluster's node give --open"},
		{"top :1 -A", 2, "a cluster is asked for"},
		{"top -n Shop", 2, "lower-case"},
		{"top --port 9000", 2, "give --open too"},
		{"top --kubeconfig /no/such", 1, "/no/such"},
		{"doctor --only cluster -f x", 2, "remove one or the other"},
		{"replay", 2, "see microview replay --help"},
		{"replay /no/such.csv", 1, "check the path"},
		{"replay " + file, 1, "no header"},
		{"replay x --train-rows 0", 2, "1 or more"},
		{"agent --control 192.0.2.1:7420", 2, "needs mutual TLS"},
		{"agent --tls-cert x", 2, "tls-key"},
		{"agent --rdma-device auto", 1, "build it with -tags rdma"},
		{"shim --control 127.0.0.1:0", 1, "give an RDMA device"},
	} {
		p := rig.Start(t, strings.Fields(c.args)...)
		if code, text := p.Wait(), p.Err.String(); code != c.code || !strings.Contains(text, c.want) || strings.Count(text, "\n") != 1 || p.Out.String() != "" {
			t.Errorf("%s: exit %d with %q, want %d with %q", c.args, code, text, c.code, c.want)
		}
	}
}

func TestVersion(t *testing.T) {
	t.Parallel()
	if p := rig.Start(t, "version"); p.Wait() != 0 || !strings.HasPrefix(p.Out.String(), "microview ") {
		t.Errorf("printed %q", &p.Out)
	}
}

func TestReplayBlamesTheFaultInOnlineBoutique(t *testing.T) {
	t.Parallel()
	file := testenv.Data(t, "metrics/online-boutique/checkoutservice-cpu.csv.gz")
	p := rig.Start(t, "replay", file, "--train-rows", "720", "--output", "jsonl")
	code, rows := p.Wait(), p.Events("")
	first := slices.IndexFunc(rows, func(e rig.Event) bool { return e.Anomalous })
	if code != 0 || len(rows) != 721 || rows[0].Row != 720 || first < 0 || first > 20 || !rows[first].Blames("checkoutservice_cpu") {
		t.Errorf("exit %d, %d rows, the first alarm at %d", code, len(rows), first)
	}
	for _, detector := range []string{"adaptive", "classic"} {
		if p := rig.Start(t, "replay", file, "--detector", detector); p.Wait() != 0 || !strings.Contains(p.Out.String(), "checkoutservice_cpu") {
			t.Errorf("%s did not name it", detector)
		}
	}
}
