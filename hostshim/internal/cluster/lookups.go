package cluster

import (
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/fields"
)

const (
	// The API server finds a pod by its name at once. A node asks for readBurst of them at once, and then for one a readPause.
	readBurst = 64
	readPause = 500 * time.Millisecond
	// To find a pod by its address, the API server goes through all that it has in memory, so that is done far less often.
	searchBurst = 5
	searchPause = 10 * time.Second
	// A look-up that finds nothing is repeated after retryPause, and then after twice as long each time, up to longestRetry.
	longestRetry = time.Hour
	// recheckPeriod is how long a pod that only a search has found is believed to keep its address. No watch tells of its end.
	recheckPeriod = time.Minute
)

// podAddress is a pod's name with one of its addresses. A pod that is made again under its name gets another
// address, and so is another podAddress. One without a name stands for whichever pod has the address.
type podAddress struct {
	namespace, name string
	ip              netip.Addr
}

// lookup is what the API server has said of a podAddress.
type lookup struct {
	// answered is set once it has said anything.
	answered bool
	// service is "" if no running pod has that name and address.
	service     string
	hostNetwork bool
	// found is the pod that a search has found, so that it can be checked again by its name.
	found podAddress

	// due is when to ask again. It is zero for an answer that stays true.
	due   time.Time
	pause time.Duration
	used  time.Time
}

// podFinder returns the running pod that is asked for, or nil.
type podFinder func(ctx context.Context, want podAddress) (*corev1.Pod, error)

// lookups reads other nodes' pods one at a time, and remembers their services. Watching them instead would send
// each change of any pod to every node. One goroutine uses it.
type lookups struct {
	find            podFinder
	log             *slog.Logger
	reads, searches *rate.Limiter
	complaints      rate.Sometimes
	// known holds only what the latest pass has used, so maxPeers and maxSamples bound it.
	known map[podAddress]*lookup
}

func newLookups(find podFinder, log *slog.Logger) *lookups {
	return &lookups{
		find: find, log: log, known: map[podAddress]*lookup{}, complaints: rate.Sometimes{Interval: time.Minute},
		reads: rate.NewLimiter(rate.Every(readPause), readBurst), searches: rate.NewLimiter(rate.Every(searchPause), searchBurst),
	}
}

// get returns what is known of a pod. It asks the API server first, if that is due and the budget allows it.
func (l *lookups) get(ctx context.Context, want podAddress, now time.Time) lookup {
	known := l.known[want]
	if known == nil {
		known = &lookup{due: now}
		l.known[want] = known
	}
	known.used = now
	if known.due.IsZero() || now.Before(known.due) {
		return *known
	}

	question := want
	if known.found.name != "" {
		question = known.found
	}
	budget := l.reads
	if question.name == "" {
		budget = l.searches
	}
	if !budget.AllowN(now, 1) {
		return *known
	}
	pod, err := l.find(ctx, question)
	switch {
	case err != nil:
		known.due = now.Add(retryPause)
		if ctx.Err() == nil {
			l.complaints.Do(func() { l.log.Warn("cannot look up a peer's pod; trying again", "address", want.ip, "cause", err) })
		}
	case pod == nil:
		pause := min(max(2*known.pause, retryPause), longestRetry)
		*known = lookup{answered: true, due: now.Add(pause), pause: pause, used: now}
	default:
		*known = lookup{answered: true, service: serviceOf(pod), hostNetwork: pod.Spec.HostNetwork, used: now}
		if want.name == "" {
			known.found = podAddress{namespace: pod.Namespace, name: pod.Name, ip: want.ip}
			known.due = now.Add(recheckPeriod)
		}
	}
	return *known
}

// forgetUnused drops what has not been used since a time.
func (l *lookups) forgetUnused(since time.Time) {
	maps.DeleteFunc(l.known, func(_ podAddress, known *lookup) bool { return known.used.Before(since) })
}

// findPod lists pods even to read one, so that the shim needs no further right. The resource version 0 has
// the API server answer from its memory, and not from etcd.
func (a *api) findPod(ctx context.Context, want podAddress) (*corev1.Pod, error) {
	selector := fields.Set{"metadata.name": want.name}
	if want.name == "" {
		selector = fields.Set{"status.podIP": want.ip.String(), "spec.hostNetwork": "false"}
	}
	var list corev1.PodList
	err := a.peers.Get().Namespace(want.namespace).Resource("pods").Param("fieldSelector", selector.String()).Param("resourceVersion", "0").
		Timeout(requestTimeout).Do(ctx).Into(&list)
	if err != nil {
		return nil, err
	}
	for i := range list.Items {
		if slices.Contains(heldAddresses(&list.Items[i]), want.ip) {
			return &list.Items[i], nil
		}
	}
	return nil, nil
}

// heldAddresses returns none for a pod that has finished. Its status keeps them, but they may be another's by now.
func heldAddresses(pod *corev1.Pod) (ips []netip.Addr) {
	if pod.Status.Phase == corev1.PodSucceeded || pod.Status.Phase == corev1.PodFailed {
		return nil
	}
	for _, text := range pod.Status.PodIPs {
		if ip, err := netip.ParseAddr(text.IP); err == nil {
			ips = append(ips, ip)
		}
	}
	return ips
}
