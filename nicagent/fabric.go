package nicagent

import (
	"context"
	"math"
	"net/netip"
	"sync"
	"time"

	"github.com/golang/snappy"
	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/packet/epoch"
	"github.com/microview-io/microview/lmap"
)

const (
	// maxQueuedReports is how many epochs may wait for the fabric. Later ones are dropped.
	maxQueuedReports = 4
	rejoinPause      = time.Second
)

// fabricLink takes one network monitor's sketches to the fabric. It brings back plans,
// for the shim, and losses, for the next verdict.
type fabricLink struct {
	agent   *agent
	service string
	stop    context.CancelFunc
	reports chan *controlpb.Report
	// changed is signalled when member has been replaced.
	changed chan struct{}

	// steering is held while a plan is sent to the shim, so that an old plan cannot overtake a new one.
	steering sync.Mutex

	mu     sync.Mutex // guards all below
	member *controlpb.Member
	plan   *controlpb.Plan
	places map[netip.Addr]hooks.Place
	// lost sums the lost packets in the fabric's answers since takeLosses was last called, and answers counts
	// those answers.
	lost    float64
	answers int
	victims []hooks.Finding
}

// linkOf returns a service's link, up to date, or nil if it needs none.
func (a *agent) linkOf(service *controlpb.Service) *fabricLink {
	name := service.GetName()
	var capture *controlpb.Capture
	for _, source := range service.GetSources() {
		capture = source.GetCapture()
	}
	l := a.links[name]
	if a.cfg.Fabric == "" || capture == nil {
		return nil
	}
	member := &controlpb.Member{
		Version: control.Version, Node: service.GetOrigin().GetNode(), Service: name, Spec: capture.GetSpec(), Addresses: capture.GetAddresses(),
	}
	if l == nil {
		l = &fabricLink{agent: a, service: name, member: member, reports: make(chan *controlpb.Report, maxQueuedReports), changed: make(chan struct{}, 1)}
		// The link has a context of its own, because it outlives the session with the shim.
		ctx, stop := context.WithCancel(context.Background())
		l.stop = stop
		a.links[name] = l
		a.linked.Go(func() { l.run(ctx) })
		return l
	}
	l.mu.Lock()
	l.member = member
	l.mu.Unlock()
	select {
	case l.changed <- struct{}{}:
	default:
	}
	return l
}

func (a *agent) unlink(service string) {
	if l := a.links[service]; l != nil {
		l.stop()
		delete(a.links, service)
	}
}

func (l *fabricLink) run(ctx context.Context) {
	reported := ""
	var reportedAt time.Time
	for {
		err := l.session(ctx, func() { reported = "" })
		if ctx.Err() != nil {
			return
		}
		// A cause may differ at every try, as one does that names the port of a DNS query.
		cause := status.Convert(err).Message()
		if reported == "" || cause != reported && time.Since(reportedAt) >= warningPause {
			reported = cause
			reportedAt = time.Now()
			l.agent.log.Warn("no session with the fabric, so loss between nodes is not judged; trying again", "fabric", l.agent.cfg.Fabric, "cause", cause)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(rejoinPause):
		}
	}
}

func (l *fabricLink) session(ctx context.Context, answered func()) error {
	ctx, err := control.WithToken(ctx, l.agent.cfg.FabricToken)
	if err != nil {
		return err
	}
	conn, err := l.agent.fabric.Dial(l.agent.cfg.FabricTLS)
	if err != nil {
		return err
	}
	defer conn.Close()
	var sender sync.WaitGroup
	defer sender.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := controlpb.NewFabricClient(conn).Join(ctx)
	if err != nil {
		return err
	}
	sender.Go(func() { l.send(ctx, stream) })
	for {
		message, err := stream.Recv()
		if err != nil {
			return err
		}
		answered()
		if plan := message.GetPlan(); plan != nil {
			l.mu.Lock()
			l.plan = plan
			l.mu.Unlock()
			l.steer()
		} else {
			l.note(message.GetLosses())
		}
	}
}

// send writes to the stream until the first failure. It returns no error, because the session's Recv returns the
// cause.
func (l *fabricLink) send(ctx context.Context, stream controlpb.Fabric_JoinClient) {
	introduce := func() error {
		// The plan is sent to the shim again, because a shim that has restarted does not know it.
		l.steer()
		l.mu.Lock()
		member := l.member
		l.mu.Unlock()
		return stream.Send(&controlpb.NodeMessage{Message: &controlpb.NodeMessage_Member{Member: member}})
	}
	for err := introduce(); err == nil; {
		select {
		case <-ctx.Done():
			return
		case <-l.changed:
			err = introduce()
		case report := <-l.reports:
			err = stream.Send(&controlpb.NodeMessage{Message: &controlpb.NodeMessage_Report{Report: report}})
		}
	}
}

// steer passes the fabric's latest plan on to the shim.
func (l *fabricLink) steer() {
	l.steering.Lock()
	defer l.steering.Unlock()
	l.mu.Lock()
	plan := l.plan
	l.mu.Unlock()
	if plan != nil {
		// Without a session the send fails. The next session names the service, which calls steer again.
		_ = l.agent.uplink.send(&controlpb.AgentMessage{Message: &controlpb.AgentMessage_Steering{Steering: &controlpb.Steering{Service: l.service, Plan: plan}}})
	}
}

// offer queues an epoch's sketch for the fabric, and drops it if the queue is full. The fabric counts an epoch
// that it does not get as incomplete.
func (l *fabricLink) offer(e *epoch.Epoch, unknown []netip.Addr) {
	report := &controlpb.Report{Epoch: e.Number, Plan: e.Plan, Short: e.Short, Sketch: snappy.Encode(nil, e.Parts[len(e.Parts)-1])}
	for _, address := range unknown {
		report.Unknown = append(report.Unknown, address.AsSlice())
	}
	select {
	case l.reports <- report:
	default:
	}
}

func (l *fabricLink) note(losses *controlpb.Losses) {
	places := decodePlaces(losses.GetAddresses())
	var victims []hooks.Finding
	for _, v := range losses.GetVictims() {
		packets := float64(v.GetPackets())
		f := hooks.Finding{LostShare: v.GetShare(), Finding: lmap.Finding{Measure: lmap.MeasurePacketsLost, Estimate: lmap.Estimate{Value: packets, Low: packets, High: math.Inf(1)}}}
		if err := f.Flow.UnmarshalBinary(v.GetFlow()); err != nil {
			continue
		}
		f.Src = places[f.Flow.Src().Addr()]
		f.Dst = places[f.Flow.Dst().Addr()]
		victims = append(victims, f)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.places = places
	if losses.GetKnown() {
		l.lost += losses.GetPackets()
		l.answers++
	}
	if len(victims) > 0 {
		l.victims = victims
	}
}

// takeLosses returns the packets lost in an epoch, or NaN if the fabric has not said.
func (l *fabricLink) takeLosses() (packets float64, victims []hooks.Finding) {
	l.mu.Lock()
	defer l.mu.Unlock()
	packets = math.NaN()
	victims = l.victims
	if l.answers > 0 {
		packets = l.lost / float64(l.answers)
	}
	l.lost = 0
	l.answers = 0
	l.victims = nil
	return packets, victims
}

func (l *fabricLink) place(address netip.Addr) hooks.Place {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.places[address]
}
