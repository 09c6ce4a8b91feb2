package kube

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/tools/portforward"
	"k8s.io/client-go/transport/spdy"
	"k8s.io/streaming/pkg/httpstream"
)

// Transport sends every request to a node's agent by port-forward, whatever its URL's host. It opens no port on
// this machine. Each connection looks the pod up again, so the transport still works after the pod is replaced.
func (c *Cluster) Transport(node string) *http.Transport {
	return c.transport(func(ctx context.Context) (Endpoint, error) { return c.Agent(ctx, node) })
}

// HubTransport is like Transport, for the hub. A request's error wraps ErrNoHub if the cluster has none.
func (c *Cluster) HubTransport() *http.Transport { return c.transport(c.Hub) }

// EndpointTransport is like Transport, for one pod.
func (c *Cluster) EndpointTransport(endpoint Endpoint) *http.Transport {
	return c.transport(func(context.Context) (Endpoint, error) { return endpoint, nil })
}

func (c *Cluster) transport(find func(context.Context) (Endpoint, error)) *http.Transport {
	return &http.Transport{
		MaxConnsPerHost: 6, MaxIdleConnsPerHost: 6, IdleConnTimeout: 30 * time.Second, ResponseHeaderTimeout: requestTime,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			ctx, cancel := context.WithTimeout(ctx, requestTime)
			defer cancel()
			endpoint, err := find(ctx)
			if err != nil {
				return nil, err
			}
			conn, err := c.dial(ctx, endpoint)
			if err != nil {
				return nil, fmt.Errorf("port-forward to %s: %w", endpoint.Pod, err)
			}
			return conn, nil
		},
	}
}

// dial opens a port-forward, and gives up when ctx ends. It calls forward in a goroutine, because client-go's
// dialers take no context.
func (c *Cluster) dial(ctx context.Context, endpoint Endpoint) (net.Conn, error) {
	near, far := net.Pipe()
	opened := make(chan error, 1)
	go func() {
		defer far.Close()
		tunnel, data, err := c.forward(endpoint)
		opened <- err
		if err != nil {
			return
		}
		go func() {
			_, _ = io.Copy(data, far) // A failure at either end closes the connection.
			_ = tunnel.Close()
		}()
		_, _ = io.Copy(far, data)
	}()
	var err error
	select {
	case err = <-opened:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		near.Close()
		return nil, err
	}
	return near, nil
}

// forward asks as kubectl does: by WebSocket, or by SPDY where that does not get through.
func (c *Cluster) forward(endpoint Endpoint) (httpstream.Connection, httpstream.Stream, error) {
	address := c.REST.Post().AbsPath("/api/v1/namespaces", endpoint.Namespace, "pods", endpoint.Pod, "portforward").URL()
	websocket, err := portforward.NewSPDYOverWebsocketDialerForStreaming(address, c.config)
	if err != nil {
		return nil, nil, err
	}
	transport, upgrader, err := spdy.RoundTripperFor(c.config)
	if err != nil {
		return nil, nil, err
	}
	older := spdy.NewDialerForStreaming(upgrader, &http.Client{Transport: transport}, http.MethodPost, address)
	tunnel, _, err := portforward.NewFallbackDialerForStreaming(websocket, older, func(err error) bool {
		return httpstream.IsUpgradeFailure(err) || httpstream.IsHTTPSProxyError(err)
	}).Dial(portforward.PortForwardProtocolV1Name)
	if err != nil {
		return nil, nil, err
	}

	open := func(kind string) (httpstream.Stream, error) {
		header := http.Header{}
		header.Set(corev1.StreamType, kind)
		header.Set(corev1.PortHeader, strconv.Itoa(int(endpoint.Port)))
		header.Set(corev1.PortForwardRequestIDHeader, "0")
		return tunnel.CreateStream(header)
	}
	var data httpstream.Stream
	errorStream, err := open(corev1.StreamTypeError)
	if err == nil {
		data, err = open(corev1.StreamTypeData)
	}
	if err != nil {
		_ = tunnel.Close()
		return nil, nil, err
	}
	go func() {
		if errorBytes, _ := io.Copy(io.Discard, errorStream); errorBytes > 0 {
			_ = tunnel.Close()
		}
	}()
	return tunnel, data, nil
}
