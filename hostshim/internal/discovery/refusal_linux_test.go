package discovery

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAUserWhoMayNotReadNamesIsToldOnce(t *testing.T) {
	f := newFixture(t, cgroupMount)
	for _, digit := range []string{"a", "b"} {
		f.dockerContainer(containerID(digit), "secret-"+digit, `"State":{}`)
		f.check(os.Chmod(f.root+"/var/lib/docker/containers/"+containerID(digit)+"/config.v2.json", 0))
		f.start("docker/" + containerID(digit))
	}
	if os.Geteuid() == 0 {
		// Root may read anything, so this thread opens files as nobody.
		const nobody = 65534
		f.check(os.Chmod(filepath.Dir(f.root), 0o755))
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		f.check(unix.Setfsuid(nobody))
		defer func() { f.check(unix.Setfsuid(0)) }()
	}
	f.follow(Config{Machine: true})
	f.pass(namePatience)
	f.expectServices("aaaaaaaaaaaa", "bbbbbbbbbbbb")
	if strings.Count(f.log.String(), "run as root") != 1 {
		t.Errorf("the log has %s", &f.log)
	}
}
