package cli_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestDoctorOnThisMachine(t *testing.T) {
	t.Parallel()
	rig.Doctor(t).Expect("kernel", "ok", "Linux").Expect("cluster", "skipped", "no kubeconfig")
	rig.Doctor(t, "--cgroup-root", t.TempDir(), "--rdma-device", "auto", "-f", write(t, "kind: Hok")).
		Expect("cgroups", "failed", "mount -t cgroup2").Expect("rdma auto", "failed", "-tags rdma").Expect("file", "failed", "")

	command := []string{"sh", "-c", `ulimit -l 16 && exec "$@"`, "sh", rig.Binary, "doctor", "--rdma-device", "auto"}
	if os.Geteuid() == 0 {
		command = append([]string{testenv.Program(t, "setpriv"), "--bounding-set=-net_raw,-ipc_lock,-sys_ptrace"}, command...)
	}
	rig.Diagnose(t, exec.Command(command[0], command[1:]...)).
		Expect("memlock", "failed", "16 KiB may be locked").Expect("CAP_NET_RAW", "warning", "setcap").Expect("CAP_SYS_PTRACE", "warning", "pid:")
}

func TestDoctorNamesWhatEBPFLacks(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		rig.Doctor(t).Expect("eBPF", "warning", "CAP_BPF")
		return
	}
	if err := hostshim.CheckKernel(); err != nil {
		testenv.Missing(t, err.Error())
	}
	with := func(capabilities string) rig.Diagnosis {
		return rig.Diagnose(t, exec.Command(testenv.Program(t, "setpriv"), "--bounding-set=-all"+capabilities, rig.Binary, "doctor", "--only", "machine"))
	}
	with("").Expect("eBPF", "warning", "CAP_BPF and CAP_PERFMON and CAP_NET_ADMIN")
	with(",+bpf,+net_admin").Expect("eBPF", "warning", "with CAP_PERFMON)")
	// These are all that the chart gives to a shim.
	with(",+bpf,+perfmon,+net_admin").Expect("eBPF", "ok", "the programs load")
}

func TestDoctorTriesAShimWithoutBeginningASession(t *testing.T) {
	t.Parallel()
	control := "unix:" + filepath.Join(t.TempDir(), "control")
	rig.Doctor(t, "--control", control).Expect("shim", "failed", "start microview shim")
	shim := rig.Start(t, "shim", "--control", control, "--sdk-socket", "", rig.NewExporter(t).URL)
	testenv.Eventually(t, "the shim", func() bool { return strings.Contains(shim.Err.String(), "listening") })
	rig.Doctor(t, "--control", control).Expect("shim", "ok", "admits")
	shim.Stop()
	if strings.Contains(shim.Err.String(), "agent") {
		t.Error("the shim took doctor for an agent")
	}

	right, other := rig.TLSFlags(t, t.TempDir(), "127.0.0.1"), rig.TLSFlags(t, t.TempDir(), "127.0.0.1")
	host, _ := os.Hostname()
	rig.Doctor(t, right...).Expect("certificate", "ok", "microview-shim, "+host+", 127.0.0.1")
	rig.Doctor(t, slices.Concat(right[:4], other[4:])...).Expect("certificate", "failed", "does not match")
}

// Prometheus, Alertmanager and the Collector are tried in e2e/peers.
func TestDoctorPostsNoEventToAWebhook(t *testing.T) {
	t.Parallel()
	var posts atomic.Int64
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodHead {
			posts.Add(1)
		}
		if r.Header.Get("Authorization") != "Bearer right-token" {
			http.Error(w, r.Header.Get("Authorization"), http.StatusUnauthorized)
			return
		}
		w.WriteHeader(http.StatusMethodNotAllowed)
	})
	plain, secure := httptest.NewServer(handler), httptest.NewTLSServer(handler)
	defer plain.Close()
	defer secure.Close()
	text := "{apiVersion: v1, kind: Secret, metadata: {name: s}, stringData: {right: right-token, wrong: wrong-token}}\n"
	for name, spec := range map[string]string{
		"right": plain.URL + ", bearerToken: {name: s, key: right}", "wrong": plain.URL + ", bearerToken: {name: s, key: wrong}",
		"absent": plain.URL + ", bearerToken: {name: s, key: absent}", "untrusted": secure.URL, "closed": "http://" + rig.FreeAddress(t) + "/path-token",
	} {
		text += fmt.Sprintf("---\napiVersion: microview.io/v1alpha1\nkind: Hook\nmetadata: {name: %s}\nspec: {webhook: {url: %s}}\n", name, spec)
	}
	found := rig.Doctor(t, "-f", write(t, text)).Expect("hook right", "ok", "no event").Expect("hook wrong", "failed", "set bearerToken").
		Expect("hook absent", "failed", "| add a Secret").Expect("hook untrusted", "failed", "tls.ca").Expect("hook closed", "failed", "start the destination")
	if said := fmt.Sprint(found.Checks); posts.Load() > 0 || strings.Contains(said, "-token") {
		t.Errorf("it made %d posts, and says %s", posts.Load(), said)
	}
}
