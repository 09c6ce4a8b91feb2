// Package shimconfig builds a shim's configuration from a command line's targets and YAML files, and
// assigns hooks to its services.
//
// A monitor in a file gets only the Hooks that it names. The command line's targets, discovered services and
// the applications that use the SDK have no place to name any, so they get every Hook of every file.
// A hook that a flag asks for goes to all services.
package shimconfig

import (
	"cmp"
	"errors"
	"slices"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/manifest"
	"github.com/microview-io/microview/cmd/internal/target"
	"github.com/microview-io/microview/hostshim"
)

// Machine stands for the machine's systemd services and containers in Options.Discover.
const Machine = "machine"

// Options say what a shim watches, and where its agents send what they find.
type Options struct {
	// Targets are those of the command line.
	Targets target.List
	// Discover has the places in which to find services: Machine, or the folder of a cgroup.
	Discover []string
	// Files are the paths of YAML files of monitors, Hooks and Secrets.
	Files []string
	// SDKSocket is the path at which to serve applications. If it is empty, none are served.
	SDKSocket string
	// RemoteWriteURL, unless it is empty, is the Prometheus that gets every service's samples.
	RemoteWriteURL string
	// SecretsFolder, unless it is empty, holds the Secret entries that the files lack, each at NAME/KEY.
	SecretsFolder string
}

// Load reads the files and returns the configuration. The monitors that hold the command line's
// targets come first, and have no Kind.
func Load(options Options) (hostshim.Config, error) {
	secrets := &manifest.Secrets{Folder: options.SecretsFolder}
	files, err := loadFiles(options.Files, secrets)
	if err != nil {
		return hostshim.Config{}, err
	}

	cfg := hostshim.Config{SDKSocket: options.SDKSocket}
	cfg.Hooks.Resources = files.Hooks
	cfg.Hooks.Secrets = secrets.Read
	addTargets(&cfg, options.Targets, hookNames(files.Hooks))
	cfg.Monitors = append(cfg.Monitors, files.Monitors...)
	cfg.NetworkMonitors = append(cfg.NetworkMonitors, files.Networks...)
	cfg.Discovery = newDiscovery(options.Discover, hookNames(files.Hooks))
	if cfg.SDKSocket != "" {
		cfg.Hooks.ForSDK = hookNames(files.Hooks)
	} else if len(cfg.Monitors)+len(cfg.NetworkMonitors) == 0 && cfg.Discovery == nil {
		return hostshim.Config{}, errors.New("nothing to watch: add a MetricMonitor to a file, or give a target or --discover machine")
	}

	if options.RemoteWriteURL != "" {
		if err := addRemoteWrite(&cfg, options.RemoteWriteURL, secrets); err != nil {
			return hostshim.Config{}, err
		}
	}
	return cfg, nil
}

// loadFiles returns the monitors and Hooks of all the files, and adds their Secrets to secrets.
func loadFiles(paths []string, secrets *manifest.Secrets) (*manifest.Resources, error) {
	all := &manifest.Resources{}
	for _, path := range paths {
		file, err := manifest.Load(path)
		if err != nil {
			return nil, err
		}
		secrets.Add(path, file)
		all.Monitors = append(all.Monitors, file.Monitors...)
		all.Networks = append(all.Networks, file.Networks...)
		all.Hooks = append(all.Hooks, file.Hooks...)
	}
	return all, nil
}

// addTargets adds monitors for the command line's targets. Each monitor gets its own copy of the
// hooks' names, because more names may be appended to it.
func addTargets(cfg *hostshim.Config, targets target.List, hooks []string) {
	if len(targets.Static) > 0 {
		var monitor v1alpha1.MetricMonitor
		monitor.Spec.StaticTargets = targets.Static
		monitor.Spec.Hooks = slices.Clone(hooks)
		cfg.Monitors = append(cfg.Monitors, monitor)
	}
	for _, monitor := range targets.Networks {
		monitor.Spec.Hooks = slices.Clone(hooks)
		cfg.NetworkMonitors = append(cfg.NetworkMonitors, monitor)
	}
}

// newDiscovery returns nil if there is no place to look in.
func newDiscovery(places, hooks []string) *hostshim.Discovery {
	if len(places) == 0 {
		return nil
	}
	discovery := &hostshim.Discovery{Hooks: hooks}
	for _, place := range places {
		if place == Machine {
			discovery.Machine = true
		} else {
			discovery.Cgroups = append(discovery.Cgroups, place)
		}
	}
	return discovery
}

// ServiceNames returns the sorted names of the services that the monitors describe.
func ServiceNames(cfg *hostshim.Config) []string {
	var names []string
	for _, monitor := range cfg.NetworkMonitors {
		names = append(names, monitor.Name)
	}
	for _, monitor := range cfg.Monitors {
		for _, static := range monitor.Spec.StaticTargets {
			names = append(names, cmp.Or(static.Service, monitor.Name))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
