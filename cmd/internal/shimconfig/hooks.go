package shimconfig

import (
	"fmt"
	"slices"
	"sync"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/manifest"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/hub"
)

// pullHookName is the name of the hook that --listen adds.
const pullHookName = "listen"

// AddPullHook gives every service a pull hook, so that /metrics shows the extremes between two scrapes.
// It adds none if a file has a pull hook of its own, or a Hook whose name would clash.
func AddPullHook(cfg *hostshim.Config) {
	exists := slices.ContainsFunc(cfg.Hooks.Resources, func(hook v1alpha1.Hook) bool {
		return hook.Spec.Pull != nil || hook.Name == pullHookName
	})
	if exists {
		return
	}
	hook := v1alpha1.Hook{Spec: v1alpha1.HookSpec{Pull: &v1alpha1.Pull{}}}
	hook.Name = pullHookName
	addToAllServices(cfg, hook)
}

// ShareHooks returns a function that gives a hub the hooks, with their Secrets as they are now. It makes
// it safe for the hub and a shim to read those at the same time.
func ShareHooks(hooks *hostshim.Hooks) func() ([]hub.Hook, error) {
	var mu sync.Mutex
	read := hooks.Secrets
	hooks.Secrets = func(keys []v1alpha1.SecretKey) (map[string][]byte, error) {
		mu.Lock()
		defer mu.Unlock()
		return read(keys)
	}
	shared := *hooks
	return func() ([]hub.Hook, error) {
		var list []hub.Hook
		for _, resource := range shared.Resources {
			hook := hub.Hook{Name: resource.Name, Spec: resource.Spec}
			if keys := resource.Spec.Secrets(); len(keys) > 0 {
				var err error
				hook.Secrets, err = shared.Secrets(keys)
				if err != nil {
					return nil, fmt.Errorf("hook %s: %w", resource.Name, err)
				}
			}
			list = append(list, hook)
		}
		return list, nil
	}
}

// LoadHooks reads the Hooks and Secrets of files for a hub. It leaves their monitors aside, so
// that a hub and its shims may be given the same files.
func LoadHooks(paths []string, secretsFolder string) (hostshim.Hooks, error) {
	secrets := &manifest.Secrets{Folder: secretsFolder}
	files, err := loadFiles(paths, secrets)
	if err != nil {
		return hostshim.Hooks{}, err
	}
	names := hookNames(files.Hooks)
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return hostshim.Hooks{}, fmt.Errorf("two Hooks are called %s: rename one", name)
		}
	}
	return hostshim.Hooks{Resources: files.Hooks, Secrets: secrets.Read}, nil
}

func addToAllServices(cfg *hostshim.Config, hook v1alpha1.Hook) {
	cfg.Hooks.Resources = append(cfg.Hooks.Resources, hook)
	cfg.Hooks.ForSDK = append(cfg.Hooks.ForSDK, hook.Name)
	if cfg.Discovery != nil {
		cfg.Discovery.Hooks = append(cfg.Discovery.Hooks, hook.Name)
	}
	for i := range cfg.Monitors {
		spec := &cfg.Monitors[i].Spec
		spec.Hooks = append(spec.Hooks, hook.Name)
	}
	for i := range cfg.NetworkMonitors {
		spec := &cfg.NetworkMonitors[i].Spec
		spec.Hooks = append(spec.Hooks, hook.Name)
	}
}

func hookNames(hooks []v1alpha1.Hook) []string {
	var names []string
	for _, hook := range hooks {
		names = append(names, hook.Name)
	}
	return names
}
