package hub_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/hublink"
	"github.com/microview-io/microview/hub"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// issue returns a folder with a certificate for loopback and a name, and the flags that use it.
func issue(t *testing.T, authority *rig.Authority, name string) (folder string, flags []string) {
	folder = t.TempDir()
	authority.Issue(folder, x509.Certificate{DNSNames: []string{name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}})
	return folder, rig.Trust(t, folder, authority)
}

func loadTLS(t *testing.T, folder string) *tls.Config {
	config, err := control.LoadTLS(filepath.Join(folder, "cert.pem"), filepath.Join(folder, "key.pem"), filepath.Join(folder, "ca.pem"))
	check(t, err)
	return config
}

// joinFabric returns the code with which a hub's fabric answers a node. One that is admitted is told that its monitor is not valid.
func joinFabric(ctx context.Context, t *testing.T, address string, security *tls.Config, node string) codes.Code {
	parsed, err := control.ParseAddress(address, true)
	check(t, err)
	conn, err := parsed.Dial(security)
	check(t, err)
	defer conn.Close()
	stream, err := controlpb.NewFabricClient(conn).Join(ctx)
	check(t, err)
	_ = stream.Send(&controlpb.NodeMessage{Message: &controlpb.NodeMessage_Member{Member: &controlpb.Member{Version: control.Version, Node: node}}})
	_, err = stream.Recv()
	return status.Code(err)
}

func TestACertificateAdmitsOnlyItsOwnNode(t *testing.T) {
	t.Parallel()
	authority := rig.NewAuthority(t)
	_, hubFlags := issue(t, authority, "hub")
	db := database{folder: t.TempDir()}
	h := startHub(t, append(hubFlags, db.flags()...)...)
	own, _ := issue(t, authority, "node-1")
	wildcard, _ := issue(t, authority, "*.example.com")
	stranger, _ := issue(t, rig.NewAuthority(t), "node-2")
	rig.Trust(t, stranger, authority)

	for _, c := range []struct{ folder, node, cause string }{
		{own, "node-2", "the agent's certificate has the DNS names"},
		{wildcard, "a.example.com", "the agent's certificate has the DNS names"},
		{stranger, "node-2", "no session with the hub"},
	} {
		a := startAgent(t, hublink.Config{Address: h.control, TLS: loadTLS(t, c.folder), Node: c.node})
		a.suffer("refused", "pg")
		a.awaitLog(c.cause)
	}
	a := startAgent(t, hublink.Config{Address: h.control, TLS: loadTLS(t, own), Node: "node-1"})
	forged := incidenttest.Report("a1", "pg", time.Now())
	forged.Node = "node-2"
	a.report(forged)
	a.flush()
	if got := db.column(t, `SELECT id || ' of ' || node FROM anomalies`); !slices.Equal(got, []string{"a1 of node-1"}) {
		t.Errorf("the hub has %v", got)
	}
	h.awaitRefusal("unadmitted")
	for node, want := range map[string]codes.Code{"node-1": codes.InvalidArgument, "node-2": codes.PermissionDenied} {
		if got := joinFabric(t.Context(), t, h.control, loadTLS(t, own), node); got != want {
			t.Errorf("the fabric answers %s with %v", node, got)
		}
	}
}

