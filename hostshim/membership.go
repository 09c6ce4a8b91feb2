package hostshim

import (
	"fmt"
	"strings"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
)

// linger is how long a service outlives its last application, so that a restart
// needs no new warm-up.
const linger = time.Minute

// applicationPrefix begins the ID of each source that is an application, outside Kubernetes.
const applicationPrefix = "sdk:"

const disconnected = "the application has disconnected"

// join adds an application's source to a service, creating it if need be. A user
// cannot join another's service, and so cannot spoil or read its verdicts.
func (r *registry) join(name, id string, uid uint32, analysis v1alpha1.Analysis) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.services[name]
	switch {
	case s == nil && !privileged(uid) && r.ownedBy(uid) >= tenantServices:
		return fmt.Errorf("user %d already has its limit of %d services", uid, tenantServices)
	case s == nil:
		s = &service{settings: settings{analysis: analysis, hooks: r.sdkHooks}, owner: uid}
		if err := r.add(name, s); err != nil {
			return err
		}
	case s.monitored && !privileged(uid), !s.monitored && uid != s.owner:
		return fmt.Errorf("service %s belongs to another user: choose another name", name)
	case s.expiry != nil:
		s.expiry.Stop()
		s.expiry = nil
		s.drop(s.departed)
	}
	if _, taken := s.sources[id]; taken {
		return fmt.Errorf("%s is already attached to service %s", id, name)
	}
	r.put(name, id, sourceState{})
	return nil
}

func (r *registry) ownedBy(uid uint32) (services int) {
	for _, s := range r.services {
		if !s.monitored && s.owner == uid {
			services++
		}
	}
	return services
}

// declare replaces a joined application's source. Its wishes for the analysis
// count unless a monitor has the service.
func (r *registry) declare(name, id string, state sourceState, analysis v1alpha1.Analysis) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s := r.services[name]; !s.monitored {
		s.analysis = analysis
	}
	r.put(name, id, state)
}

// leave removes a joined application's source. The last one stays listed for a while, with the cause, unless it
// ended in good order. The end of one among several is no outage: workers come and go.
func (r *registry) leave(name, id string, how departure) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.services[name]
	s.drop(id)
	r.changed(name)
	switch {
	case s.hasApplication():
	case how != deleted:
		s.sources[id] = sourceState{err: disconnected, failed: how == vanished}
		s.departed = id
		r.expireLater(name, s)
	case !s.monitored:
		delete(r.services, name)
	}
}

func (s *service) hasApplication() bool {
	for id := range s.sources {
		if strings.HasPrefix(id, applicationPrefix) {
			return true
		}
	}
	return false
}

// expireLater forgets a service's departed application, and with it a service that no monitor names.
func (r *registry) expireLater(name string, s *service) {
	var expiry *time.Timer
	expiry = time.AfterFunc(linger, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if s.expiry != expiry {
			return
		}
		s.expiry = nil
		s.drop(s.departed)
		if !s.monitored {
			delete(r.services, name)
		}
		r.changed(name)
	})
	s.expiry = expiry
}
