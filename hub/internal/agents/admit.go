package agents

import (
	"context"
	"fmt"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/hub/internal/intake"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const (
	// tokenSession is how long a session lasts on one look at its token.
	tokenSession = time.Hour
	maxToken     = 16 << 10
	// tokenTimeout bounds that look.
	tokenTimeout = 10 * time.Second
)

// Admission holds each stream, the fabric's too, to the node that its client can show itself to be.
type Admission struct {
	// TLS says that the port has it. One that has not is on loopback or a Unix socket, and its clients are trusted.
	TLS bool
	// Token, if set, returns the node that a token stands for.
	Token    func(ctx context.Context, token string) (string, error)
	Refusals *intake.Refusals
}

// Intercept is a grpc.StreamServerInterceptor. It reads nothing from a client that shows no credential.
func (a *Admission) Intercept(server any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	ctx := stream.Context()
	token := control.Token(ctx)
	var err error
	admitted := &admittedStream{ServerStream: stream, refusals: a.Refusals}
	switch {
	case a.Token != nil && token != "":
		admitted.expiry = time.Now().Add(tokenSession)
		admitted.mayBe, err = a.byToken(ctx, token)
	case control.Certificate(ctx) != nil:
		admitted.mayBe = func(node string) error { return byCertificate(ctx, node) }
	case a.TLS || a.Token != nil:
		err = status.Error(codes.Unauthenticated, "the agent has shown no certificate and no token: give it --hub-token-file, or --hub-tls-cert and --hub-tls-key")
	default:
		return handle(server, stream)
	}
	if err != nil {
		a.Refusals.Note(intake.Unadmitted, "", status.Convert(err).Message())
		return err
	}
	return handle(server, admitted)
}

func (a *Admission) byToken(ctx context.Context, token string) (func(node string) error, error) {
	if len(token) > maxToken {
		return nil, status.Errorf(codes.Unauthenticated, "the agent's token has %d bytes: the limit is %d", len(token), maxToken)
	}
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	own, err := a.Token(ctx, token)
	if err != nil {
		return nil, status.Errorf(codes.Unauthenticated, "the agent's token is not accepted: %v", err)
	}
	return func(node string) error {
		if node != own {
			return fmt.Errorf("the agent's token is that of node %.253q, and it reports as %.253q", own, node)
		}
		return nil
	}, nil
}

func byCertificate(ctx context.Context, node string) error {
	if control.Admit(ctx, node) != nil {
		names := strings.Join(control.Certificate(ctx).DNSNames, ", ")
		return fmt.Errorf("the agent's certificate has the DNS names %.200q, and it reports as node %.253q: issue one with that name", names, node)
	}
	return nil
}

// admittedStream checks each message that says which node it is.
type admittedStream struct {
	grpc.ServerStream
	mayBe    func(node string) error
	refusals *intake.Refusals
	// expiry is zero for a certificate, which package control goes on checking.
	expiry time.Time
}

func (s *admittedStream) RecvMsg(message any) error {
	if err := s.ServerStream.RecvMsg(message); err != nil {
		return err
	}
	switch m := message.(type) {
	case *controlpb.AgentToHub:
		if !s.expiry.IsZero() && time.Now().After(s.expiry) {
			return status.Error(codes.Unauthenticated, "the token must be shown again")
		}
		if m.GetHello() != nil {
			return s.check(m.GetHello().GetNode())
		}
	case *controlpb.NodeMessage:
		if m.GetMember() != nil {
			return s.check(m.GetMember().GetNode())
		}
	}
	return nil
}

func (s *admittedStream) check(node string) error {
	if err := s.mayBe(node); err != nil {
		s.refusals.Note(intake.Unadmitted, "", err.Error())
		return status.Error(codes.PermissionDenied, err.Error())
	}
	return nil
}
