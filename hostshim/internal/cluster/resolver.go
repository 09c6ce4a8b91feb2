package cluster

import (
	"cmp"
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/tools/cache"
)

// maxSamples bounds the pods that are looked up to learn what stands behind one Service, or one address.
const maxSamples = 8

// resolver works out the names of addresses. It follows Services and EndpointSlices, as kube-proxy does,
// and looks up the few pods that they lead to. One goroutine uses it.
type resolver struct {
	services, slices *addressTable
	lookups          *lookups
}

// newResolver calls filled each time that a table has been read anew.
func newResolver(find podFinder, filled func(), log *slog.Logger) *resolver {
	return &resolver{
		services: &addressTable{resource: "services", limit: maxAddresses, filled: filled, log: log},
		slices:   &addressTable{resource: "endpointslices", limit: maxAddresses, filled: filled, log: log},
		lookups:  newLookups(find, log),
	}
}

// survey is what the caches say of the addresses that are asked for. It is made anew for each pass,
// because an index of all the cluster's addresses would double the memory that they take.
type survey struct {
	// own has the service of each address of the node's pods, and "" for those of the node itself.
	own        map[netip.Addr]string
	clusterIPs map[netip.Addr]types.NamespacedName
	// backends has the endpoints of those Services.
	backends map[types.NamespacedName][]podAddress
	// holders has the pods that EndpointSlices list at an address.
	holders map[netip.Addr][]podAddress
	// podNetworks has the networks in which any pod is known to be.
	podNetworks map[netip.Prefix]bool
}

// resolve takes addresses with their names so far, and returns them with their names now.
func (r *resolver) resolve(ctx context.Context, before map[netip.Addr]string, ownPods cache.Store, now time.Time) map[netip.Addr]string {
	s := r.survey(before, ownPods)
	names := make(map[netip.Addr]string, len(before))
	for ip, previous := range before {
		if name, isOwn := s.own[ip]; isOwn {
			names[ip] = name
		} else if service, isClusterIP := s.clusterIPs[ip]; isClusterIP {
			names[ip] = r.nameService(ctx, service, s.backends[service], previous, now)
		} else {
			names[ip] = r.namePod(ctx, ip, s, previous, now)
		}
	}
	r.lookups.forgetUnused(now)
	return names
}

func (r *resolver) survey(asked map[netip.Addr]string, ownPods cache.Store) *survey {
	s := &survey{
		own: map[netip.Addr]string{}, clusterIPs: map[netip.Addr]types.NamespacedName{}, backends: map[types.NamespacedName][]podAddress{},
		holders: map[netip.Addr][]podAddress{}, podNetworks: map[netip.Prefix]bool{},
	}
	services, hasServices := r.services.all()
	endpointSlices, hasSlices := r.slices.all()
	for _, item := range ownPods.List() {
		s.addOwnPod(item.(*corev1.Pod))
	}
	// Until both have been read, a Service would seem to have no endpoints, and every pod would be searched for.
	if !hasServices || !hasSlices {
		clear(s.podNetworks)
		return s
	}
	for _, list := range services {
		for _, a := range list.addresses {
			if _, isAsked := asked[a.ip]; isAsked {
				s.clusterIPs[a.ip] = list.object
				s.backends[list.object] = nil
			}
		}
	}
	for _, list := range endpointSlices {
		s.addEndpoints(list, asked)
	}
	return s
}

func (s *survey) addOwnPod(pod *corev1.Pod) {
	for _, ip := range heldAddresses(pod) {
		if pod.Spec.HostNetwork {
			s.own[ip] = ""
		} else {
			s.own[ip] = serviceOf(pod)
			s.podNetworks[networkOf(ip)] = true
		}
	}
}

func (s *survey) addEndpoints(list *addressList, asked map[netip.Addr]string) {
	service := types.NamespacedName{Namespace: list.object.Namespace, Name: list.service}
	_, serviceIsAsked := s.backends[service]
	for _, a := range list.addresses {
		endpoint := podAddress{namespace: service.Namespace, name: a.pod, ip: a.ip}
		if serviceIsAsked {
			s.backends[service] = append(s.backends[service], endpoint)
		}
		if a.pod == "" {
			continue
		}
		s.podNetworks[networkOf(a.ip)] = true
		holders := s.holders[a.ip]
		if _, isAsked := asked[a.ip]; isAsked && len(holders) < maxSamples && !slices.Contains(holders, endpoint) {
			s.holders[a.ip] = append(holders, endpoint)
		}
	}
}

// networkOf returns a network around an address that is about as large as a cluster's range for pods usually is.
func networkOf(ip netip.Addr) netip.Prefix {
	bits := 48
	if ip.Is4() {
		bits = 16
	}
	return netip.PrefixFrom(ip, bits).Masked()
}

// namePod names an address that is neither a cluster IP nor on this node.
func (r *resolver) namePod(ctx context.Context, ip netip.Addr, s *survey, previous string, now time.Time) string {
	// A slice may be behind the times, or written by hand, so only the pod's own status is believed.
	for _, holder := range s.holders[ip] {
		switch pod := r.lookups.get(ctx, holder, now); {
		case !pod.answered:
			return previous
		case pod.hostNetwork:
			// The address is its node's, where any other program may answer too.
			return ""
		case pod.service != "":
			return pod.service
		}
	}
	// Searches are costly, and an address far from every pod's is most likely outside the cluster.
	if !s.podNetworks[networkOf(ip)] {
		return ""
	}
	pod := r.lookups.get(ctx, podAddress{ip: ip}, now)
	if !pod.answered {
		return previous
	}
	return pod.service
}

// nameService names a cluster IP by the one workload behind it, or else as NAMESPACE/service/NAME.
func (r *resolver) nameService(ctx context.Context, service types.NamespacedName, backends []podAddress, previous string, now time.Time) string {
	ownName := service.Namespace + "/service/" + service.Name
	if slices.ContainsFunc(backends, func(b podAddress) bool { return b.name == "" }) {
		return ownName
	}
	var workload string
	for _, backend := range samplePods(backends) {
		switch pod := r.lookups.get(ctx, backend, now); {
		case !pod.answered:
			return previous
		case pod.service == "":
			// The pod has gone, and its slice will soon say so.
		case workload == "":
			workload = pod.service
		case workload != pod.service:
			return ownName
		}
	}
	// A Service that has lost all its pods keeps their name, so that the calls that now fail still lead to them.
	return cmp.Or(workload, previous, ownName)
}

// samplePods picks the pods that show whether all belong to one workload. A controller names its pods alike up to
// the last dash, so one of each such stem is enough. The very last tells apart bare pods such as db-a and db-b.
func samplePods(pods []podAddress) (samples []podAddress) {
	slices.SortFunc(pods, func(a, b podAddress) int { return cmp.Or(cmp.Compare(a.name, b.name), a.ip.Compare(b.ip)) })
	// A dual-stack Service lists each pod twice.
	pods = slices.CompactFunc(pods, func(a, b podAddress) bool { return a.name == b.name })
	stem := func(pod podAddress) string { return pod.name[:strings.LastIndexByte(pod.name, '-')+1] }
	for i, pod := range pods {
		isNewStem := i == 0 || stem(pod) != stem(pods[i-1])
		if isNewStem && len(samples) < maxSamples-1 || i == len(pods)-1 {
			samples = append(samples, pod)
		}
	}
	return samples
}