func TestATokenAdmitsOnlyItsOwnNodeAndMayRotate(t *testing.T) {
	t.Parallel()
	folder, _ := issue(t, rig.NewAuthority(t), "hub")
	in := func(name string) string { return filepath.Join(folder, name) }
	serverOnly, err := control.LoadTLS(in("cert.pem"), in("key.pem"), "")
	check(t, err)
	var log rig.Output
	h, err := hub.New(t.Context(), hub.Config{
		Listen: "127.0.0.1:0", TLS: serverOnly, Logger: slog.New(slog.NewTextHandler(&log, nil)),
		AdmitToken: func(_ context.Context, token string) (string, error) {
			if node, valid := strings.CutPrefix(token, "token-of-"); valid {
				return node, nil
			}
			return "", errors.New("it has expired")
		},
	})
	check(t, err)
	var running sync.WaitGroup
	running.Go(func() {
		if err := h.Run(t.Context()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(running.Wait)

	trusting, err := control.LoadTLS("", "", in("ca.pem"))
	check(t, err)
	startAgent(t, hublink.Config{Address: h.Address(), TLS: trusting, Node: "node-1"}).awaitLog("no certificate and no token")
	bearing, err := control.WithToken(t.Context(), func() (string, error) { return "token-of-node-1", nil })
	check(t, err)
	for node, want := range map[string]codes.Code{"node-1": codes.InvalidArgument, "node-2": codes.PermissionDenied} {
		if got := joinFabric(bearing, t, h.Address(), trusting, node); got != want {
			t.Errorf("the fabric answers %s with %v", node, got)
		}
	}

	rotate := func(token string) {
		check(t, errors.Join(os.WriteFile(in("new"), []byte(token+"\n"), 0o600), os.Rename(in("new"), in("token"))))
	}
	rotate("token-of-node-2")
	metrics := rig.FreeAddress(t)
	watch := rig.Start(t, "watch", rig.NewExporter(t).URL, "--listen", metrics,
		"--hub", h.Address(), "--hub-node", "node-1", "--hub-tls-ca", in("ca.pem"), "--hub-token-file", in("token"))
	testenv.Eventually(t, "a refusal", func() bool { return strings.Contains(watch.Err.String(), "the agent's token is that of node") })
	rotate("token-of-node-1")
	testenv.Eventually(t, "a session", func() bool { return rig.Metric(metrics, "microview_hub_link_connected") == 1 })
	watch.Stop()
	if strings.Contains(log.String()+watch.Err.String(), "token-of") {
		t.Error("a log shows a token")
	}
}

func TestANodeCannotChangeAnothersAnomaly(t *testing.T) {
	eachDatabase(t, func(t *testing.T, db database) {
		h := startHub(t, db.flags()...)
		owner := startAgent(t, hublink.Config{Address: h.control, Node: "node-1"})
		report := owner.suffer("a1", "pg")
		owner.flush()
		const query = `SELECT node || ' ' || revision || ' ' || length(e.body) FROM anomalies JOIN evidence e ON anomaly = id`
		before := db.column(t, query)

		other := startAgent(t, hublink.Config{Address: h.control, Node: "node-2"})
		other.report(incidenttest.Ended(report, time.Second))
		other.Evidence(incidenttest.Evidence("a1", report.Start, 3))
		other.Evidence(incidenttest.Evidence("unknown", report.Start, 3))
		other.flush()
		if after := db.column(t, query); len(before) != 1 || !slices.Equal(after, before) || len(db.column(t, `SELECT anomaly FROM evidence`)) != 1 {
			t.Errorf("%v has become %v, or there is more evidence", before, after)
		}
		h.awaitRefusal("foreign")
		h.awaitRefusal("orphan")
		startAgent(t, hublink.Config{Address: h.control, Node: "node-1"}).awaitLog("another agent reports as this node")
	})
}

func TestABadMessageCostsOnlyItself(t *testing.T) {
	eachDatabase(t, func(t *testing.T, db database) {
		h := startHub(t, db.flags()...)
		if _, err := attend(t, h.control, "node\n1").Recv(); status.Code(err) != codes.InvalidArgument {
			t.Errorf("a bad name gives %v", err)
		}
		stream := attend(t, h.control, "node-1")
		for _, message := range []*controlpb.AgentToHub{
			{Number: 1, Message: &controlpb.AgentToHub_Report{Report: []byte(`{"id":`)}},
			{Message: &controlpb.AgentToHub_Status{Status: []byte(`[]`)}},
			{Number: 2},
			reportMessage(3, incidenttest.Report("a1", "p\x00g", time.Now())),
			{Number: 4, Message: &controlpb.AgentToHub_Evidence{Evidence: &controlpb.AnomalyEvidence{Anomaly: "a1", Encoded: []byte{1, 0, 9}}}},
		} {
			check(t, stream.Send(message))
		}
		awaitAcknowledgement(t, stream, 4)
		h.Await("incident_start", "p g", time.Time{})
		if refused := h.metric(`refused_total{reason="invalid"}`); refused != 5 || len(db.column(t, `SELECT anomaly FROM evidence`)) > 0 {
			t.Errorf("%v were refused, or bad evidence was stored", refused)
		}
	})
}
