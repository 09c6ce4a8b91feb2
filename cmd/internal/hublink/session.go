package hublink

import (
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubwire"
)

const (
	statusPause = 2 * time.Second
	// The pause between sessions doubles from the first to the longest. Each is shortened at random by up to
	// half, so that the agents of a hub which restarts do not all return at once.
	firstPause, longestPause = 100 * time.Millisecond, 2 * time.Second
	// A hub that has missed three heartbeats is given up. It may be frozen, and another replica may lead.
	silenceLimit = 3 * hubwire.Heartbeat
	// warningPause is the least time between two warnings of one absence.
	warningPause = time.Minute
	// maxAnswers bounds the hub's questions that are being answered. It asks no more at once.
	maxAnswers = 16
)

var errSilent = errors.New("it has not answered for " + silenceLimit.String())

func (l *Link) run(ctx context.Context) {
	select {
	case <-ctx.Done():
		return
	case <-l.named:
	}
	pause := firstPause
	reported := ""
	var reportedAt time.Time
	for {
		admitted := false
		err := l.attend(ctx, func() {
			admitted = true
			l.connected.Set(1)
			if reported != "" {
				l.log.Info("the hub is back", "hub", l.cfg.Address)
			}
		})
		l.connected.Set(0)
		cause := status.Convert(err).Message()
		switch {
		case ctx.Err() != nil:
			return
		case admitted:
			// A session that ends is no news unless the next one fails.
			pause = firstPause
			reported = ""
		case reported == "" || cause != reported && time.Since(reportedAt) >= warningPause:
			reported = cause
			reportedAt = time.Now()
			l.log.Warn("no session with the hub, so reports of anomalies wait; trying again", "hub", l.cfg.Address, "cause", cause)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause - rand.N(pause/2)):
		}
		pause = min(2*pause, longestPause)
	}
}

// session is one stream to the hub.
type session struct {
	*Link
	stream  controlpb.Hub_AttendClient
	answers chan *controlpb.Answer
	// answering has a token for each question that is being answered.
	answering chan struct{}
	tasks     sync.WaitGroup
}

// attend runs one session, and returns why it ended.
func (l *Link) attend(ctx context.Context, admitted func()) error {
	ctx, err := control.WithToken(ctx, l.cfg.Token)
	if err != nil {
		return err
	}
	conn, err := l.address.Dial(l.cfg.TLS)
	if err != nil {
		return err
	}
	defer conn.Close()
	s := &session{Link: l, answers: make(chan *controlpb.Answer), answering: make(chan struct{}, maxAnswers)}
	defer s.tasks.Wait()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(silenceLimit, func() { cancel(errSilent) })
	defer silence.Stop()

	s.stream, err = controlpb.NewHubClient(conn).Attend(ctx)
	if err == nil {
		err = s.greet()
	}
	if err == nil {
		admitted()
		l.backlog.rewind()
		s.tasks.Go(func() { s.send(ctx) })
		err = s.receive(ctx, silence)
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (s *session) greet() error {
	hello := &controlpb.NodeHello{Version: control.Version, Node: s.node}
	// If this fails, Recv gives the cause.
	_ = s.stream.Send(&controlpb.AgentToHub{Message: &controlpb.AgentToHub_Hello{Hello: hello}})
	welcome, err := s.stream.Recv()
	if err == nil {
		s.backlog.acknowledge(0, int(welcome.GetEvidenceWindow()))
	}
	return err
}

func (s *session) receive(ctx context.Context, silence *time.Timer) error {
	for {
		silence.Reset(silenceLimit)
		message, err := s.stream.Recv()
		if err != nil {
			return err
		}
		s.backlog.acknowledge(message.GetAcknowledged(), int(message.GetEvidenceWindow()))
		if question := message.GetQuestion(); question != nil {
			s.startAnswer(ctx, question)
		}
	}
}

// startAnswer leaves a question unanswered if too many are open. The hub has by then given up on those.
func (s *session) startAnswer(ctx context.Context, question *controlpb.Question) {
	select {
	case s.answering <- struct{}{}:
	default:
		return
	}
	s.tasks.Go(func() {
		answer := answer(ctx, s.cfg.API, question)
		select {
		case <-ctx.Done():
		case s.answers <- answer:
		}
	})
}

// send writes to the stream until the first failure. It returns no error, because receive returns the cause.
func (s *session) send(ctx context.Context) {
	statuses := time.NewTicker(statusPause)
	defer statuses.Stop()
	ready := make(chan struct{})
	close(ready)
	statusDue := true
	for {
		var message *controlpb.AgentToHub
		if statusDue && !s.backlog.hasUnsentReports() {
			message, statusDue = s.status()
		}
		if message == nil {
			message = s.nextOfBacklog()
		}
		more := s.backlog.changed
		if message != nil {
			if s.stream.Send(message) != nil {
				return
			}
			more = ready
		}
		select {
		case <-ctx.Done():
			return
		case <-more:
		case <-statuses.C:
			statusDue = true
		case answer := <-s.answers:
			<-s.answering
			if s.stream.Send(&controlpb.AgentToHub{Message: &controlpb.AgentToHub_Answer{Answer: answer}}) != nil {
				return
			}
		}
	}
}

// status returns the node's status, unless a report has come meanwhile. The hub ends the anomalies that
// a status does not name, so every report that was made before it must have been sent.
func (s *session) status() (message *controlpb.AgentToHub, stillDue bool) {
	now := incident.NodeStatus{Node: s.node, Time: time.Now(), Services: s.services()}
	if s.backlog.hasUnsentReports() {
		return nil, true
	}
	data, err := json.Marshal(&now)
	if err != nil {
		s.warnOfInvalid.Do(func() { s.log.Warn("the node's status cannot be sent to the hub", "cause", err) })
		return nil, false
	}
	return &controlpb.AgentToHub{Message: &controlpb.AgentToHub_Status{Status: data}}, false
}

func (s *session) nextOfBacklog() *controlpb.AgentToHub {
	next, found := s.backlog.next()
	switch {
	case !found:
		return nil
	case next.isEvidence:
		encoded := &controlpb.AnomalyEvidence{Anomaly: next.anomaly, Encoded: next.data}
		return &controlpb.AgentToHub{Number: next.number, Message: &controlpb.AgentToHub_Evidence{Evidence: encoded}}
	default:
		return &controlpb.AgentToHub{Number: next.number, Message: &controlpb.AgentToHub_Report{Report: next.data}}
	}
}
