package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/cache"
)

var quiet = slog.New(slog.DiscardHandler)

// replica describes a running pod of a Deployment in the namespace shop. Its name is DEPLOYMENT-HASH-SUFFIX.
func replica(name string, ips ...string) *corev1.Pod {
	set := name[:strings.LastIndexByte(name, '-')]
	pod := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{
		Namespace: "shop", Name: name, Labels: map[string]string{"pod-template-hash": set[strings.LastIndexByte(set, '-')+1:]},
		OwnerReferences: []metav1.OwnerReference{{APIVersion: "apps/v1", Kind: "ReplicaSet", Name: set, UID: "set", Controller: new(true)}},
	}}
	pod.Status.Phase = corev1.PodRunning
	for _, ip := range ips {
		pod.Status.PodIPs = append(pod.Status.PodIPs, corev1.PodIP{IP: ip})
	}
	return pod
}

func clusterIP(name string, ips ...string) *corev1.Service {
	return &corev1.Service{ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: name}, Spec: corev1.ServiceSpec{ClusterIPs: ips}}
}

// endpoints lists each pod's last address.
func endpoints(service string, pods ...*corev1.Pod) *discoveryv1.EndpointSlice {
	slice := &discoveryv1.EndpointSlice{AddressType: discoveryv1.AddressTypeIPv4, ObjectMeta: metav1.ObjectMeta{
		Namespace: "shop", Name: service + "-slice", Labels: map[string]string{discoveryv1.LabelServiceName: service},
	}}
	for _, pod := range pods {
		ip := pod.Status.PodIPs[len(pod.Status.PodIPs)-1].IP
		if strings.Contains(ip, ":") {
			slice.AddressType = discoveryv1.AddressTypeIPv6
		}
		slice.Endpoints = append(slice.Endpoints, discoveryv1.Endpoint{Addresses: []string{ip}, TargetRef: &corev1.ObjectReference{Kind: "Pod", Name: pod.Name}})
	}
	return slice
}

// simulation runs a resolver in virtual time, and counts what it asks of the API server.
type simulation struct {
	*resolver
	t               testing.TB
	own             cache.Store
	pods            []*corev1.Pod
	outage          error
	reads, searches int
	now             time.Time
	names           map[netip.Addr]string
}

func simulate(t testing.TB, asked ...string) *simulation {
	s := &simulation{t: t, own: cache.NewStore(cache.MetaNamespaceKeyFunc), now: time.Now(), names: map[netip.Addr]string{}}
	s.resolver = newResolver(s.find, func() {}, quiet)
	_ = s.services.Replace(nil, "")
	_ = s.slices.Replace(nil, "")
	for _, ip := range asked {
		s.names[netip.MustParseAddr(ip)] = ""
	}
	return s
}

func (s *simulation) find(_ context.Context, want podAddress) (*corev1.Pod, error) {
	if want.name == "" {
		s.searches++
	} else {
		s.reads++
	}
	for _, pod := range s.pods {
		if s.outage == nil && (want.name == "" || want.name == pod.Name) && slices.Contains(heldAddresses(pod), want.ip) {
			return pod, nil
		}
	}
	return nil, s.outage
}

func (s *simulation) pass(length time.Duration) {
	for range length / namingPeriod {
		s.now = s.now.Add(namingPeriod)
		s.names = s.resolve(s.t.Context(), s.names, s.own, s.now)
	}
}

func (s *simulation) expectAfter(length time.Duration, ip, want string) {
	s.t.Helper()
	s.pass(length)
	if got := s.names[netip.MustParseAddr(ip)]; got != want {
		s.t.Errorf("%s is named %q, want %q", ip, got, want)
	}
}

func TestAClusterIPFollowsItsWorkload(t *testing.T) {
	const ip = "10.96.0.5"
	s := simulate(t, ip)
	_ = s.services.Add(clusterIP("front", ip))
	s.expectAfter(namingPeriod, ip, "shop/service/front")

	old, next, canary := replica("cart-aaa-1", "10.244.1.1"), replica("cart-fff-1", "10.244.1.2"), replica("cart-canary-bbb-1", "10.244.1.3")
	s.pods = []*corev1.Pod{old, next, canary}
	_ = s.slices.Update(endpoints("front", old, next))
	s.expectAfter(namingPeriod, ip, "shop/deployment/cart")
	_ = s.slices.Update(endpoints("front"))
	s.expectAfter(time.Hour, ip, "shop/deployment/cart")
	_ = s.slices.Update(endpoints("front", old, next, canary))
	s.expectAfter(namingPeriod, ip, "shop/service/front")
	_ = s.services.Delete(clusterIP("front", ip))
	s.expectAfter(namingPeriod, ip, "")
}

