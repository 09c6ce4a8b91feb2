package doctor

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
)

func expect(t *testing.T, got Check, status Status, words string) {
	t.Helper()
	if got.Status != status || !strings.Contains(got.Detail+" | "+got.Fix, words) || (got.Fix == "") != (status == OK) {
		t.Errorf("got %+v, want %s with %q", got, status, words)
	}
}

func tree(t *testing.T, files map[string]string) string {
	root := t.TempDir()
	for name, text := range files {
		path := filepath.Join(root, name)
		if os.MkdirAll(filepath.Dir(path), 0o700) != nil || os.WriteFile(path, []byte(text), 0o600) != nil {
			t.Fatal("cannot write", path)
		}
	}
	return root
}

func TestCgroups(t *testing.T) {
	checks := Cgroups(tree(t, map[string]string{"cgroup.controllers": "cpuset cpu io memory pids\n", "init.scope/cpu.pressure": "some"}))
	expect(t, checks[0], OK, "v2")
	expect(t, checks[1], OK, "stalls")
	checks = Cgroups(tree(t, map[string]string{"cgroup.controllers": "cpuset io pids\n"}))
	expect(t, checks[0], Warning, "lacks cpu, memory,")
	expect(t, checks[1], Warning, "psi=1")
	checks = Cgroups(tree(t, map[string]string{"cpu,cpuacct/cgroup.procs": "", "memory/cgroup.procs": "", "pids/cgroup.procs": "", "blkio/unmounted": ""}))
	expect(t, checks[0], Warning, "lacks blkio,")
	expect(t, checks[1], Warning, "unified_cgroup_hierarchy")
	expect(t, Cgroups(t.TempDir())[0], Failed, "--cgroup-root")
}

func TestAShimThatCannotGetItsCapabilities(t *testing.T) {
	// This is what runc 1.1 says on a node that lacks CAP_BPF.
	const message = "runc create failed: unable to start container process: unable to apply caps: operation not permitted: unknown"
	pod := &corev1.Pod{Status: corev1.PodStatus{ContainerStatuses: []corev1.ContainerStatus{{
		Name: "shim", State: corev1.ContainerState{Waiting: &corev1.ContainerStateWaiting{Reason: "CrashLoopBackOff"}},
		LastTerminationState: corev1.ContainerState{Terminated: &corev1.ContainerStateTerminated{Reason: "StartError", Message: message}},
	}}}}
	if cause, fix := (&inspection{}).whyNotReady(pod); !strings.Contains(fix, "kernel.capabilities") {
		t.Errorf("%s: %s", cause, fix)
	}
}

func TestCertificates(t *testing.T) {
	const day = 24 * time.Hour
	issued := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	encode := func(kind string, der []byte, err error) []byte {
		if err != nil {
			t.Fatal(err)
		}
		return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
	}
	issue := func(life, authorityLife time.Duration) (cert, key, ca []byte) {
		authority := &x509.Certificate{Subject: pkix.Name{CommonName: fmt.Sprint(authorityLife)}, NotBefore: issued, NotAfter: issued.Add(authorityLife),
			IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}
		authorityPublic, authorityKey, _ := ed25519.GenerateKey(nil)
		public, private, _ := ed25519.GenerateKey(nil)
		der, err := x509.CreateCertificate(rand.Reader, authority, authority, authorityPublic, authorityKey)
		ca = encode("CERTIFICATE", der, err)
		der, err = x509.CreateCertificate(rand.Reader, &x509.Certificate{DNSNames: []string{"shim"}, NotBefore: issued, NotAfter: issued.Add(life)}, authority, public, authorityKey)
		cert = encode("CERTIFICATE", der, err)
		der, err = x509.MarshalPKCS8PrivateKey(private)
		return cert, encode("PRIVATE KEY", der, err), ca
	}
	cert, key, ca := issue(90*day, 900*day)
	otherCert, otherKey, shortCA := issue(90*day, 10*day)
	on := func(days time.Duration) time.Time { return issued.Add(days * day) }

	expect(t, certificate("", cert, key, ca, "shim", on(70)), OK, "for shim; valid until 2026-04-01")
	expect(t, certificate("", cert, key, append(shortCA, ca...), "", on(70)), OK, "valid")
	expect(t, certificate("", cert, key, ca, "", on(80)), Warning, "it expires at 2026-04-01")
	expect(t, certificate("", cert, key, ca, "", on(91)), Failed, "it expired")
	expect(t, certificate("", cert, key, ca, "", on(-1)), Failed, "clock")
	expect(t, certificate("", cert, key, ca, "other", on(1)), Failed, "--tls-server-name")
	expect(t, certificate("", cert, otherKey, ca, "", on(1)), Failed, "does not match")
	expect(t, certificate("", cert, key, key, "", on(1)), Failed, "holds no certificate")
	expect(t, certificate("", cert, key, shortCA, "", on(1)), Warning, "has not signed it")
	expect(t, certificate("", otherCert, otherKey, shortCA, "", on(11)), Failed, "renew its authority")
}
