package cluster

import (
	"context"
	"hash/fnv"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/microview-io/microview/internal/incident"
)

// revisionKey is the annotation in which a Deployment's controller counts its revisions. A rollback gets a
// new number too, and scaling none.
const revisionKey = "deployment.kubernetes.io/revision"

// FollowRollouts calls tell, from several goroutines, when a Deployment, StatefulSet or DaemonSet begins a
// revision that is not its first. It reads only metadata, and returns when ctx ends.
func (c *Cluster) FollowRollouts(ctx context.Context, tell func(incident.Rollout)) {
	began := func(namespace, kind, name, revision string) {
		tell(incident.Rollout{Service: namespace + "/" + strings.ToLower(kind) + "/" + name, Revision: revision, Time: time.Now()})
	}
	var watches sync.WaitGroup
	watches.Go(func() { c.watchMetadata(ctx, "deployments", &deployments{began: began}) })
	watches.Go(func() { c.watchMetadata(ctx, "controllerrevisions", &revisions{began: began}) })
	watches.Wait()
}

// deployments finds rollouts in the annotations of Deployments.
type deployments struct {
	began func(namespace, kind, name, revision string)
	// highest has each one's highest revision. Applying an exported manifest can lower the annotation for a moment.
	highest map[types.UID]int64
}

func (d *deployments) reset() { d.highest = map[types.UID]int64{} }

func (d *deployments) remove(uid types.UID) { delete(d.highest, uid) }

func (d *deployments) put(object *metav1.PartialObjectMetadata, live bool) bool {
	before, known := d.highest[object.UID]
	if !known && len(d.highest) >= maxObjects {
		return false
	}
	text := object.Annotations[revisionKey]
	revision, err := strconv.ParseInt(text, 10, 64)
	if err != nil || revision <= before {
		return true
	}
	d.highest[object.UID] = revision
	if live && before > 0 {
		d.began(object.Namespace, "Deployment", object.Name, text)
	}
	return true
}

// revisions finds the rollouts of StatefulSets and DaemonSets in their ControllerRevisions. A new template
// makes a new one. A rollback renumbers an old one, which shows as a change that is not in its metadata.
type revisions struct {
	began func(namespace, kind, name, revision string)
	known map[types.UID]revision
	// counts has how many revisions each workload has.
	counts map[types.UID]int
}

type revision struct {
	owner types.UID
	// marks is a hash of the labels and annotations.
	marks string
}

func (r *revisions) reset() {
	r.known = map[types.UID]revision{}
	r.counts = map[types.UID]int{}
}

func (r *revisions) remove(uid types.UID) {
	old, known := r.known[uid]
	if !known {
		return
	}
	delete(r.known, uid)
	r.counts[old.owner]--
	if r.counts[old.owner] == 0 {
		delete(r.counts, old.owner)
	}
}

func (r *revisions) put(object *metav1.PartialObjectMetadata, live bool) bool {
	before, known := r.known[object.UID]
	r.remove(object.UID)
	if len(r.known) >= maxObjects {
		return false
	}
	var now revision
	owner := metav1.GetControllerOfNoCopy(object)
	if owner != nil {
		now.owner = owner.UID
	}
	now.marks = object.Annotations[marksKey]
	others := r.counts[now.owner]
	r.known[object.UID] = now
	r.counts[now.owner]++

	ofWorkload := owner != nil && (owner.Kind == "StatefulSet" || owner.Kind == "DaemonSet")
	newOrRenumbered := !known || before == now
	if live && ofWorkload && others > 0 && newOrRenumbered && object.DeletionTimestamp == nil {
		r.began(object.Namespace, owner.Kind, owner.Name, object.Name)
	}
	return true
}

// hashMarks returns a text that changes when an object's labels, annotations or finalizers do.
func hashMarks(object *metav1.PartialObjectMetadata) string {
	hash := fnv.New64a()
	for _, marks := range []map[string]string{object.Labels, object.Annotations} {
		for _, key := range slices.Sorted(maps.Keys(marks)) {
			hash.Write([]byte(key + "=" + marks[key] + "\x00"))
		}
	}
	hash.Write([]byte(strings.Join(object.Finalizers, "\x00")))
	return strconv.FormatUint(hash.Sum64(), 36)
}
