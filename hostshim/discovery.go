package hostshim

import (
	"context"
	"errors"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/cluster"
	"github.com/microview-io/microview/hostshim/internal/discovery"
)

// Discovery makes a Shim find services in the cgroup tree, and follow them as they come and go. It leaves out a
// cgroup that a monitor names, and gives a longer name to a service whose own is taken.
type Discovery struct {
	// Machine asks for the machine's systemd services and containers.
	Machine bool
	// Cgroups are folders. Each group directly below one is a service, named by its own folder.
	Cgroups []string
	// Analysis is for every service that is found.
	Analysis v1alpha1.Analysis
	// Hooks names those of Config.Hooks that every such service gets.
	Hooks []string
}

// discoverer runs the services that discovery finds. It has a reconciler of its own, because each is for one goroutine.
type discoverer struct {
	reconciler *reconciler
	follower   *discovery.Follower
}

// openDiscovery follows the monitors and the cluster, because what they name wins.
func (s *Shim) openDiscovery(want *Discovery) error {
	if !want.Machine && len(want.Cgroups) == 0 {
		return errors.New("discovery has nowhere to look: ask for the machine, or give a cgroup")
	}
	if err := want.Analysis.Validate(); err != nil {
		return err
	}
	cfg := discovery.Config{Machine: want.Machine, Parents: want.Cgroups, Analysis: want.Analysis, Hooks: want.Hooks, Root: "/", Log: s.log}
	cfg.Analysis.Default()
	for _, monitor := range s.cfg.Monitors {
		for _, target := range monitor.Spec.StaticTargets {
			if target.Cgroup != "" {
				cfg.Claimed = append(cfg.Claimed, target.Cgroup)
			}
		}
	}
	d := &discoverer{reconciler: newReconciler(s.registry, s.kernel, s.node)}
	var err error
	d.follower, err = discovery.New(cfg, d)
	if err != nil {
		return err
	}
	if s.kernel.names == nil {
		s.kernel.names = d.follower
	}
	s.discoverer = d
	return nil
}

func (d *discoverer) run(ctx context.Context) {
	defer d.reconciler.stop()
	d.follower.Run(ctx)
}

func (d *discoverer) HasService(name string) bool {
	r := d.reconciler.registry
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.services[name] != nil
}

func (d *discoverer) SetService(ctx context.Context, service *cluster.Service) error {
	return d.reconciler.SetService(ctx, service)
}

// RemoveService goes to the registry itself, because no application may join between the check and the removal.
func (d *discoverer) RemoveService(name string) (removed bool) {
	r := d.reconciler.registry
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.services[name].hasApplication() {
		return false
	}
	r.services[name].dropAll()
	delete(r.services, name)
	delete(d.reconciler.services, name)
	r.changed(name)
	return true
}
