// Package agents serves the agents' streams: it admits them, checks all that they send, and hands it on.
package agents

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/hub/internal/intake"
	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/incident/hubwire"
)

// The agents share evidenceInFlight equally, but none gets more than one part in leastShares.
const evidenceInFlight, leastShares = 16 << 20, 4

// Service implements controlpb.HubServer.
type Service struct {
	controlpb.UnimplementedHubServer
	Inbox    *intake.Inbox
	Registry *nodes.Registry
	Refusals *intake.Refusals
}

// session is one stream that has said which node it is.
type session struct {
	*Service
	node    string
	place   *nodes.Session
	receipt *intake.Receipt
}

// Attend serves one node.
func (s *Service) Attend(stream controlpb.Hub_AttendServer) error {
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	session, err := s.begin(first.GetHello())
	if err != nil {
		return err
	}
	defer session.place.Close()
	failed := make(chan error, 1)
	// This ends with the stream, when Attend returns.
	go func() { failed <- session.receive(stream) }()

	heartbeat := time.NewTicker(hubwire.Heartbeat)
	defer heartbeat.Stop()
	// The first message tells the agent that it is admitted.
	for message := new(controlpb.HubToAgent); ; {
		message.Acknowledged = session.receipt.Number()
		message.EvidenceWindow = uint32(evidenceInFlight / max(s.Registry.Connected(), leastShares))
		if err := stream.Send(message); err != nil {
			return err
		}
		message = new(controlpb.HubToAgent)
		select {
		case err := <-failed:
			return err
		case <-session.place.Ended():
			return status.Error(codes.AlreadyExists, nodes.ErrDuplicate.Error())
		case question := <-session.place.Questions():
			message.Question = &controlpb.Question{Id: question.ID, PathAndQuery: question.PathAndQuery}
		case <-session.receipt.Risen():
		case <-heartbeat.C:
		}
	}
}

func (s *Service) begin(hello *controlpb.NodeHello) (*session, error) {
	refuse := func(reason intake.Reason, code codes.Code, err error) (*session, error) {
		s.Refusals.Note(reason, hubwire.Clip(hello.GetNode(), hubwire.MaxName), err.Error())
		return nil, status.Error(code, err.Error())
	}
	if hello == nil {
		return refuse(intake.Invalid, codes.InvalidArgument, errors.New("the first message must say which node it is"))
	}
	if hello.GetVersion() != control.Version {
		return refuse(intake.Invalid, codes.FailedPrecondition, fmt.Errorf("the agent speaks protocol %d and the hub %d: upgrade the older", hello.GetVersion(), control.Version))
	}
	if err := hubwire.CheckNode(hello.GetNode()); err != nil {
		return refuse(intake.Invalid, codes.InvalidArgument, err)
	}
	place, err := s.Registry.Attach(hello.GetNode())
	if errors.Is(err, nodes.ErrDuplicate) {
		return refuse(intake.Duplicate, codes.AlreadyExists, err)
	}
	if err != nil {
		return refuse(intake.Full, codes.ResourceExhausted, err)
	}
	return &session{Service: s, node: hello.GetNode(), place: place, receipt: intake.NewReceipt()}, nil
}

func (s *session) receive(stream controlpb.Hub_AttendServer) error {
	for {
		message, err := stream.Recv()
		if err != nil {
			return err
		}
		if err := s.take(stream.Context(), message); err != nil {
			return err
		}
	}
}

// take acknowledges a message that is not valid, and does not end the stream for it. The agent would only send it again.
func (s *session) take(ctx context.Context, message *controlpb.AgentToHub) error {
	taken := intake.Message{Node: s.node, Receipt: s.receipt, Number: message.GetNumber()}
	var invalid error
	switch m := message.GetMessage().(type) {
	case *controlpb.AgentToHub_Status:
		s.takeStatus(m.Status)
		return nil
	case *controlpb.AgentToHub_Answer:
		s.takeAnswer(m.Answer)
		return nil
	case *controlpb.AgentToHub_Report:
		invalid = s.readReport(m.Report, &taken)
	case *controlpb.AgentToHub_Evidence:
		invalid = readEvidence(m.Evidence, &taken)
	default:
		invalid = errors.New("the message is of no kind that may follow the first")
	}
	if invalid != nil {
		s.Refusals.Note(intake.Invalid, s.node, invalid.Error())
	}
	if taken.Number == 0 {
		return nil
	}
	return s.Inbox.Put(ctx, taken)
}

func (s *session) readReport(data []byte, into *intake.Message) error {
	report, err := hubwire.DecodeReport(s.node, data)
	if err != nil {
		return err
	}
	into.Report = &report
	into.Size = len(data)
	return nil
}

func readEvidence(evidence *controlpb.AnomalyEvidence, into *intake.Message) error {
	if err := hubwire.CheckID(evidence.GetAnomaly()); err != nil {
		return err
	}
	if err := hubwire.CheckEvidence(evidence.GetEncoded()); err != nil {
		return err
	}
	into.Anomaly = evidence.GetAnomaly()
	into.Evidence = evidence.GetEncoded()
	into.Size = len(into.Evidence)
	return nil
}

func (s *session) takeStatus(data []byte) {
	decoded, err := hubwire.DecodeStatus(s.node, data)
	if err != nil {
		s.Refusals.Note(intake.Invalid, s.node, err.Error())
		return
	}
	if err := s.place.Status(decoded, len(data)); err != nil {
		s.Refusals.Note(intake.Full, s.node, err.Error())
		return
	}
	s.Inbox.Status(decoded)
}

func (s *session) takeAnswer(m *controlpb.Answer) {
	answer := nodes.Answer{Status: int(m.GetStatus()), ContentType: hubwire.Clip(m.GetContentType(), hubwire.MaxName), Body: m.GetBody()}
	if answer.Status < 200 || answer.Status > 599 || len(answer.Body) > hubwire.MaxAnswerBytes {
		s.Refusals.Note(intake.Invalid, s.node, fmt.Sprintf("an answer has the status %d and %d bytes", answer.Status, len(answer.Body)))
		answer = nodes.Answer{Status: http.StatusBadGateway, ContentType: "application/json", Body: []byte(`{"error":"the agent's answer is not valid"}`)}
	}
	s.place.Answer(m.GetId(), answer)
}