func TestBarePodsAreWorkloadsOfTheirOwn(t *testing.T) {
	const ip = "10.96.0.5"
	s := simulate(t, ip)
	s.pods = []*corev1.Pod{replica("db-x-a", "10.244.1.1"), replica("db-x-b", "10.244.1.2")}
	for _, pod := range s.pods {
		pod.OwnerReferences = nil
	}
	_ = s.services.Add(clusterIP("db", ip))
	_ = s.slices.Add(endpoints("db", s.pods[0]))
	s.expectAfter(namingPeriod, ip, "shop/pod/db-x-a")
	_ = s.slices.Update(endpoints("db", s.pods...))
	s.expectAfter(namingPeriod, ip, "shop/service/db")
}

func TestALargeServiceCostsTwoReads(t *testing.T) {
	const ip = "10.96.0.5"
	s := simulate(t, ip)
	for i := range 1000 {
		s.pods = append(s.pods, replica(fmt.Sprint("cart-aaa-", i), fmt.Sprintf("10.244.%d.%d", i/250, 1+i%250)))
	}
	_ = s.services.Add(clusterIP("cart", ip))
	_ = s.slices.Add(endpoints("cart", s.pods...))
	s.expectAfter(10*time.Minute, ip, "shop/deployment/cart")
	if s.reads != 2 || s.searches != 0 {
		t.Errorf("%d reads and %d searches", s.reads, s.searches)
	}
}

func TestAnAddressThatChangesHandsIsNamedAgain(t *testing.T) {
	const ip = "10.244.2.7"
	s := simulate(t, ip)
	_ = s.own.Add(replica("client-aaa-1", "10.244.1.1"))
	first := replica("batch-aaa-1", ip)
	s.pods = []*corev1.Pod{first}
	s.expectAfter(time.Hour, ip, "shop/deployment/batch")
	if s.searches != 1 || s.reads > 60 {
		t.Errorf("a pod behind no Service cost %d searches and %d reads in an hour", s.searches, s.reads)
	}

	s.outage = errors.New("the API server is away")
	s.expectAfter(time.Hour, ip, "shop/deployment/batch")
	s.outage = nil
	first.Status.Phase = corev1.PodSucceeded
	s.pods = append(s.pods, replica("report-aaa-1", ip))
	s.expectAfter(recheckPeriod+retryPause, ip, "shop/deployment/report")
}

func TestAnEndpointSliceCannotClaimAnotherPodsAddress(t *testing.T) {
	const ip = "10.244.2.7"
	s := simulate(t, ip)
	s.pods = []*corev1.Pod{replica("cart-aaa-1", ip), replica("stale-aaa-1", "10.244.2.8")}
	_ = s.slices.Add(endpoints("stale", replica("stale-aaa-1", ip)))
	s.expectAfter(namingPeriod, ip, "shop/deployment/cart")
}

func TestSearchesAreFew(t *testing.T) {
	outside := simulate(t, "198.51.100.7", "10.0.0.7", "2001:db8:1::7")
	_ = outside.own.Add(replica("client-aaa-1", "10.244.1.1", "2001:db8:2::1"))
	outside.pass(time.Hour)
	if outside.searches+outside.reads != 0 {
		t.Errorf("addresses outside the pods' networks cost %d searches and %d reads", outside.searches, outside.reads)
	}

	unused := simulate(t, "10.244.9.9")
	_ = unused.own.Add(replica("client-aaa-1", "10.244.1.1"))
	unused.pass(24 * time.Hour)
	if unused.searches < 24 || unused.searches > 24+10 {
		t.Errorf("an address that no pod has cost %d searches in a day", unused.searches)
	}

	scan := simulate(t)
	_ = scan.own.Add(replica("client-aaa-1", "10.244.1.1"))
	for i := range maxPeers {
		scan.names[netip.AddrFrom4([4]byte{10, 244, byte(2 + i/256), byte(i)})] = ""
	}
	scan.pass(time.Minute)
	if most := searchBurst + int(time.Minute/searchPause); scan.searches > most {
		t.Errorf("%d searches in a minute, want at most %d", scan.searches, most)
	}
	clear(scan.names)
	scan.pass(namingPeriod)
	if left := len(scan.lookups.known); left != 0 {
		t.Errorf("%d look-ups are kept that nobody needs", left)
	}
}

func TestNothingIsGuessedBeforeTheEndpointsAreKnown(t *testing.T) {
	s := simulate(t, "10.96.0.5", "10.244.1.1", "10.244.2.1")
	s.slices.lists = nil
	_ = s.services.Add(clusterIP("cart", "10.96.0.5"))
	_ = s.own.Add(replica("client-aaa-1", "10.244.1.1"))
	s.expectAfter(time.Minute, "10.96.0.5", "")
	s.expectAfter(0, "10.244.1.1", "shop/deployment/client")
	if s.searches != 0 {
		t.Errorf("%d searches", s.searches)
	}
}

