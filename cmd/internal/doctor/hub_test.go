package doctor

import (
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/microview-io/microview/internal/incident/hubapi"
)

func TestANodeThatDoesNotReportIsNamed(t *testing.T) {
	heard := []hubapi.Node{{Name: "a"}, {Name: "b", Silent: true}, {Name: "removed"}}
	for _, c := range []struct {
		pods  map[string]nodePod
		want  Status
		words string
	}{
		{map[string]nodePod{"a": {"pod-a", true}}, OK, "1 of 1 nodes"},
		{map[string]nodePod{"a": {"pod-a", true}, "b": {"pod-b", true}, "c": {"pod-c", true}}, Failed, "1 of 3 nodes report to it, and not b and c | the cause is in kubectl -n own logs pod-b"},
		{map[string]nodePod{"c": {"pod-c", false}}, Warning, "hub.address"},
	} {
		got := (&inspection{system: "own", nodePods: c.pods}).reporting(heard)
		if got.Status != c.want || !strings.Contains(got.Detail+" | "+got.Fix, c.words) {
			t.Errorf("got %+v, want %s with %q", got, c.want, c.words)
		}
	}
}

func TestAStoreInThePodIsWarnedOf(t *testing.T) {
	pod := &corev1.Pod{Spec: corev1.PodSpec{Volumes: []corev1.Volume{{Name: "state", VolumeSource: corev1.VolumeSource{EmptyDir: new(corev1.EmptyDirVolumeSource)}}}}}
	if got := unconfirmed(hubStore(pod)); got.Status != Warning || !strings.Contains(got.Detail, "will not last") {
		t.Errorf("got %+v", got)
	}
}
