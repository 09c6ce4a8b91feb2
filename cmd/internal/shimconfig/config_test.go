package shimconfig_test

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/microview-io/microview/cmd/internal/shimconfig"
	"github.com/microview-io/microview/cmd/internal/target"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/hostshim"
)

func resource(kind, name, spec string) string {
	return fmt.Sprintf("apiVersion: microview.io/v1alpha1\nkind: %s\nmetadata: {name: %s}\nspec: %s\n", kind, name, spec)
}

func webhook(name string) string {
	return resource("Hook", name, "{webhook: {url: 'https://hooks.example/'}}")
}

// file writes the resources to a YAML file, and returns its path.
func file(t *testing.T, resources ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "resources.yaml")
	if err := os.WriteFile(path, []byte(strings.Join(resources, "---\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func targets(t *testing.T, args ...string) target.List {
	t.Helper()
	list, err := target.Parse(args)
	if err != nil {
		t.Fatal(err)
	}
	return list
}

func load(t *testing.T, options shimconfig.Options) hostshim.Config {
	t.Helper()
	cfg, err := shimconfig.Load(options)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

// assignments lists each monitor in order with its hooks, and then the hooks of applications.
func assignments(cfg *hostshim.Config) string {
	var list []string
	for _, monitor := range cfg.Monitors {
		list = append(list, fmt.Sprint(cmp.Or(monitor.Name, "targets"), monitor.Spec.Hooks))
	}
	for _, monitor := range cfg.NetworkMonitors {
		list = append(list, fmt.Sprint(monitor.Name, monitor.Spec.Hooks))
	}
	return strings.Join(append(list, fmt.Sprint("sdk", cfg.Hooks.ForSDK)), " ")
}

func TestWhichServicesGetWhichHooks(t *testing.T) {
	hooks := file(t, webhook("a"))
	monitors := file(t, webhook("b"),
		resource("MetricMonitor", "cart", "{staticTargets: [{pid: 1}], hooks: [a]}"),
		resource("NetworkMonitor", "uplink", "{interfaces: [eth0]}"))
	given := targets(t, "iface:lo", "pid:2")
	for name, test := range map[string]struct {
		options shimconfig.Options
		listen  bool
		want    string
	}{
		"targets get the Hooks of every file, and monitors those that they name": {
			options: shimconfig.Options{Targets: given, Files: []string{hooks, monitors}},
			want:    "targets[a b] cart[a] lo[a b] uplink[] sdk[]",
		},
		"applications get the Hooks of every file": {
			options: shimconfig.Options{SDKSocket: "sdk.sock", Files: []string{hooks}},
			want:    "sdk[a]",
		},
		"the hooks of flags go to all": {
			options: shimconfig.Options{Targets: given, Files: []string{monitors}, RemoteWriteURL: "http://prometheus.example/write"},
			listen:  true,
			want:    "targets[b remote-write listen] cart[a remote-write listen] lo[b remote-write listen] uplink[remote-write listen] sdk[remote-write listen]",
		},
		"a file's pull hook replaces that of --listen": {
			options: shimconfig.Options{Targets: given, Files: []string{file(t, resource("Hook", "peaks", "{pull: {}}"))}},
			listen:  true,
			want:    "targets[peaks] lo[peaks] sdk[]",
		},
		"a file's Hook keeps the name listen": {
			options: shimconfig.Options{Targets: given, Files: []string{file(t, webhook("listen"))}},
			listen:  true,
			want:    "targets[listen] lo[listen] sdk[]",
		},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := load(t, test.options)
			if test.listen {
				shimconfig.AddPullHook(&cfg)
			}
			if got := assignments(&cfg); got != test.want {
				t.Errorf("got  %s\nwant %s", got, test.want)
			}
		})
	}
}

func TestRemoteWriteCredentialsBecomeASecret(t *testing.T) {
	cfg := load(t, shimconfig.Options{Targets: targets(t, "pid:1"), RemoteWriteURL: "https://ann:p%40ss@prometheus.example/write"})
	spec := cfg.Hooks.Resources[0].Spec
	if got := spec.RemoteWrite.URL; got != "https://prometheus.example/write" {
		t.Errorf("the Hook's URL is %s", got)
	}
	got, err := cfg.Hooks.Secrets(spec.Secrets())
	want := map[string][]byte{"remote-write-url/username": []byte("ann"), "remote-write-url/password": []byte("p@ss")}
	if err != nil || !maps.EqualFunc(got, want, slices.Equal) {
		t.Errorf("the Secret has %q and %v, want %q", got, err, want)
	}
}

func TestFaults(t *testing.T) {
	for _, test := range []struct {
		options shimconfig.Options
		want    string
		isUsage bool
	}{
		{shimconfig.Options{Files: []string{file(t, webhook("a"))}}, "nothing to watch: add a MetricMonitor", false},
		{shimconfig.Options{Files: []string{filepath.Join(t.TempDir(), "absent")}}, "check the path", false},
		{shimconfig.Options{SDKSocket: "sdk.sock", RemoteWriteURL: "prometheus.example"}, "--remote-write: url ", true},
	} {
		_, err := shimconfig.Load(test.options)
		if err == nil || !strings.Contains(err.Error(), test.want) || usage.IsError(err) != test.isUsage {
			t.Errorf("got %v (usage: %t), want %s (usage: %t)", err, usage.IsError(err), test.want, test.isUsage)
		}
	}
}

func TestServiceNames(t *testing.T) {
	monitor := resource("MetricMonitor", "shop", "{staticTargets: [{pid: 1}, {pid: 2, service: cart}]}")
	cfg := load(t, shimconfig.Options{Targets: targets(t, "iface:lo", "cart=pid:3"), Files: []string{file(t, monitor)}})
	if got, want := shimconfig.ServiceNames(&cfg), []string{"cart", "lo", "shop"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCheckHooks(t *testing.T) {
	taken, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	check := func(spec string) error {
		cfg := load(t, shimconfig.Options{SDKSocket: "sdk.sock", Files: []string{file(t, resource("Hook", "peaks", spec))}})
		return shimconfig.CheckHooks(t.Context(), cfg.Hooks)
	}
	if err := check("{pull: {}}"); err != nil {
		t.Errorf("a sound hook gives %v", err)
	}
	for spec, want := range map[string]string{
		fmt.Sprintf("{pull: {listen: '%s'}}", taken.Addr()):                                 "in use",
		fmt.Sprintf("{pull: {listen: '%s', bearerToken: {name: a, key: b}}}", taken.Addr()): "the Secret entry a/b",
	} {
		err := check(spec)
		if err == nil || !strings.HasPrefix(err.Error(), "hook peaks: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", spec, err, want)
		}
	}
}

func TestDiscoveredServicesGetEveryHook(t *testing.T) {
	cfg := load(t, shimconfig.Options{
		Discover: []string{"/sys/fs/cgroup/shop", shimconfig.Machine}, Files: []string{file(t, webhook("a"))}, RemoteWriteURL: "http://localhost:9090/api/v1/write",
	})
	shimconfig.AddPullHook(&cfg)
	d := cfg.Discovery
	if !d.Machine || !slices.Equal(d.Cgroups, []string{"/sys/fs/cgroup/shop"}) || !slices.Equal(d.Hooks, []string{"a", "remote-write", "listen"}) {
		t.Errorf("discovery is %+v", d)
	}
}
