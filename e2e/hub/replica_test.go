package hub_test

import (
	"fmt"
	"net/http"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/hublink"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
	"github.com/microview-io/microview/internal/testkit/postgrestest"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// awaitLiveData waits until a hub shows what it can know only by asking the agent.
func (d *daemon) awaitLiveData() {
	d.t.Helper()
	testenv.Eventually(d.t, "the agent's answer", func() bool {
		list, err := d.client().Services(d.t.Context(), "", 10)
		return err == nil && len(list.Services) == 1 && list.Services[0].Live != nil && list.Services[0].Live.Features == 77
	})
}

var overviewOfPG = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
	_, _ = fmt.Fprint(w, `{"attached":true,"services":[{"name":"pg","state":"anomalous","features":77}]}`)
})

func TestAFollowerStandsInForTheLeaderAndThenReplacesIt(t *testing.T) {
	t.Parallel()
	// A leader that is frozen keeps its connections, so only the database's timeout frees its lock.
	for name, signal := range map[string]syscall.Signal{"killed": syscall.SIGKILL, "frozen": syscall.SIGSTOP} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			authority := rig.NewAuthority(t)
			_, flags := issue(t, authority, "hub")
			flags = append(flags, "--postgres", postgrestest.Start(t).URL)
			leader := startHub(t, flags...)
			follower := startHub(t, flags...)
			own, _ := issue(t, authority, "node-1")
			a := startAgent(t, hublink.Config{Address: follower.control, TLS: loadTLS(t, own), Node: "node-1", API: overviewOfPG})
			pg := a.suffer("a1", "pg")
			started := leader.Await("incident_start", "pg", time.Time{})
			follower.awaitOneIncident("the stored incident", isOpen)
			follower.awaitLiveData()
			if follower.metric("leader") != 0 || len(follower.Events("")) > 0 {
				t.Error("both replicas lead")
			}
			startAgent(t, hublink.Config{Address: follower.control, TLS: loadTLS(t, own), Node: "node-2"}).awaitLog("the agent's certificate has the DNS names")

			address, err := control.ParseAddress(leader.control, true)
			check(t, err)
			conn, err := address.Dial(loadTLS(t, own))
			check(t, err)
			defer conn.Close()
			if _, err := controlpb.NewLeaderClient(conn).ListNodes(t.Context(), &controlpb.ListNodesRequest{}); status.Code(err) != codes.PermissionDenied {
				t.Errorf("an agent that asks as a replica gets %v", err)
			}

			leader.Signal(signal)
			a.report(incidenttest.Ended(pg, time.Since(pg.Start)))
			if ended := follower.Await("incident_end", "pg", time.Time{}); ended.ID != started.ID {
				t.Errorf("%s started, and %s ended", started.ID, ended.ID)
			}
			if signal == syscall.SIGSTOP {
				leader.Signal(syscall.SIGCONT)
			} else {
				leader.Wait()
				leader.start()
			}
			leader.logged("this replica follows")
			leader.awaitLiveData()
			if in := leader.awaitOneIncident("the end", hasEnded); in.Unwitnessed || len(leader.Events("incident_end")) > 0 {
				t.Errorf("the old leader has had a hand in %+v", in)
			}
			leader.Stop()
			follower.Stop()
		})
	}
}
