package nicagent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/internal/transport/local"
	"github.com/microview-io/microview/internal/transport/rdma"
)

const (
	redialPause = 250 * time.Millisecond
	pairTimeout = 3 * time.Second
	// A service is removed if a new session has not named it within orphanTimeout. The wait gives applications
	// time to find a restarted shim.
	orphanTimeout = time.Minute
)

var errStaleKey = errors.New("a region's key has stopped working")

// placement says which worker runs a service, and holds what the control loop remembers of that service.
type placement struct {
	model  startingModel
	worker *worker
	// load is the number of series that are judged each second.
	load float64
	// phase sets the ticks at which its detector does periodic work.
	phase uint8
	// orphan is set until the present session names the service.
	orphan bool
}

// follow keeps a session with the shim until ctx ends. Between sessions the
// workers go on with what they have.
func (a *agent) follow(ctx context.Context) {
	reported := ""
	for {
		err := a.session(ctx, func() { reported = "" })
		if ctx.Err() != nil {
			return
		}
		if cause := status.Convert(err).Message(); cause != reported {
			reported = cause
			a.log.Warn("no session with the shim; trying again", "shim", a.address.String(), "cause", cause)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(redialPause):
		}
	}
}

func (a *agent) session(life context.Context, attached func()) error {
	conn, err := a.address.Dial(a.cfg.TLS)
	if err != nil {
		return err
	}
	defer conn.Close()
	// The stream's context drops the deadline of life. gRPC would send a deadline to the shim, which could then
	// reset the stream before life ends, and that would look like a failure.
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(life))
	defer cancel(nil)
	defer context.AfterFunc(life, func() { cancel(nil) })()
	client := controlpb.NewControlClient(conn)
	stream, err := client.Attach(ctx)
	if err != nil {
		return err
	}
	// An error from Send is ignored, because the Recv that follows returns its cause.
	hello := &controlpb.Hello{Version: control.Version, Rdma: a.device != nil, Kernel: true}
	_ = stream.Send(&controlpb.AgentMessage{Message: &controlpb.AgentMessage_Hello{Hello: hello}})
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	for i, w := range a.workers {
		reader, err := a.newReader(client, first.GetWelcome().GetSession(), i)
		if err != nil {
			return err
		}
		// Each session has its own keys to the regions, so every worker needs a new reader.
		own := &sessionReader{Reader: reader, stale: func() { cancel(errStaleKey) }}
		defer own.detached.Store(true)
		w.setReader(own)
	}

	attached()
	a.log.Info("attached to the shim", "shim", a.address.String())
	a.metrics.sessions.Inc()
	if a.cfg.Attached != nil {
		a.cfg.Attached(true)
		defer a.cfg.Attached(false)
	}
	a.uplink.set(stream)
	defer func() {
		// Cancelling first ends any blocked send, which would hold the lock that set needs.
		cancel(nil)
		a.uplink.set(nil)
	}()
	err = a.applyMessages(ctx, stream)
	if cause := context.Cause(ctx); cause != nil {
		return cause
	}
	return err
}

func (a *agent) newReader(client controlpb.ControlClient, session string, worker int) (transport.Reader, error) {
	if a.device == nil {
		return local.NewReader(a.address.RegionSocket()), nil
	}
	return a.device.NewReader(func(ctx context.Context, own rdma.Endpoint) (rdma.Endpoint, error) {
		ctx, cancel := context.WithTimeout(ctx, pairTimeout)
		defer cancel()
		peer, err := client.Pair(ctx, &controlpb.PairRequest{Session: session, Worker: uint32(worker), Endpoint: control.EncodeEndpoint(own)})
		if status.Code(err) == codes.Canceled {
			return rdma.Endpoint{}, errNoSession
		} else if err != nil {
			return rdma.Endpoint{}, errors.New(status.Convert(err).Message())
		}
		return control.DecodeEndpoint(peer), nil
	})
}

// applyMessages applies the shim's messages until the stream fails.
func (a *agent) applyMessages(ctx context.Context, stream controlpb.Control_AttachClient) error {
	for _, placed := range a.placements {
		placed.orphan = true
	}
	messages := make(chan *controlpb.ShimMessage)
	failed := make(chan error, 1)
	go func() {
		for {
			message, err := stream.Recv()
			if err != nil {
				failed <- err
				return
			}
			select {
			case messages <- message:
			case <-ctx.Done():
				// The next Recv fails, which ends this goroutine.
			}
		}
	}()
	orphans := time.After(orphanTimeout)
	for {
		select {
		case err := <-failed:
			return err
		case <-orphans:
			for name, placed := range a.placements {
				if placed.orphan {
					a.remove(name)
				}
			}
		case message := <-messages:
			switch m := message.GetMessage().(type) {
			case *controlpb.ShimMessage_Hooks:
				a.router.setHooks(m.Hooks.GetHooks())
			case *controlpb.ShimMessage_Service:
				a.place(m.Service)
			case *controlpb.ShimMessage_Removed:
				a.remove(m.Removed)
			}
			if err := a.uplink.send(&controlpb.AgentMessage{Message: &controlpb.AgentMessage_Applied{Applied: message.GetSequence()}}); err != nil {
				return fmt.Errorf("the control stream has closed: %w", err)
			}
		}
	}
}

// place hands a service to its worker. A new one goes to the least loaded.
func (a *agent) place(service *controlpb.Service) {
	a.statuses.follow(service)
	p := newPlan(service, a.linkOf(service))
	needs := a.router.setService(service)
	if needs&hooks.Readings == 0 {
		p.dropDescriptors()
	}
	p.recordTo(a.recorder)
	placed := a.placements[p.service]
	if placed == nil {
		loads := make([]float64, len(a.workers))
		for _, other := range a.placements {
			loads[slices.Index(a.workers, other.worker)] += other.load
		}
		placed = &placement{worker: a.workers[slices.Index(loads, slices.Min(loads))]}
		placed.phase = placed.worker.nextPhase()
		a.placements[p.service] = placed
		a.metrics.lmaps.Inc()
	}
	placed.load = p.load()
	placed.orphan = false
	p.config.Phase = placed.phase
	a.chooseModel(&placed.model, p, service.GetModel())
	placed.worker.apply(p)
}

func (a *agent) remove(name string) {
	if placed := a.placements[name]; placed != nil {
		placed.worker.remove(name)
		a.unlink(name)
		a.router.removeService(name)
		delete(a.placements, name)
		a.metrics.lmaps.Dec()
	}
}
