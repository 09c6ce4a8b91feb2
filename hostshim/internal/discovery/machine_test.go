package discovery

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"unicode/utf8"
)

func TestAMachinesServicesHaveTheirUsersNames(t *testing.T) {
	for tree, line := range map[string]string{cgroupMount: "0::%s\n", cgroupMount + "/systemd": "2:cpu,cpuacct:/\n1:name=systemd:%s\n0::/\n"} {
		t.Run(tree, func(t *testing.T) {
			f := newFixture(t, tree)
			f.write("/proc/1/cgroup", fmt.Sprintf(line, "/init.scope"))
			f.write("/proc/self/cgroup", fmt.Sprintf(line, "/system.slice/microview.service"))
			const user = "user.slice/user-0.slice/user@0.service/"
			f.start(
				"init.scope", "dev-mqueue.mount", "system.slice/docker.socket", "system.slice/microview.service",
				"system.slice/nginx.service", "system.slice/_cpu.service", "system.slice/udev.service/udev",
				"system.slice/system-postgresql.slice/postgresql@15-main.service",
				"system.slice/system-getty.slice/getty@tty1.service", "system.slice/system-sshd.slice/sshd@3-192.0.2.1:22.service",
				"system.slice/logrotate.service", "system.slice/legacy.service",
				"user.slice/user-0.slice/session-3.scope", user+"init.scope", user+"app.slice/syncthing.service",
				user+"app.slice/app-org.kde.konsole@1f.service", user+"user.slice/libpod-"+containerID("a")+".scope/container",
				"user.slice/user-987654.slice/user@987654.service/app.slice/bot.service",
				"system.slice/docker-"+containerID("b")+".scope/system.slice/inner.service", "docker/"+containerID("c"),
				"machine.slice/libpod-"+containerID("d")+".scope", "machine.slice/libpod-conmon-"+containerID("d")+".scope",
				"default/"+containerID("e"), "docker/"+containerID("f"),
				`machine.slice/machine-qemu\x2d1\x2dbuild\x2dvm.scope`, "lxc.payload.mail", "lxc.monitor.mail",
			)
			f.empty("system.slice/idle.service")
			f.write("/usr/lib/systemd/system/sshd.socket", "[Socket]\nAccept=yes\n")
			f.write("/usr/lib/systemd/system/logrotate.service", "[Service]\nType = oneshot\n")
			f.write("/usr/lib/systemd/system/legacy.service", "[Service]\nType=oneshot\nRemainAfterExit=yes\n")
			_, home := owner("0").account()
			f.write(home+"/.local/share/containers/storage/overlay-containers/containers.json", `[{"id":"`+containerID("a")+`","names":["wiki"]}]`)
			f.dockerContainer(containerID("b"), "shop-db-1", `"State":{}`)
			f.dockerContainer(containerID("c"), "cache", `"State":{}`)
			f.write("/var/lib/containers/storage/overlay-containers/volatile-containers.json", `[{"id":"0"},{"id":"`+containerID("d")+`","names":["queue"]}]`)
			f.write("/run/containerd/io.containerd.runtime.v2.task/default/"+containerID("e")+"/config.json", `{"annotations":{"nerdctl/name":"proxy"}}`)

			f.follow(Config{Machine: true})
			named := []string{
				"nginx", "cpu", "udev", "postgresql@15-main", "legacy", "root/syncthing", "root/wiki", "987654/bot",
				"shop-db-1", "cache", "queue", "proxy", "build-vm", "mail",
			}
			f.expectServices(named...)
			f.pass(namePatience)
			f.expectServices(append(named, "ffffffffffff")...)
			if target := f.services["nginx"].Targets[0]; target.Cgroup != f.folder("system.slice/nginx.service") || !target.Kernel {
				t.Errorf("the target is %+v", target)
			}
			if f.log.Len() > 0 {
				t.Error(f.log.String())
			}
		})
	}
}

