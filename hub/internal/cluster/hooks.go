package cluster

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/client-go/tools/cache"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hub/internal/hookset"
)

// hookSecret is the Secret in which the operator gathers the usable Hooks. It has each one's spec under its
// name, and each value that it needs under HOOK_SECRET_KEY.
const hookSecret = "microview-hooks"

// FollowHooks calls set once the Hooks are known, and then after each change, until ctx ends.
func (c *Cluster) FollowHooks(ctx context.Context, set func([]hookset.Hook)) {
	changed := make(chan struct{}, 1)
	notify := func() {
		select {
		case changed <- struct{}{}:
		default:
		}
	}
	secrets, informer := cache.NewInformerWithOptions(cache.InformerOptions{
		ListerWatcher: cache.NewListWatchFromClient(c.core, "secrets", c.cfg.Namespace, fields.OneTermEqualSelector("metadata.name", hookSecret)),
		ObjectType:    &corev1.Secret{},
		Handler: cache.ResourceEventHandlerFuncs{
			AddFunc: func(any) { notify() }, UpdateFunc: func(_, _ any) { notify() }, DeleteFunc: func(any) { notify() },
		},
	})
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		informer.RunWithContext(ctx)
	}()
	if cache.WaitForCacheSync(ctx.Done(), informer.HasSynced) {
		notify()
	}
	for {
		select {
		case <-stopped:
			return
		case <-changed:
			var data map[string][]byte
			for _, secret := range secrets.List() {
				data = secret.(*corev1.Secret).Data
			}
			hooks, errs := parseHooks(data)
			for _, err := range errs {
				c.cfg.Logger.Error("a Hook is left out", "error", err)
			}
			set(hooks)
		}
	}
}

// parseHooks returns the Hooks that it can read, and an error for each of the others.
func parseHooks(data map[string][]byte) (hooks []hookset.Hook, errs []error) {
	for _, name := range slices.Sorted(maps.Keys(data)) {
		if strings.Contains(name, "_") {
			continue
		}
		hook, err := parseHook(name, data)
		if err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", name, err))
			continue
		}
		hooks = append(hooks, hook)
	}
	return hooks, errs
}

func parseHook(name string, data map[string][]byte) (hookset.Hook, error) {
	var resource v1alpha1.Hook
	resource.Name = name
	if err := json.Unmarshal(data[name], &resource.Spec); err != nil {
		return hookset.Hook{}, err
	}
	if err := resource.Validate(); err != nil {
		return hookset.Hook{}, err
	}
	hook := hookset.Hook{Name: name, Spec: resource.Spec, Secrets: map[string][]byte{}}
	for _, key := range hook.Spec.Secrets() {
		value, found := data[name+"_"+key.Name+"_"+key.Key]
		if !found {
			return hookset.Hook{}, fmt.Errorf("the Secret %s lacks its value %s", hookSecret, key)
		}
		hook.Secrets[key.String()] = value
	}
	return hook, nil
}
