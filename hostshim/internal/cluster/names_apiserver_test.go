//go:build apiserver

package cluster

import (
	"context"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"

	"github.com/microview-io/microview/internal/testkit/testenv"
)

// startAPIServer runs a dual-stack API server that has the chart with kernel.enabled, and the namespace shop.
func startAPIServer(t *testing.T) *rest.Config {
	programs := os.Getenv("KUBEBUILDER_ASSETS")
	if programs == "" {
		t.Fatal("run this by make test-operator, which builds the API server")
	}
	server := &envtest.Environment{ControlPlaneStartTimeout: testenv.Patience, ControlPlaneStopTimeout: testenv.Patience, UseExistingCluster: new(false)}
	server.ControlPlane.GetAPIServer().Configure().Set("service-cluster-ip-range", "10.96.0.0/16,fd00:96::/112")
	api, err := server.Start()
	check(t, err)
	t.Cleanup(func() { check(t, server.Stop()) })
	kubeconfig := filepath.Join(t.TempDir(), "kubeconfig")
	check(t, os.WriteFile(kubeconfig, server.KubeConfig, 0o600))
	for _, line := range []string{
		"kubectl create namespace shop",
		"helm install microview ../../../charts/microview -n microview --create-namespace --set kernel.enabled=true",
		"kubectl wait --for condition=Established crd --all",
	} {
		words := strings.Fields(line)
		cmd := exec.Command(filepath.Join(programs, words[0]), words[1:]...)
		cmd.Env = append(os.Environ(), "KUBECONFIG="+kubeconfig, "KUBECACHEDIR="+kubeconfig+".cache")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", line, err, out)
		}
	}
	return api
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serviceRequests counts the requests for Services and EndpointSlices.
type serviceRequests struct {
	next  http.RoundTripper
	count atomic.Int64
}

func (s *serviceRequests) RoundTrip(request *http.Request) (*http.Response, error) {
	if strings.HasSuffix(request.URL.Path, "/services") || strings.HasSuffix(request.URL.Path, "/endpointslices") {
		s.count.Add(1)
	}
	return s.next.RoundTrip(request)
}

// This is here and not in e2e/apiserver, which cannot import the package.
func TestNamesAgainstAnAPIServer(t *testing.T) {
	api := startAPIServer(t)
	admin, err := client.New(api, client.Options{})
	check(t, err)
	run := func(pod *corev1.Pod, node string, hostNetwork bool) *corev1.Pod {
		status := pod.Status
		status.PodIP = status.PodIPs[0].IP
		pod.Spec = corev1.PodSpec{NodeName: node, HostNetwork: hostNetwork, Containers: []corev1.Container{{Name: "app", Image: "app"}}}
		check(t, admin.Create(t.Context(), pod))
		pod.Status = status
		check(t, admin.Status().Update(t.Context(), pod))
		return pod
	}
	expose := func(service *corev1.Service, pods ...*corev1.Pod) {
		service.Spec.ClusterIP = service.Spec.ClusterIPs[0]
		service.Spec.IPFamilyPolicy = new(corev1.IPFamilyPolicyPreferDualStack)
		service.Spec.Ports = []corev1.ServicePort{{Port: 80}}
		check(t, admin.Create(t.Context(), service))
		check(t, admin.Create(t.Context(), endpoints(service.Name, pods...)))
	}
	own := run(replica("client-aaa-1", "10.244.1.1", "fd00:244:0:1::1"), "a", false)
	run(replica("proxy-aaa-1", "10.244.200.1"), "a", true)
	cart := run(replica("cart-aaa-1", "10.244.2.1", "fd00:244:0:2::1"), "b", false)
	bank := run(replica("bank-aaa-1", "10.244.2.2", "fd00:244:0:2::2"), "b", false)
	run(replica("batch-aaa-1", "10.244.2.3"), "b", false)
	run(replica("modern-aaa-1", "fd00:244:0:2::4"), "b", false)
	ingress := run(replica("ingress-aaa-1", "10.244.200.2"), "b", true)
	run(replica("logger-aaa-1", "10.244.200.3"), "c", true)
	expose(clusterIP("basket", "10.96.1.1", "fd00:96::101"), cart)
	expose(clusterIP("mixed", "10.96.1.2"), cart, bank)
	expose(clusterIP("empty", "10.96.1.3"))
	expose(clusterIP("door", "10.96.1.4"), ingress)

	var requests serviceRequests
	shim := rest.CopyConfig(api)
	shim.Impersonate.UserName = "system:serviceaccount:microview:microview-node"
	shim.Wrap(func(next http.RoundTripper) http.RoundTripper {
		requests.next = next
		return &requests
	})
	f, err := New(Config{API: shim, Node: "a", Log: quiet}, &lastService{})
	check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { f.Run(ctx) })
	defer running.Wait()
	defer cancel()

	testenv.Eventually(t, "a pod's cgroup to be named", func() bool { return f.Names().Cgroup("/kubepods/pod"+string(own.UID)) == "shop/deployment/client" })
	if count := requests.count.Load(); count != 0 {
		t.Errorf("%d requests for Services before any peer was asked for", count)
	}

	name := func(ip string) string { return f.Names().Peer(netip.AddrPortFrom(netip.MustParseAddr(ip), 80)) }
	expect := func(ip, want string) {
		t.Helper()
		testenv.Eventually(t, ip+" to be named "+want, func() bool { return name(ip) == want })
	}
	nodes := []string{"10.244.200.1", "10.244.200.2", "10.244.200.3"}
	named := map[string]string{
		"10.244.1.1": "shop/deployment/client", "fd00:244:0:1::1": "shop/deployment/client", "::ffff:10.244.1.1": "shop/deployment/client",
		"10.244.2.1": "shop/deployment/cart", "fd00:244:0:2::1": "shop/deployment/cart",
		"10.244.2.3": "shop/deployment/batch", "fd00:244:0:2::4": "shop/deployment/modern",
		"10.96.1.1": "shop/deployment/cart", "fd00:96::101": "shop/deployment/cart",
		"10.96.1.2": "shop/service/mixed", "10.96.1.3": "shop/service/empty", "10.96.1.4": "shop/deployment/ingress",
		"10.96.0.1": "default/service/kubernetes",
	}
	for _, ip := range nodes {
		name(ip)
	}
	for ip := range named {
		name(ip)
	}
	for ip, want := range named {
		expect(ip, want)
	}

	check(t, admin.Update(t.Context(), endpoints("mixed", bank)))
	expect("10.96.1.2", "shop/deployment/bank")
	check(t, admin.Delete(t.Context(), clusterIP("mixed")))
	expect("10.96.1.2", "")
	for _, ip := range nodes {
		if got := name(ip); got != "" {
			t.Errorf("the node at %s is named %q", ip, got)
		}
	}
}
