package cluster

import (
	"regexp"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/microview-io/microview/api/v1alpha1"
)

const byCgroupUID = "cgroupUID"

// podGroup matches what the kubelet calls a pod's cgroup. That is podUID under the cgroupfs driver,
// and PARENT-podUID.slice, with underscores in the UID, under the systemd driver.
var podGroup = regexp.MustCompile(`(?:^|-)pod([0-9a-f_-]{32,36})(?:\.slice|$)`)

// Cgroup returns the service of the pod that a folder belongs to, whether or not a monitor selects it.
// Outside the pods it returns the systemd unit, such as kubelet.service. Otherwise it returns "".
func (n *Names) Cgroup(folder string) string {
	groups := strings.Split(strings.TrimPrefix(folder, n.cgroupRoot), "/")
	// The outermost match counts, because a container may name its own groups as it likes.
	for _, group := range groups {
		if match := podGroup.FindStringSubmatch(group); match != nil {
			return n.podService(strings.ReplaceAll(match[1], "_", "-"))
		}
	}
	if i := slices.IndexFunc(groups, isUnit); i >= 0 {
		return groups[i]
	}
	return ""
}

// isUnit leaves out slices, which hold units and no process of their own.
func isUnit(group string) bool {
	return strings.HasSuffix(group, ".service") || strings.HasSuffix(group, ".scope")
}

func (n *Names) podService(uid string) string {
	n.mu.Lock()
	pods := n.pods
	n.mu.Unlock()
	if pods == nil {
		return ""
	}
	found, _ := pods.ByIndex(byCgroupUID, uid) // This fails only for an index that does not exist.
	if len(found) == 0 {
		return ""
	}
	return serviceOf(found[0].(*corev1.Pod))
}

// cgroupUIDs returns the UID by which a pod's cgroup is named. The kubelet gives a static pod a UID
// of its own, which the API server's copy of that pod has in an annotation.
func cgroupUIDs(object any) ([]string, error) {
	pod := object.(*corev1.Pod)
	if uid := pod.Annotations[corev1.MirrorPodAnnotationKey]; uid != "" {
		return []string{uid}, nil
	}
	return []string{string(pod.UID)}, nil
}

func serviceOf(pod *corev1.Pod) string {
	// An owner reference may hold any text.
	return plain(workloadName(pod.Namespace, v1alpha1.WorkloadOf(pod)), maxMessage)
}
