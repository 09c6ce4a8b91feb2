package hub

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/microview-io/microview/fabric"
	"github.com/microview-io/microview/hub/internal/agents"
	"github.com/microview-io/microview/hub/internal/replica"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const (
	// window is what an agent may send that the hub has not read. gRPC would let it grow to 16 MiB for each.
	window = 64 << 10
	// bufferSize is a quarter of gRPC's own, as there are two for each agent.
	bufferSize = 8 << 10
	// maxStreams is for a follower's requests. An agent has one stream on each connection.
	maxStreams       = 128
	handshakeTimeout = 10 * time.Second
)

// lead is one term as the leader. It ends with ctx, or when the database's lock is lost. The credential
// is nil if there are no other replicas.
func (h *Hub) lead(ctx context.Context, credential *replica.Credential) error {
	serving, stopServing := context.WithCancelCause(ctx)
	defer stopServing(nil)
	// The term ends in steps: the agents' streams, the last transaction, the parts, and then the hold on the lock.
	if h.store.Shared() {
		defer background(ctx, func(ctx context.Context) { stopServing(h.holdLock(ctx)) })()
	}
	if err := h.writer.Restore(context.WithoutCancel(ctx)); err != nil {
		return fmt.Errorf("reading the recent incidents: %w", err)
	}
	defer background(ctx, h.runParts)()
	defer background(ctx, h.writer.Prune)()
	defer background(ctx, func(ctx context.Context) { h.writer.Run(ctx, h.cfg.Embedded || h.store.Volatile()) })()

	listener := newTermListener(h.listener.Addr())
	h.role.Store(&role{term: listener})
	defer h.role.Store(&role{})
	h.acceptOnce()
	if err := h.serve(serving, listener, h.newServer(credential)); err != nil {
		return err
	}
	if ctx.Err() != nil {
		return nil
	}
	return context.Cause(serving)
}

// background runs a task until the function that it returns is called, whether or not ctx ends. That function waits for the task.
func background(ctx context.Context, task func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() { task(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

func (h *Hub) newServer(credential *replica.Credential) *grpc.Server {
	security, clients := h.cfg.TLS, tls.RequireAndVerifyClientCert
	if h.cfg.AdmitToken != nil {
		clients = tls.VerifyClientCertIfGiven
	}
	if credential != nil {
		security = credential.Beside(security)
	}
	admission := &agents.Admission{TLS: security != nil, Token: h.cfg.AdmitToken, Refusals: h.writer.Refusals}
	rpc := control.NewServer(security, clients, grpc.StreamInterceptor(admission.Intercept),
		grpc.StaticStreamWindowSize(window), grpc.StaticConnWindowSize(window), grpc.ReadBufferSize(bufferSize), grpc.WriteBufferSize(bufferSize),
		grpc.MaxConcurrentStreams(maxStreams), grpc.ConnectionTimeout(handshakeTimeout))
	controlpb.RegisterHubServer(rpc, &agents.Service{Inbox: h.inbox, Registry: h.registry, Refusals: h.writer.Refusals})
	if credential != nil {
		leader := &replica.Leader{Directory: h.registry}
		if security != nil {
			leader.Credential = credential
		}
		leader.Register(rpc)
	}
	return rpc
}

// serve answers agents until ctx ends, and returns when all their streams have ended.
func (h *Hub) serve(ctx context.Context, listener net.Listener, rpc *grpc.Server) error {
	if !h.cfg.Embedded {
		return fabric.Serve(ctx, listener, rpc, fabric.Config{Handle: h.cfg.HandleEpoch, Metrics: h.cfg.Metrics, Logger: h.log})
	}
	defer rpc.Stop()
	defer context.AfterFunc(ctx, rpc.Stop)()
	if err := rpc.Serve(listener); !errors.Is(err, grpc.ErrServerStopped) {
		return err
	}
	return nil
}
