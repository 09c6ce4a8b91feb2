package cluster

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/client-go/tools/cache"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const byPod = "pod"

// caches hold the node's own objects, and no other node's.
type caches struct {
	lmaps, pods cache.Indexer
	hooks       atomic.Pointer[corev1.Secret]
	// These two are nil unless Config.Networks is set.
	networks, nodes cache.Store
}

// allowedHooks returns those of an LMAP's hooks that exist, and are open to its namespace.
func (c *caches) allowedHooks(lmap *v1alpha1.LMAP) []string {
	secret := c.hooks.Load()
	return slices.DeleteFunc(slices.Clone(lmap.Spec.Hooks), func(name string) bool {
		var spec v1alpha1.HookSpec
		return secret == nil || json.Unmarshal(secret.Data[name], &spec) != nil || !spec.Allows(lmap.Namespace)
	})
}

func (c *caches) lmap(key string) *v1alpha1.LMAP { return get[v1alpha1.LMAP](c.lmaps, key) }

func (c *caches) pod(namespace, name string) *corev1.Pod {
	return get[corev1.Pod](c.pods, namespace+"/"+name)
}

func get[T any](store cache.Store, key string) *T {
	item, _, _ := store.GetByKey(key) // an informer's store does not fail
	typed, _ := item.(*T)
	return typed
}

// startCaches returns once they are full, or false if ctx ends first.
func (f *Follower) startCaches(ctx context.Context, tasks *sync.WaitGroup) bool {
	onNode := fields.OneTermEqualSelector("spec.nodeName", f.cfg.Node)
	lmaps := cache.NewSharedIndexInformer(cache.NewListWatchFromClient(f.api.microview, "lmaps", "", onNode),
		&v1alpha1.LMAP{}, 0, cache.Indexers{byPod: podKeys})
	pods := cache.NewSharedIndexInformer(cache.NewListWatchFromClient(f.api.core, "pods", "", onNode),
		&corev1.Pod{}, 0, cache.Indexers{byCgroupUID: cgroupUIDs})
	f.caches = &caches{lmaps: lmaps.GetIndexer(), pods: pods.GetIndexer()}

	var synced []cache.InformerSynced
	start := func(informer cache.SharedIndexInformer, changed func(key string)) {
		notify := func(object any) {
			if key, err := cache.DeletionHandlingMetaNamespaceKeyFunc(object); err == nil {
				changed(key)
			}
		}
		// This fails only for an informer that has stopped.
		handler, _ := informer.AddEventHandler(cache.ResourceEventHandlerFuncs{
			AddFunc: notify, UpdateFunc: func(_, object any) { notify(object) }, DeleteFunc: notify,
		})
		synced = append(synced, handler.HasSynced)
		tasks.Go(func() { informer.RunWithContext(ctx) })
	}
	networksChanged := func(string) {
		if f.cfg.Networks {
			f.changed.Add(allNetworks)
		}
	}
	if f.cfg.Networks {
		networks := cache.NewSharedIndexInformer(cache.NewListWatchFromClient(f.api.microview, "networkmonitors", "", fields.Everything()), &v1alpha1.NetworkMonitor{}, 0, nil)
		nodes := cache.NewSharedIndexInformer(
			cache.NewListWatchFromClient(f.api.core, "nodes", "", fields.OneTermEqualSelector("metadata.name", f.cfg.Node)), &corev1.Node{}, 0, nil)
		f.caches.networks, f.caches.nodes = networks.GetStore(), nodes.GetStore()
		start(networks, networksChanged)
		start(nodes, networksChanged)
	}
	start(lmaps, f.changed.Add)
	start(pods, func(key string) {
		networksChanged(key)
		owners, _ := f.caches.lmaps.IndexKeys(byPod, key)
		for _, owner := range owners {
			f.changed.Add(owner)
		}
	})
	if hooks := f.cfg.Hooks; hooks.Name != "" {
		secrets := cache.NewSharedIndexInformer(
			cache.NewListWatchFromClient(f.api.core, "secrets", hooks.Namespace, fields.OneTermEqualSelector("metadata.name", hooks.Name)),
			&corev1.Secret{}, 0, nil)
		start(secrets, func(key string) {
			secret := get[corev1.Secret](secrets.GetStore(), key)
			f.caches.hooks.Store(secret)
			f.shim.SetHooks(hooksOf(secret))
			networksChanged(key)
			for _, lmap := range f.caches.lmaps.ListKeys() {
				f.changed.Add(lmap)
			}
		})
	}
	return cache.WaitForCacheSync(ctx.Done(), synced...)
}

func podKeys(object any) ([]string, error) {
	lmap := object.(*v1alpha1.LMAP)
	keys := make([]string, len(lmap.Spec.Pods))
	for i, pod := range lmap.Spec.Pods {
		keys[i] = lmap.Namespace + "/" + pod
	}
	return keys, nil
}

// hooksOf reads the operator's Secret. It has each hook's spec under the hook's
// name, and each value that a hook needs under HOOK_SECRET_KEY.
func hooksOf(secret *corev1.Secret) []*controlpb.Hook {
	if secret == nil {
		return nil
	}
	var hooks []*controlpb.Hook
	named := map[string]*controlpb.Hook{}
	for _, key := range slices.Sorted(maps.Keys(secret.Data)) { // a name sorts before its values
		name, entry, isValue := strings.Cut(key, "_")
		if !isValue {
			named[name] = &controlpb.Hook{Name: name, Spec: secret.Data[key], Secrets: map[string][]byte{}}
			hooks = append(hooks, named[name])
		} else if hook := named[name]; hook != nil {
			hook.Secrets[strings.Replace(entry, "_", "/", 1)] = secret.Data[key]
		}
	}
	return hooks
}
