//go:build kernel

package kernel_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap"
)

// spin keeps the first CPU as busy as the group may.
func spin(t *testing.T, g *group) {
	t.Helper()
	check(t, g.Pin())
	g.start(t, exec.Command("sh", "-c", "while :; do :; done"))
}

// This runs alone, because the other tests' processes would be rivals too.
func TestRunQueue(t *testing.T) {
	victim, limited, neighbour := newGroup(t, "victim"), newGroup(t, "limited"), newGroup(t, "neighbour")
	m := watch(t, judgingInterval, victim, limited, neighbour)

	t.Run("RivalsAreNamed", func(t *testing.T) {
		s := m.service(t, victim)
		stranger := newGroup(t, "stranger")
		spin(t, victim)
		began := time.Now()
		s.startCounting()
		s.provoke(lmap.ImpactSaturation, rivalWait+`{rival="neighbour"}`, func() { spin(t, neighbour) })
		spin(t, stranger)
		var got reading
		testenv.Eventually(t, "both rivals to be named", func() bool {
			got = s.read()
			return got[labelled(rivalWait, "neighbour")] > 0.3 && got[labelled(rivalWait, filepath.Base(stranger.Name))] > 0.3
		})
		// One process cannot wait longer than it has lived. The two series are not read at the same instant.
		const skew = 1.05
		if wait := got[runQueueWait]; got[rivalWait] > skew*wait || wait > time.Since(began).Seconds() {
			t.Errorf("after %v it has %v", time.Since(began), got)
		}
	})

	// The neighbour runs while the service is throttled, and is not to blame for that.
	t.Run("ThrottlingIsNoRivalsFault", func(t *testing.T) {
		const quota, period, length = 10 * time.Millisecond, 100 * time.Millisecond, 3 * time.Second
		s := m.service(t, limited)
		check(t, limited.SetQuota(quota, period))
		defer func() { check(t, limited.RemoveQuota()) }()
		// Pressure may be blamed first, because the kernel counts throttling only at the end of each period.
		for _, early := range s.provoke(lmap.ImpactSaturation, "cgroup_cpu_throttled_seconds_total", func() { spin(t, limited) }) {
			if strings.HasPrefix(early.blamed, rivalWait) {
				t.Errorf("the limit's harm was first blamed on %s", early.blamed)
			}
		}
		// The neighbour comes second. Linux 6.1 can hold a process that has just joined a group behind it for 0.4 s, which is a true wait.
		spin(t, neighbour)
		s.startCounting()
		began := time.Now()
		time.Sleep(length)
		got := s.read()
		// The process is off its CPU for 90% of the time, and waits for its turn for about as long as it runs.
		if most := time.Since(began).Seconds() / 3; got[runQueueWait] > most || got[rivalWait] > most {
			t.Errorf("after %v of throttling it has %v", time.Since(began), got)
		}
	})
}
