package hostshim

import (
	"cmp"
	"context"
	"crypto/rand"
	"sync"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	grpctap "google.golang.org/grpc/tap"

	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/internal/transport/rdma"
)

const maxAgents = 8

// controlServer admits agents.
type controlServer struct {
	controlpb.UnimplementedControlServer
	shim *Shim

	mu       sync.Mutex
	sessions map[string]*session
}

// admission refuses every call of another node's agent, whatever its method.
func (s *Shim) admission() grpc.ServerOption {
	refusals := rate.Sometimes{Interval: time.Minute}
	return grpc.InTapHandle(func(ctx context.Context, _ *grpctap.Info) (_ context.Context, err error) {
		if s.cfg.TLS != nil {
			err = control.Admit(ctx, cmp.Or(s.cfg.AgentName, s.node))
		}
		if err != nil {
			refusals.Do(func() { s.log.Warn("an agent is refused", "cause", status.Convert(err).Message()) })
		}
		return ctx, err
	})
}

func (c *controlServer) Attach(stream controlpb.Control_AttachServer) error {
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	exporter, err := c.exporter(first.GetHello())
	if err != nil {
		return err
	}
	if remote, ok := exporter.(*rdma.Exporter); ok {
		defer remote.Close()
	}

	id, s := rand.Text(), newSession(c.shim, stream, exporter)
	s.readsKernel = first.GetHello().GetKernel()
	c.mu.Lock()
	full := len(c.sessions) >= maxAgents
	if !full {
		c.sessions[id] = s
		c.countAgents()
	}
	c.mu.Unlock()
	if full {
		return status.Errorf(codes.ResourceExhausted, "the shim already has its limit of %d agents", maxAgents)
	}
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.sessions, id)
		c.countAgents()
	}()

	c.shim.log.Info("agent attached", "rdma", first.GetHello().GetRdma())
	defer c.shim.log.Info("agent detached")
	return s.run(id)
}

func (c *controlServer) countAgents() {
	if c.shim.follower != nil {
		c.shim.follower.SetAgents(len(c.sessions))
	}
}

func (c *controlServer) exporter(hello *controlpb.Hello) (transport.Exporter, error) {
	switch {
	case hello.GetVersion() != control.Version:
		return nil, status.Errorf(codes.FailedPrecondition, "the agent speaks protocol %d and the shim %d: upgrade the older", hello.GetVersion(), control.Version)
	case !hello.GetRdma():
		return c.shim.local, nil
	case c.shim.device == nil:
		return nil, status.Error(codes.FailedPrecondition, "the shim has no RDMA device: start it with --rdma-device")
	}
	return c.shim.device.NewExporter()
}

func (c *controlServer) Pair(_ context.Context, request *controlpb.PairRequest) (*controlpb.Endpoint, error) {
	c.mu.Lock()
	s := c.sessions[request.GetSession()]
	c.mu.Unlock()
	if s != nil {
		if exporter, ok := s.exporter.(*rdma.Exporter); ok {
			own, err := exporter.Pair(int(request.GetWorker()), control.DecodeEndpoint(request.GetEndpoint()))
			return control.EncodeEndpoint(own), err
		}
	}
	return nil, status.Error(codes.NotFound, "no such RDMA session")
}
