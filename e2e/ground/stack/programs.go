package stack

import (
	"os"
	"path/filepath"
	"strings"
)

// Programs is the folder that the script install fills. It links to the packages of each registry.
type Programs string

func (p Programs) path(parts ...string) string {
	return filepath.Join(append([]string{string(p)}, parts...)...)
}

// environment returns all the variables that the programs get, so that the user's own cannot change a run.
func (p Programs) environment(home string) []string {
	libraries, _ := filepath.Glob(p.path("debian/usr/lib/*-linux-gnu"))
	commands := []string{p.path("debian/usr/sbin"), p.path("debian/usr/bin"), p.path("postgres"), os.Getenv("PATH")}
	return []string{
		"HOME=" + home,
		"LANG=C.UTF-8",
		"PATH=" + strings.Join(commands, ":"),
		"LD_LIBRARY_PATH=" + strings.Join(libraries, ":"),
		"NODE_PATH=" + p.path("node_modules"),
		"NODE_ENV=production",
		"PYTHONHOME=" + p.path("debian/usr"),
		"PYTHONPATH=" + p.path("python"),
	}
}
