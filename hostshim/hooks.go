package hostshim

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const rotationPause = time.Second

// Hooks are the destinations that a shim outside Kubernetes gives to its agents.
type Hooks struct {
	// Resources are those that Config.Monitors may name.
	Resources []v1alpha1.Hook
	// ForSDK names those of the services that applications create and no monitor names.
	ForSDK []string
	// Secrets returns the present value of each entry, by NAME/KEY. It is called
	// once a second, one call at a time, if a resource needs any.
	Secrets func(keys []v1alpha1.SecretKey) (map[string][]byte, error)
}

// secretRefresher follows the Secrets of Config.Hooks.
type secretRefresher struct {
	Hooks
	shim   *Shim
	keys   []v1alpha1.SecretKey
	values map[string][]byte
}

// openHooks checks the hooks and their users, and hands them to the registry.
func (s *Shim) openHooks() (*secretRefresher, error) {
	k := &secretRefresher{Hooks: s.cfg.Hooks, shim: s}
	var names []string
	for _, h := range k.Resources {
		if err := h.Validate(); err != nil {
			return nil, fmt.Errorf("hook %s: %w", h.Name, err)
		}
		if slices.Contains(names, h.Name) {
			return nil, fmt.Errorf("two Hooks are called %s: rename one", h.Name)
		}
		names, k.keys = append(names, h.Name), append(k.keys, h.Spec.Secrets()...)
	}
	named := slices.Clone(k.ForSDK)
	for _, m := range s.cfg.Monitors {
		named = append(named, m.Spec.Hooks...)
	}
	for _, m := range s.cfg.NetworkMonitors {
		named = append(named, m.Spec.Hooks...)
	}
	if d := s.cfg.Discovery; d != nil {
		named = append(named, d.Hooks...)
	}
	for _, name := range named {
		if !slices.Contains(names, name) {
			return nil, fmt.Errorf("a monitor names the hook %q, and there is no such Hook: add it to a file", name)
		}
	}
	for _, name := range names {
		if !slices.Contains(named, name) {
			s.log.Warn("no monitor names a hook, so it gets nothing: add it to a monitor's spec.hooks", "hook", name)
		}
	}
	switch {
	case len(names) == 0:
		return k, nil
	case s.cfg.Kubernetes != nil:
		return nil, errors.New("in a cluster the hooks come from the operator: apply them with kubectl")
	case len(k.keys) > 0 && k.Secrets == nil:
		return nil, fmt.Errorf("a hook needs the Secret entry %s, and Hooks.Secrets is not set", k.keys[0])
	}
	s.registry.sdkHooks = k.ForSDK
	return k, k.refresh()
}

// refresh publishes the hooks, unless their Secrets are as they were.
func (k *secretRefresher) refresh() (err error) {
	values := map[string][]byte{}
	if len(k.keys) > 0 {
		if values, err = k.Secrets(k.keys); err != nil || k.values != nil && maps.EqualFunc(values, k.values, bytes.Equal) {
			return err
		}
	}
	var list []*controlpb.Hook
	for _, h := range k.Resources {
		out := &controlpb.Hook{Name: h.Name, Secrets: map[string][]byte{}}
		if out.Spec, err = json.Marshal(h.Spec); err != nil {
			return err
		}
		for _, key := range h.Spec.Secrets() {
			out.Secrets[key.String()] = values[key.String()]
		}
		list = append(list, out)
	}
	k.values = values
	k.shim.registry.setHooks(list)
	return nil
}

func (k *secretRefresher) run(ctx context.Context) {
	for reported := ""; len(k.keys) > 0; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(rotationPause):
		}
		switch err := k.refresh(); {
		case err == nil:
			reported = ""
		case err.Error() != reported:
			reported = err.Error()
			k.shim.log.Warn("the hooks keep their last Secrets", "cause", err)
		}
	}
}
