package cluster

import (
	"context"
	"log/slog"
	"net/netip"
	"sync"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/cache"
)

// maxAddresses bounds an addressTable. Kubernetes supports 150,000 pods, and each may have two addresses.
const maxAddresses = 300_000

// addressList is all that is kept of a Service or an EndpointSlice. It is never changed.
type addressList struct {
	object types.NamespacedName
	// service is the name of the Service, in the object's namespace.
	service   string
	addresses []address
}

type address struct {
	ip netip.Addr
	// pod is the name of the pod that has the address, if one has.
	pod string
}

// GetObjectMeta lets a reflector find the key of a list.
func (l *addressList) GetObjectMeta() metav1.Object {
	return &metav1.ObjectMeta{Namespace: l.object.Namespace, Name: l.object.Name}
}

func (l *addressList) add(text, pod string) {
	// A headless Service has the cluster IP "None", and an EndpointSlice may hold host names.
	if ip, err := netip.ParseAddr(text); err == nil {
		l.addresses = append(l.addresses, address{ip: ip, pod: pod})
	}
}

// addressesOf trims a Service or an EndpointSlice, and returns one that is trimmed already as it is.
func addressesOf(object any) *addressList {
	switch o := object.(type) {
	case *corev1.Service:
		list := &addressList{object: types.NamespacedName{Namespace: o.Namespace, Name: o.Name}, service: o.Name}
		for _, ip := range o.Spec.ClusterIPs {
			list.add(ip, "")
		}
		return list
	case *discoveryv1.EndpointSlice:
		list := &addressList{object: types.NamespacedName{Namespace: o.Namespace, Name: o.Name}, service: o.Labels[discoveryv1.LabelServiceName]}
		list.addresses = make([]address, 0, len(o.Endpoints))
		for _, endpoint := range o.Endpoints {
			var pod string
			if ref := endpoint.TargetRef; ref != nil && ref.Kind == "Pod" {
				pod = ref.Name
			}
			// The API gives no meaning to any address after the first.
			if len(endpoint.Addresses) > 0 {
				list.add(endpoint.Addresses[0], pod)
			}
		}
		return list
	default:
		return object.(*addressList)
	}
}

// addressTable holds the addresses of all the cluster's Services, or of all its EndpointSlices. It is a
// reflector's store. An informer would keep whole objects, and as many as there are.
type addressTable struct {
	resource string
	limit    int
	// filled is called each time that the resource has been read anew.
	filled  func()
	log     *slog.Logger
	warning sync.Once

	mu sync.Mutex // guards the fields below
	// lists is nil until the resource has been read once.
	lists map[types.NamespacedName]*addressList
	size  int
}

func (t *addressTable) follow(ctx context.Context, client *rest.RESTClient, kind runtime.Object) {
	cache.NewReflector(cache.NewListWatchFromClient(client, t.resource, "", fields.Everything()), kind, t, 0).RunWithContext(ctx)
}

// all returns the table's lists, and whether it has been filled.
func (t *addressTable) all() (lists []*addressList, filled bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	lists = make([]*addressList, 0, len(t.lists))
	for _, list := range t.lists {
		lists = append(lists, list)
	}
	return lists, t.lists != nil
}

// Transformer has the reflector trim each object as it arrives, while it gathers the first ones.
func (t *addressTable) Transformer() cache.TransformFunc {
	return func(object any) (any, error) { return addressesOf(object), nil }
}

func (t *addressTable) Add(object any) error { return t.Update(object) }

func (t *addressTable) Update(object any) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.put(addressesOf(object))
	return nil
}

func (t *addressTable) Delete(object any) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(addressesOf(object).object)
	return nil
}

func (t *addressTable) Replace(objects []any, _ string) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lists = map[types.NamespacedName]*addressList{}
	t.size = 0
	for _, object := range objects {
		t.put(addressesOf(object))
	}
	t.filled()
	return nil
}

func (t *addressTable) Resync() error { return nil }

func (t *addressTable) put(list *addressList) {
	t.remove(list.object)
	if t.size+len(list.addresses) > t.limit {
		t.warning.Do(func() {
			t.log.Warn("the cluster has too many addresses, so some peers will not be named", "resource", t.resource, "limit", t.limit)
		})
		return
	}
	if len(list.addresses) > 0 {
		t.lists[list.object] = list
		t.size += len(list.addresses)
	}
}

func (t *addressTable) remove(key types.NamespacedName) {
	if list := t.lists[key]; list != nil {
		t.size -= len(list.addresses)
		delete(t.lists, key)
	}
}
