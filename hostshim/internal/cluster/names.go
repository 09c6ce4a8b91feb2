package cluster

import (
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	"k8s.io/client-go/tools/cache"
)

const (
	// maxPeers bounds the addresses that are being named. It is more than 110 pods, the kubelet's
	// default limit, can ask for with 24 named peers each.
	maxPeers = 4096
	// An address that nobody has asked for in peerLifetime is forgotten.
	peerLifetime = 5 * time.Minute
	// namingPeriod is the usual time between two passes over the addresses. A new address starts the next
	// one early, though no sooner than namingPause after the last, because its calls wait for a name.
	namingPeriod = 2 * time.Second
	namingPause  = 200 * time.Millisecond
)

// Names gives addresses and cgroups the names of their workloads' services, such as shop/deployment/cart.
// It is safe for concurrent use. It asks nothing of the API server until the first address is asked for,
// so a node on which the kernel counts no call pays nothing.
type Names struct {
	cgroupRoot string
	api        *api
	log        *slog.Logger
	// news has a value when there is reason for an early pass.
	news chan struct{}

	mu sync.Mutex // guards the fields below
	// pods are the node's own. It is nil until they have been read.
	pods  cache.Indexer
	peers map[netip.Addr]peer
}

// peer is an address that has been asked for.
type peer struct {
	name  string
	asked time.Time
}

func newNames(cgroupRoot string, client *api, log *slog.Logger) *Names {
	return &Names{cgroupRoot: cgroupRoot, api: client, log: log, news: make(chan struct{}, 1), peers: map[netip.Addr]peer{}}
}

// Peer returns the service behind a pod's address or a cluster IP, or "". It answers from memory,
// so the first question about an address only has it looked up.
func (n *Names) Peer(address netip.AddrPort) string {
	ip := address.Addr().Unmap()
	if !ip.IsGlobalUnicast() {
		return ""
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	p, known := n.peers[ip]
	if !known && len(n.peers) == maxPeers {
		return ""
	}
	p.asked = time.Now()
	n.peers[ip] = p
	if !known {
		n.wake()
	}
	return p.name
}

func (n *Names) wake() {
	select {
	case n.news <- struct{}{}:
	default:
	}
}

// run keeps the names up to date until ctx ends. While the API server is away, they stay as they are.
func (n *Names) run(ctx context.Context, pods cache.Indexer) {
	n.mu.Lock()
	n.pods = pods
	n.mu.Unlock()
	select {
	case <-n.news:
	case <-ctx.Done():
		return
	}

	var watches sync.WaitGroup
	defer watches.Wait()
	r := newResolver(n.api.findPod, n.wake, n.log)
	watches.Go(func() { r.services.follow(ctx, n.api.core, &corev1.Service{}) })
	watches.Go(func() { r.slices.follow(ctx, n.api.discovery, &discoveryv1.EndpointSlice{}) })
	for {
		now := time.Now()
		n.setNames(r.resolve(ctx, n.askedFor(now), pods, now))
		select {
		case <-time.After(namingPause):
		case <-ctx.Done():
			return
		}
		select {
		case <-time.After(namingPeriod - namingPause):
		case <-n.news:
		case <-ctx.Done():
			return
		}
	}
}

// askedFor forgets the addresses that are no longer asked for, and returns the rest with their present names.
func (n *Names) askedFor(now time.Time) map[netip.Addr]string {
	n.mu.Lock()
	defer n.mu.Unlock()
	maps.DeleteFunc(n.peers, func(_ netip.Addr, p peer) bool { return now.Sub(p.asked) > peerLifetime })
	names := make(map[netip.Addr]string, len(n.peers))
	for ip, p := range n.peers {
		names[ip] = p.name
	}
	return names
}

func (n *Names) setNames(names map[netip.Addr]string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for ip, name := range names {
		n.peers[ip] = peer{name: name, asked: n.peers[ip].asked}
	}
}
