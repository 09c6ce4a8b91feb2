package cluster

import (
	"errors"
	"time"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/rest"

	"github.com/microview-io/microview/api/v1alpha1"
)

const (
	requestTimeout = 5 * time.Second
	requestBurst   = 20
)

// api has a client for each of three groups. A whole clientset would double the size
// of a program that runs on every node.
type api struct {
	core, discovery, microview *rest.RESTClient
	// peers is a second client of the core group, so that looking up pods cannot hold back Events.
	peers *rest.RESTClient
}

func newAPI(base *rest.Config) (*api, error) {
	scheme := runtime.NewScheme()
	if err := errors.Join(corev1.AddToScheme(scheme), discoveryv1.AddToScheme(scheme), v1alpha1.AddToScheme(scheme)); err != nil {
		return nil, err
	}
	connection, err := rest.HTTPClientFor(base)
	if err != nil {
		return nil, err
	}
	client := func(path string, version schema.GroupVersion, contentType string, burst int) (*rest.RESTClient, error) {
		config := rest.CopyConfig(base)
		config.APIPath, config.GroupVersion, config.ContentType = path, &version, contentType
		config.NegotiatedSerializer = serializer.NewCodecFactory(scheme).WithoutConversion()
		config.QPS, config.Burst = 5, burst
		return rest.RESTClientForConfigAndClient(config, connection)
	}
	var a api
	a.core, err = client("/api", corev1.SchemeGroupVersion, runtime.ContentTypeProtobuf, requestBurst)
	if err != nil {
		return nil, err
	}
	a.peers, err = client("/api", corev1.SchemeGroupVersion, runtime.ContentTypeProtobuf, readBurst+searchBurst)
	if err != nil {
		return nil, err
	}
	a.discovery, err = client("/apis", discoveryv1.SchemeGroupVersion, runtime.ContentTypeProtobuf, requestBurst)
	if err != nil {
		return nil, err
	}
	a.microview, err = client("/apis", v1alpha1.GroupVersion, runtime.ContentTypeJSON, requestBurst)
	return &a, err
}
