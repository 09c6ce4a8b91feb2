package shimconfig

import (
	"slices"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim"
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