func TestTablesKeepToTheirLimits(t *testing.T) {
	var log strings.Builder
	table := &addressTable{resource: "services", limit: 3, filled: func() {}, log: slog.New(slog.NewTextHandler(&log, nil))}
	_ = table.Replace([]any{clusterIP("a", "10.96.0.1", "fd00::1"), clusterIP("headless", "None")}, "")
	_ = table.Add(clusterIP("b", "10.96.0.2", "fd00::2"))
	if lists, _ := table.all(); len(lists) != 1 || !strings.Contains(log.String(), "limit=3") {
		t.Errorf("%d lists, and the log %q", len(lists), &log)
	}
	_ = table.Update(clusterIP("a", "10.96.0.1"))
	_ = table.Update(clusterIP("b", "10.96.0.2", "fd00::2"))
	if lists, _ := table.all(); len(lists) != 2 {
		t.Errorf("%d lists once there is room", len(lists))
	}

	names := newNames("", nil, quiet)
	for i := range 2 * maxPeers {
		names.Peer(netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(i / 256), byte(i)}), 80))
	}
	if kept := len(names.askedFor(time.Now())); kept != maxPeers {
		t.Errorf("%d addresses are kept, want %d", kept, maxPeers)
	}
	if kept := len(names.askedFor(time.Now().Add(peerLifetime + time.Second))); kept != 0 {
		t.Errorf("%d addresses are kept that nobody asks for", kept)
	}
}

func TestCgroupsAreNamed(t *testing.T) {
	const uid, hash = "08b69900-6f07-4441-adad-9c5527eab2aa", "e1a4026c57db49db9d9a8f51381929d2"
	names := newNames("/mnt/host.service/cgroup", nil, quiet)
	if got := names.Cgroup("/kubepods/pod" + uid); got != "" {
		t.Errorf("before the pods are known, one is named %q", got)
	}
	cart := replica("cart-aaa-1")
	cart.UID = uid
	names.pods = cache.NewIndexer(cache.MetaNamespaceKeyFunc, cache.Indexers{byCgroupUID: cgroupUIDs})
	_ = names.pods.Add(cart)
	_ = names.pods.Add(decode[corev1.Pod](t, "metadata: {namespace: kube-system, name: etcd-a, uid: mirror, annotations: {kubernetes.io/config.mirror: "+hash+"}}"))

	escaped := strings.ReplaceAll(uid, "-", "_")
	for folder, want := range map[string]string{
		"kubepods/besteffort/pod" + uid + "/0123": "shop/deployment/cart",
		"unified/kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod" + escaped + ".slice/crio-0123.scope": "shop/deployment/cart",
		"system.slice/containerd.service/kubepods-pod" + escaped + ".slice:cri-containerd:0123":                       "shop/deployment/cart",
		"kubepods/pod" + uid + "/0123/pod" + hash + "/inner.service":                                                  "shop/deployment/cart",
		"kubepods.slice/kubepods-pod" + hash + ".slice":                                                               "kube-system/pod/etcd-a",
		"kubepods.slice/kubepods-pod" + strings.Repeat("0", 32) + ".slice/crio-0123.scope":                            "",
		"system.slice/kubelet.service":                                                                                "kubelet.service",
		"system.slice/systemd-udevd.service/udev":                                                                     "systemd-udevd.service",
		"user.slice/user-0.slice/session-3.scope":                                                                     "session-3.scope",
		"kubepods.slice/kubepods-besteffort.slice":                                                                    "",
	} {
		if got := names.Cgroup("/mnt/host.service/cgroup/" + folder); got != want {
			t.Errorf("%s is named %q, want %q", folder, got, want)
		}
	}
}

// BenchmarkNames measures one pass, and the tables, in a cluster in which each pod is behind a Service of 15.
func BenchmarkNames(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for _, pods := range []int{5_000, 150_000} {
		b.Run(fmt.Sprint(pods, " pods"), func(b *testing.B) {
			before := heap()
			s := simulate(b)
			for i := range pods / 15 {
				name := fmt.Sprint("application-", i)
				ip := netip.AddrFrom4([4]byte{10, 96, byte(i / 256), byte(i)})
				var replicas []*corev1.Pod
				for j := range 15 {
					replicas = append(replicas, replica(fmt.Sprintf("%s-5d8f7c9b64-%05d", name, j), fmt.Sprintf("10.%d.%d.%d", 128+j, i/256, i%256)))
				}
				_ = s.services.Add(clusterIP(name, ip.String()))
				_ = s.slices.Add(endpoints(name, replicas...))
				if i < 200 {
					s.names[ip] = ""
				}
			}
			kept := heap() - before
			for b.Loop() {
				s.pass(namingPeriod)
			}
			b.ReportMetric(kept/(1<<20), "MiB-kept")
		})
	}
}
