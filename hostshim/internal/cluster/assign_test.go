package cluster

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/cache"

	"github.com/microview-io/microview/api/v1alpha1"
)

// lastService keeps what it was last given.
type lastService struct {
	Shim
	*Service
}

func (l *lastService) SetService(_ context.Context, s *Service) error {
	l.Service = s
	return nil
}

func TestWhenAPodIsRead(t *testing.T) {
	var shim lastService
	f, err := New(Config{API: &rest.Config{Host: "127.0.0.1:1"}, Log: slog.New(slog.DiscardHandler)}, &shim)
	if err != nil {
		t.Fatal(err)
	}
	defer f.reports.pending.ShutDown()
	f.caches = &caches{lmaps: cache.NewIndexer(cache.MetaNamespaceKeyFunc, nil), pods: cache.NewIndexer(cache.MetaNamespaceKeyFunc, nil)}
	start := time.Now()
	pod := decode[corev1.Pod](t, meshedPod)
	pod.Namespace, pod.UID, pod.Status.StartTime = "shop", "one", &metav1.Time{Time: start}
	_ = f.caches.pods.Add(pod)
	_ = f.caches.lmaps.Add(decode[v1alpha1.LMAP](t, "{metadata: {namespace: shop, name: l}, spec: {pods: [cart-1], cgroups: false}}"))
	ready := func(status corev1.ConditionStatus) func() {
		return func() { pod.Status.Conditions = []corev1.PodCondition{{Type: corev1.PodReady, Status: status}} }
	}

	for _, step := range []struct {
		name        string
		change      func()
		age         time.Duration
		read, again bool
	}{
		{"starting", ready(corev1.ConditionFalse), 0, false, true},
		{"ready", ready(corev1.ConditionTrue), time.Second, true, false},
		{"unready again, perhaps by a fault", ready(corev1.ConditionFalse), 2 * time.Second, true, false},
		{"replaced by one of the same name", func() { pod.UID = "two" }, 3 * time.Second, false, true},
		{"never ready", func() {}, startupTime, true, false},
		{"shutting down", func() { pod.DeletionTimestamp = &metav1.Time{} }, startupTime, false, false},
	} {
		step.change()
		again := f.assign(t.Context(), "shop/l", start.Add(step.age))
		if (len(shim.Targets) > 0) != step.read || (len(shim.Applications) > 0) != step.read || (again > 0) != step.again {
			t.Errorf("%s: %d targets, %d applications, look again in %v", step.name, len(shim.Targets), len(shim.Applications), again)
		}
	}
}

func TestTheKernelFollowsTheMonitorAndShowsInTheStatus(t *testing.T) {
	var shim lastService
	var state KernelState
	cfg := Config{API: &rest.Config{Host: "127.0.0.1:1"}, CgroupRoot: t.TempDir(), Log: quiet, Kernel: func(string) KernelState { return state }}
	f, err := New(cfg, &shim)
	if err != nil {
		t.Fatal(err)
	}
	defer f.reports.pending.ShutDown()
	f.caches = &caches{lmaps: cache.NewIndexer(cache.MetaNamespaceKeyFunc, nil), pods: cache.NewIndexer(cache.MetaNamespaceKeyFunc, nil)}
	_ = f.caches.pods.Add(decode[corev1.Pod](t, `{metadata: {namespace: shop, name: cart-1}, spec: {containers: [{name: app}]}, status: {startTime: "2020-01-01T00:00:00Z"}}`))

	var status v1alpha1.LMAPStatus
	for _, step := range []struct {
		spec  string
		state KernelState
		want  string
	}{
		{"", KernelState{Wanted: true}, "asked, True Counting "},
		{"kernel: true", KernelState{Wanted: true, Lack: errors.New("no BTF")}, "asked, False Unavailable no BTF"},
		{"kernel: false", KernelState{}, ""},
		{"kernel: true, cgroups: false", KernelState{}, ""},
	} {
		lmap := decode[v1alpha1.LMAP](t, "{metadata: {namespace: shop, name: l}, spec: {pods: [cart-1], "+step.spec+"}}")
		lmap.Status = status
		_ = f.caches.lmaps.Add(lmap)
		state = step.state
		f.assign(t.Context(), "shop/l", time.Now())
		status = f.reports.services[shim.Name].status(true, time.Now())

		var got string
		if slices.ContainsFunc(shim.Targets, func(target Target) bool { return target.Kernel }) {
			got = "asked, "
		}
		if c := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionKernel); c != nil {
			got += string(c.Status) + " " + c.Reason + " " + c.Message
		}
		if got != step.want {
			t.Errorf("{%s}: got %q, want %q", step.spec, got, step.want)
		}
	}
}