func TestPodsAreJoinedByTheirWorkload(t *testing.T) {
	f := newFixture(t, cgroupMount)
	f.podContainer("1", "a", "cart-7c5ddbdf54-x2v9k", "")
	f.podContainer("1", "b", "cart-7c5ddbdf54-x2v9k", "app")
	f.podContainer("1", "c", "cart-7c5ddbdf54-x2v9k", "proxy")
	f.podContainer("2", "d", "cart-5f6b8d9c7-qq2zt", "app")
	f.podContainer("3", "e", "report-29034720-b7wxz", "job")
	// Under CRI-O and the cgroupfs driver, only the kubelet's links tell. The second group is the sandbox's.
	const pod = "kubepods/besteffort/pod0123456789abcdef0123456789abcdef/"
	f.start(pod+"crio-"+containerID("1"), pod+"crio-"+containerID("2"), pod+"crio-conmon-"+containerID("1"))
	f.write("/var/log/containers/etcd-node-1_kube-system_etcd-main-"+containerID("1")+".log", "")

	f.follow(Config{Machine: true})
	f.skip(linkPatience)
	f.expectServices("shop/cart", "kube-system/etcd")
	var got []string
	for _, service := range []string{"shop/cart", "kube-system/etcd"} {
		for _, target := range f.services[service].Targets {
			got = append(got, target.ID+"="+target.Container)
		}
	}
	const want = "cart-5f6b8d9c7-qq2zt/app=app cart-7c5ddbdf54-x2v9k/app=app cart-7c5ddbdf54-x2v9k/proxy=proxy etcd-node-1/etcd-main=etcd-main"
	if strings.Join(got, " ") != want {
		t.Errorf("the sources are %q", got)
	}
	if origin := f.services["shop/cart"].Origin; origin.GetNamespace() != "shop" || origin.GetWorkload() != "cart" {
		t.Errorf("the origin is %v", origin)
	}
}

func TestWorkloadsAreGuessedFromPodNames(t *testing.T) {
	m := &machine{hostname: "node-1"}
	for pod, want := range map[string]string{
		"coredns-66bc5c9577-8z4kq": "coredns",
		"kube-proxy-x7k2p":         "kube-proxy",
		"node-exporter-4bq9z":      "node-exporter",
		"kube-apiserver-node-1":    "kube-apiserver",
		"backup-29034720-b7wxz":    "backup",
		"postgres-0":               "postgres-0",
		"my-redis":                 "my-redis",
	} {
		if got := m.workloadOf(pod); got != want {
			t.Errorf("%s is of %s, want %s", pod, got, want)
		}
	}
}

func TestAContainerSearchesOnlyItsOwnTree(t *testing.T) {
	container := "/system.slice/docker-" + containerID("a") + ".scope"
	for name, c := range map[string]struct{ mounted, init, top string }{
		"it sees the host's tree":   {"/", container + "/init.scope", container},
		"it is given its own group": {container, container + "/init.scope", ""},
		"it has a cgroup namespace": {"/", "/init.scope", ""},
		"it has no systemd":         {"/", container, container},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, cgroupMount)
			f.write("/proc/1/cgroup", "0::"+c.init+"\n")
			f.write("/proc/self/cgroup", "0::"+strings.TrimSuffix(c.init, "/init.scope")+"/system.slice/microview.service\n")
			f.write("/proc/self/mountinfo", "30 20 0:26 "+c.mounted+" /sys/fs/cgroup rw - cgroup2 cgroup rw\n")
			for _, unit := range []string{"inner", "microview"} {
				f.start(strings.TrimPrefix(c.top+"/system.slice/"+unit+".service", "/"))
			}
			if c.top != "" {
				f.start("system.slice/outer.service")
			}
			f.follow(Config{Machine: true})
			f.expectServices("inner")
		})
	}
}

