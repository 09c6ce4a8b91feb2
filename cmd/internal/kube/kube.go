// Package kube reaches a cluster, and the agents and the hub in it, as the user of a kubeconfig.
package kube

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"net/url"
	"sync"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"

	"github.com/microview-io/microview/api/v1alpha1"
)

const (
	// Resources is the API path of microview's own resources.
	Resources = "/apis/microview.io/v1alpha1"

	requestTime = 10 * time.Second
	pageSize    = "500"
)

// ErrNoKubeconfig says that the user has named no cluster anywhere.
var ErrNoKubeconfig = errors.New("there is no kubeconfig: give --kubeconfig, or set KUBECONFIG")

// Options choose a cluster. Each may be empty.
type Options struct {
	Kubeconfig, Context string
	// System is the namespace that microview is installed in.
	System string
}

// Cluster is safe for concurrent use.
type Cluster struct {
	// Name is that of the kubeconfig's context.
	Name string
	// REST is a client of microview's resources.
	REST *rest.RESTClient

	config *rest.Config

	mu     sync.Mutex
	system string // "" until it is known
}

func (o Options) loader() clientcmd.ClientConfig {
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath = o.Kubeconfig
	return clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, &clientcmd.ConfigOverrides{CurrentContext: o.Context})
}

// Contexts lists the names of the kubeconfig's contexts.
func (o Options) Contexts() (names []string) {
	raw, _ := o.loader().RawConfig() // A file that cannot be read has no contexts.
	for name := range raw.Contexts {
		names = append(names, name)
	}
	return names
}

// Connect reads the kubeconfig, and makes no request.
func Connect(o Options) (*Cluster, error) {
	loader := o.loader()
	raw, err := loader.RawConfig()
	if err == nil && len(raw.Contexts) == 0 {
		return nil, ErrNoKubeconfig
	}
	c := &Cluster{Name: o.Context, system: o.System}
	if c.Name == "" {
		c.Name = raw.CurrentContext
	}
	c.config, err = loader.ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		return nil, errors.New("the kubeconfig has no current context: give --context")
	} else if err != nil {
		return nil, fmt.Errorf("reading the kubeconfig: %w", err)
	}
	scheme := runtime.NewScheme()
	// The API server sends an error as a Status object, which the client must be able to decode.
	metav1.AddToGroupVersion(scheme, metav1.Unversioned)
	if err := v1alpha1.AddToScheme(scheme); err != nil {
		return nil, err
	}
	c.config.APIPath = "/apis"
	c.config.GroupVersion = &v1alpha1.GroupVersion
	c.config.UserAgent = "microview"
	c.config.NegotiatedSerializer = serializer.NewCodecFactory(scheme).WithoutConversion()
	c.config.QPS = 50
	c.config.Burst = 100
	c.REST, err = rest.RESTClientFor(c.config)
	return c, err
}

// Get reads one object of any group.
func Get[T any](ctx context.Context, c *Cluster, path string, query url.Values) (object T, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	request := c.REST.Get().AbsPath(path)
	for name := range query {
		request.Param(name, query.Get(name))
	}
	result := request.Do(ctx)
	if err := result.Error(); err != nil {
		if wrapped, ok := errors.AsType[*url.Error](err); ok {
			return object, fmt.Errorf("%s does not answer: %w", c.config.Host, wrapped.Err)
		}
		return object, err
	}
	text, _ := result.Raw() // Raw returns the error that was checked above.
	return object, json.Unmarshal(text, &object)
}

// List yields a collection's objects, a page at a time. An error is the last thing yielded.
func List[T any](ctx context.Context, c *Cluster, path string, query url.Values) iter.Seq2[*T, error] {
	type page struct {
		Metadata metav1.ListMeta
		Items    []T
	}
	return func(yield func(*T, error) bool) {
		paged := url.Values{"limit": {pageSize}}
		for name, value := range query {
			paged[name] = value
		}
		for {
			next, err := Get[page](ctx, c, path, paged)
			if err != nil {
				yield(nil, err)
				return
			}
			for i := range next.Items {
				if !yield(&next.Items[i], nil) {
					return
				}
			}
			if next.Metadata.Continue == "" {
				return
			}
			paged.Set("continue", next.Metadata.Continue)
		}
	}
}

// System returns the namespace that microview is installed in. It reads that from a ClusterRoleBinding, which only
// an administrator can write. Searching for pods by label would be unsafe, because any tenant can set a label.
func (c *Cluster) System(ctx context.Context) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	type binding struct{ Subjects []struct{ Namespace string } }
	for _, name := range []string{"microview-node", "microview-dpu"} {
		if c.system != "" {
			break
		}
		if b, err := Get[binding](ctx, c, "/apis/rbac.authorization.k8s.io/v1/clusterrolebindings/"+name, nil); err == nil && len(b.Subjects) > 0 {
			c.system = b.Subjects[0].Namespace
		}
	}
	if c.system == "" {
		return "microview"
	}
	return c.system
}
