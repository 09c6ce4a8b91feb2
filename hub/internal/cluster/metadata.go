package cluster

import (
	"context"
	"fmt"
	"log/slog"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/tools/cache"
)

const (
	// maxObjects is how many objects of one resource are followed.
	maxObjects = 200_000
	// marksKey is the annotation that trim adds, with the hash of what it has removed. No object can come
	// with it, because the API server allows no space in a key.
	marksKey = "trimmed marks"
)

// ledger keeps a few bytes for each object of a resource.
type ledger interface {
	reset()
	// put takes a new or changed object, and returns false if there is no room for it. If live is false,
	// the object comes from a list, and so nothing says when it changed.
	put(object *metav1.PartialObjectMetadata, live bool) bool
	remove(types.UID)
}

// watchMetadata keeps a ledger up to date with a resource of the group apps, until ctx ends.
func (c *Cluster) watchMetadata(ctx context.Context, resource string, into ledger) {
	client := c.metadata.Resource(schema.GroupVersionResource{Group: "apps", Version: "v1", Resource: resource})
	source := &cache.ListWatch{
		ListWithContextFunc: func(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
			return client.List(ctx, options)
		},
		WatchFuncWithContext: func(ctx context.Context, options metav1.ListOptions) (watch.Interface, error) {
			return client.Watch(ctx, options)
		},
	}
	store := &ledgerStore{ledger: into, log: c.cfg.Logger.With("resource", resource), overflowed: c.cfg.Unfollowed.Inc}
	cache.NewNamedReflector(resource, source, &metav1.PartialObjectMetadata{}, store, 0).RunWithContext(ctx)
}

// ledgerStore lets a reflector fill a ledger. An informer would keep every object.
type ledgerStore struct {
	ledger     ledger
	log        *slog.Logger
	overflowed func()
	warned     bool
}

var _ cache.TransformingStore = (*ledgerStore)(nil)

func (s *ledgerStore) Add(object any) error    { return s.put(object, true) }
func (s *ledgerStore) Update(object any) error { return s.put(object, true) }
func (s *ledgerStore) Resync() error           { return nil }

func (s *ledgerStore) Delete(object any) error {
	trimmed, err := trim(object)
	if err == nil {
		s.ledger.remove(trimmed.UID)
	}
	return err
}

func (s *ledgerStore) Replace(objects []any, _ string) error {
	s.ledger.reset()
	for _, object := range objects {
		if err := s.put(object, false); err != nil {
			return err
		}
	}
	s.log.Info("following rollouts", "objects", len(objects))
	return nil
}

// Transformer keeps the objects small while the reflector gathers its first list.
func (s *ledgerStore) Transformer() cache.TransformFunc {
	return func(object any) (any, error) { return trim(object) }
}

func (s *ledgerStore) put(object any, live bool) error {
	trimmed, err := trim(object)
	if err != nil || s.ledger.put(trimmed, live) {
		return err
	}
	s.overflowed()
	if !s.warned {
		s.warned = true
		s.log.Warn("some rollouts will be missed, because the cluster has too many objects", "limit", maxObjects)
	}
	return nil
}

// trim returns what the ledgers need of an object. An annotation alone may hold a whole manifest.
func trim(object any) (*metav1.PartialObjectMetadata, error) {
	whole, ok := object.(*metav1.PartialObjectMetadata)
	if !ok {
		return nil, fmt.Errorf("the API server sent a %T for an object's metadata", object)
	}
	if _, trimmed := whole.Annotations[marksKey]; trimmed {
		return whole, nil
	}
	return &metav1.PartialObjectMetadata{ObjectMeta: metav1.ObjectMeta{
		Namespace: whole.Namespace, Name: whole.Name, UID: whole.UID, ResourceVersion: whole.ResourceVersion,
		DeletionTimestamp: whole.DeletionTimestamp, OwnerReferences: whole.OwnerReferences,
		Annotations: map[string]string{revisionKey: whole.Annotations[revisionKey], marksKey: hashMarks(whole)},
	}}, nil
}