func TestUnitFilesSayWhatMustKeepRunning(t *testing.T) {
	const lib, etc = "/usr/lib/systemd/system/", "/etc/systemd/system/"
	for name, c := range map[string]struct {
		files map[string]string
		want  ending
	}{
		"started on demand":   {map[string]string{lib + "a@.service": "Type=dbus\n#Restart=always"}, unexplained},
		"enabled":             {map[string]string{etc + "multi-user.target.wants/a@1.service": ""}, crashed},
		"its template":        {map[string]string{lib + "a@.service": "Restart=on-failure"}, crashed},
		"a file overrides":    {map[string]string{lib + "a@.service": "Restart=always", etc + "a@.service": "Restart=no"}, unexplained},
		"a drop-in overrides": {map[string]string{lib + "a@.service": "Restart=no", lib + "a@.service.d/x.conf": "", etc + "a@1.service.d/x.conf": "Restart=always"}, crashed},
		"it may exit":         {map[string]string{lib + "a@.service": "RemainAfterExit=true", etc + "b.target.wants/a@1.service": ""}, finished},
		"an init script":      {map[string]string{lib + "a@.service": "Type=forking\nRemainAfterExit=yes", etc + "b.target.wants/a@1.service": ""}, crashed},
		"a timer starts it":   {map[string]string{lib + "a@.service": "Restart=on-failure", lib + "a@.timer": ""}, finished},
	} {
		f := newFixture(t, cgroupMount)
		for path, text := range c.files {
			f.write(path, text)
		}
		m := &machine{root: f.root}
		if got := m.identifyUnit("a@1.service", "").howItEnded(); got != c.want {
			t.Errorf("%s: its end is %d, want %d", name, got, c.want)
		}
	}
}

func TestDockersFolderMayBeElsewhere(t *testing.T) {
	f := newFixture(t, cgroupMount)
	f.write("/etc/docker/daemon.json", `{"data-root": "/srv/docker"}`)
	f.write("/srv/docker/containers/"+containerID("a")+"/config.v2.json", `{"Name":"/web"}`)
	f.start("docker/" + containerID("a"))
	f.follow(Config{Machine: true})
	f.expectServices("web")
}

func TestBadStateFilesCostOnlyAName(t *testing.T) {
	f := newFixture(t, cgroupMount)
	path := func(digit string) string {
		return "/var/lib/docker/containers/" + containerID(digit) + "/config.v2.json"
	}
	f.write(path("a"), `{"Name":`)
	f.write(path("b"), `{"Name":"/large"}`+strings.Repeat(" ", maxFileBytes))
	f.write(path("c"), "")
	f.check(os.Remove(f.root + path("c")))
	f.check(syscall.Mkfifo(f.root+path("c"), 0o600))
	f.write(path("d"), `{"Name":"/`+strings.Repeat("é", 200)+`\u001b[2J"}`)
	f.start("docker/"+containerID("a"), "docker/"+containerID("b"), "docker/"+containerID("c"), "docker/"+containerID("d"))
	f.follow(Config{Machine: true})
	f.pass(namePatience)
	cut := "?" + strings.Repeat("é", 124) + "?[2J"
	f.expectServices("aaaaaaaaaaaa", "bbbbbbbbbbbb", "cccccccccccc", cut)
	if len(cut) > maxName || !utf8.ValidString(cut) {
		t.Errorf("%q is no valid name", cut)
	}
}

func TestAUserCannotCrowdOutOthers(t *testing.T) {
	f := newFixture(t, cgroupMount)
	for i := range maxUserFolders + 10 {
		f.start(fmt.Sprintf("user.slice/user-987654.slice/user@987654.service/s%d.service", i))
	}
	f.start("user.slice/user-987655.slice/user@987655.service/bot.service")
	f.follow(Config{Machine: true})
	f.pass(scanPause)
	f.expectState("987655/bot", "read")
	if len(f.services) != maxUserFolders || strings.Count(f.log.String(), "too many cgroups") != 1 {
		t.Errorf("there are %d services, and the log has %s", len(f.services), &f.log)
	}
}

func TestRivalsAreNamedInTheV2Tree(t *testing.T) {
	f := newFixture(t, cgroupMount+"/systemd")
	f.write(cgroupMount+"/unified/cgroup.procs", "")
	f.start("system.slice/nginx.service", "system.slice/backup.service", "user.slice/user-0.slice/session-3.scope", "docker/"+containerID("a"))
	f.write("/etc/systemd/system/backup.service", "Type=oneshot")
	f.dockerContainer(containerID("a"), "nginx", `"State":{}`)
	f.follow(Config{Machine: true})
	for group, want := range map[string]string{
		"docker/" + containerID("a"):              "nginx",
		"system.slice/nginx.service/workers":      "nginx.service",
		"system.slice/backup.service":             "backup",
		"user.slice/user-0.slice/session-3.scope": "root/session-3",
		"system.slice":                            "",
	} {
		if got := f.follower.Cgroup(f.root + cgroupMount + "/unified/" + group); got != want {
			t.Errorf("%s is called %q, want %q", group, got, want)
		}
	}
}
