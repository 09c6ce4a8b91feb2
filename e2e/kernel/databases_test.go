//go:build kernel

package kernel_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestDatabases(t *testing.T) {
	t.Parallel()
	runScenarios(t, slices.Concat(mariaDBScenarios, postgresScenarios, redisScenarios))
}

// databaseScript returns a command that runs a script in a new folder. Debian's databases are
// on its path, and $DEBIAN is the folder in which they are unpacked.
func databaseScript(t testing.TB, script string, arguments ...string) *exec.Cmd {
	t.Helper()
	debian := os.Getenv("MICROVIEW_DATABASES")
	if debian == "" {
		testenv.Missing(t, "the databases, which make test-kernel provides")
	}
	libraries, err := filepath.Glob(debian + "/usr/lib/*-linux-gnu")
	check(t, err)
	programs, err := filepath.Glob(debian + "/usr/lib/postgresql/*/bin")
	check(t, err)
	programs = append(programs, debian+"/usr/bin", debian+"/usr/sbin", os.Getenv("PATH"))

	command := exec.Command("sh", append([]string{"-ec", script, "sh"}, arguments...)...)
	command.Dir = t.TempDir()
	command.Env = []string{"DEBIAN=" + debian, "PATH=" + strings.Join(programs, ":"), "LD_LIBRARY_PATH=" + strings.Join(libraries, ":")}
	return command
}

func portOf(address string) string {
	return address[strings.LastIndexByte(address, ':')+1:]
}
