//go:build kernel

// Package kernel_test compares what the kernel source counts with what real clients and servers did.
// It watches only cgroups that it makes, and its traffic stays on loopback.
package kernel_test

import (
	"fmt"
	"os"
	"os/exec"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
)

// roleVariable makes the test binary play a part in a cgroup, in place of running the tests.
const roleVariable = "MICROVIEW_KERNEL_TEST_ROLE"

const (
	socketMakerRole = "sockets"
	webServerRole   = "web"
	tierRole        = "tier"
)

func TestMain(m *testing.M) {
	switch os.Getenv(roleVariable) {
	case socketMakerRole:
		exitWith(makeSockets())
	case webServerRole:
		exitWith(serveWeb(os.Args[1]))
	case tierRole:
		exitWith(serveTier(os.Args[1]))
	}
	rig.Main(m)
	sharedMaker.stop()
	if err := removeTree(); err != nil {
		exitWith(err)
	}
}

func exitWith(err error) {
	fmt.Fprintln(os.Stderr, err)
	os.Exit(1)
}

// playing has a command that runs this binary play a role.
func playing(role string, command *exec.Cmd) *exec.Cmd {
	command.Env = append(os.Environ(), roleVariable+"="+role)
	return command
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
