package top

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/tools/cache"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/kube"
	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

// lmaps follows a cluster's LMAPs by one watch, so that a refresh of the screen costs the API server nothing.
type lmaps struct {
	informer cache.SharedInformer
	// failure is the error of the last request. It is kept here because an informer retries without returning its
	// errors.
	failure atomic.Pointer[error]
}

// followLMAPs returns once it has them all, and goes on until ctx ends.
func followLMAPs(ctx context.Context, cluster *kube.Cluster, namespace string) (*lmaps, error) {
	l := &lmaps{}
	api := cache.NewListWatchFromClient(cluster.REST, "lmaps", namespace, fields.Everything())
	l.informer = cache.NewSharedInformer(&cache.ListWatch{
		ListWithContextFunc: func(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
			list, err := api.ListWithContext(ctx, options)
			l.failure.Store(&err)
			return list, err
		},
		WatchFuncWithContext: func(ctx context.Context, options metav1.ListOptions) (watch.Interface, error) {
			changes, err := api.WatchWithContext(ctx, options)
			l.failure.Store(&err)
			return changes, err
		},
	}, &v1alpha1.LMAP{}, 0)
	// The cache drops the fields that top does not show. SetTransform fails only on an informer that has started.
	_ = l.informer.SetTransform(func(object any) (any, error) {
		if own, ok := object.(*v1alpha1.LMAP); ok {
			own.ManagedFields = nil
			own.Spec.Pipeline = v1alpha1.Pipeline{}
		}
		return object, nil
	})
	go l.informer.RunWithContext(ctx)
	syncCtx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if !cache.WaitForCacheSync(syncCtx.Done(), l.informer.HasSynced) {
		if err := l.err(); err != nil {
			return nil, err
		}
		return nil, fmt.Errorf("listing LMAPs: %w: give --namespace to list fewer", syncCtx.Err())
	}
	return l, nil
}

func (l *lmaps) err() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (l *lmaps) rows() (rows []Row) {
	for _, object := range l.informer.GetStore().List() {
		rows = append(rows, rowOf(object.(*v1alpha1.LMAP)))
	}
	return rows
}

var states = map[v1alpha1.LMAPState]live.State{
	v1alpha1.StateWarmingUp: live.WarmingUp, v1alpha1.StateCalm: live.Calm, v1alpha1.StateAnomalous: live.Anomalous,
}

func rowOf(l *v1alpha1.LMAP) Row {
	workload, status := l.Spec.Workload, l.Status
	row := Row{Node: l.Spec.NodeName, Service: live.Service{
		Name: l.Namespace + "/" + strings.ToLower(workload.Kind) + "/" + workload.Name, State: states[status.State],
		Features: int(status.Features), Trend: live.Values{},
	}}
	if ready := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionReady); ready == nil {
		row.State = live.Pending
		row.Warnings = []string{"no shim on its node has taken it yet"}
	} else if row.State == "" {
		row.State = live.Pending
		row.Warnings = []string{ready.Message}
	}
	if degraded := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionDegraded); degraded != nil && degraded.Status == metav1.ConditionTrue {
		row.Warnings = append(row.Warnings, degraded.Message)
	}
	if last := status.LastAnomaly; last != nil {
		in := &live.Incident{
			ID: last.ID, Service: row.Name, Start: last.Start, Impact: lmap.Impact(last.Impact), Adopted: last.Adopted,
			Category: lmap.Category(last.Category), Course: lmap.Course(last.Course), Top: blamesOf(last.Metrics),
		}
		if last.End != nil {
			in.End = *last.End
		}
		for _, e := range last.Aftermath {
			in.Aftermath = append(in.Aftermath, live.Evidence{
				Time: e.Time, SecondFault: e.SecondFault, Impact: lmap.Impact(e.Impact), Category: lmap.Category(e.Category), Top: blamesOf(e.Metrics),
			})
		}
		row.LastIncident = in
	}
	return row
}

func blamesOf(metrics []v1alpha1.BlamedMetric) []live.Blame {
	var blames []live.Blame
	for _, m := range metrics {
		values := hooks.Values{Observed: m.Observed, Expected: m.Expected, Unit: m.Unit}
		blames = append(blames, live.Blame{Metric: m.Name, Share: float64(m.Percent) / 100, Values: values})
	}
	return blames
}
