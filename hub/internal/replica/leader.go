package replica

import (
	"context"
	"encoding/json"
	"errors"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/internal/control/controlpb"
)

// errorCodes carries a directory's errors from the leader to a follower.
var errorCodes = map[error]codes.Code{nodes.ErrAway: codes.NotFound, nodes.ErrBusy: codes.ResourceExhausted, context.DeadlineExceeded: codes.DeadlineExceeded}

// Leader implements controlpb.LeaderServer.
type Leader struct {
	controlpb.UnimplementedLeaderServer
	Directory nodes.Directory
	// Credential is what a follower must show. It is nil on a port with no TLS, whose clients are trusted.
	Credential *Credential
}

// Register adds the service to a server. The credential is checked before a request is read, since
// a client that has shown nothing could otherwise make the hub hold a message of the largest size.
func (l *Leader) Register(server *grpc.Server) {
	service := controlpb.Leader_ServiceDesc
	service.Methods = nil
	for _, method := range controlpb.Leader_ServiceDesc.Methods {
		handle := method.Handler
		method.Handler = func(server any, ctx context.Context, decode func(any) error, intercept grpc.UnaryServerInterceptor) (any, error) {
			if l.Credential != nil && !l.Credential.isShownIn(ctx) {
				return nil, status.Error(codes.PermissionDenied, "only the hub's other replicas may ask this")
			}
			return handle(server, ctx, decode, intercept)
		}
		service.Methods = append(service.Methods, method)
	}
	server.RegisterService(&service, l)
}

// ListNodes answers a follower's Nodes.
func (l *Leader) ListNodes(ctx context.Context, _ *controlpb.ListNodesRequest) (*controlpb.NodeList, error) {
	all, err := l.Directory.Nodes(ctx)
	if err != nil {
		return nil, err
	}
	list := new(controlpb.NodeList)
	for _, node := range all {
		text, err := json.Marshal(node)
		if err != nil {
			return nil, err
		}
		list.Nodes = append(list.Nodes, text)
	}
	return list, nil
}

// AskNode answers a follower's Ask.
func (l *Leader) AskNode(ctx context.Context, question *controlpb.Question) (*controlpb.Answer, error) {
	answer, err := l.Directory.Ask(ctx, question.GetNode(), question.GetPathAndQuery())
	for known, code := range errorCodes {
		if errors.Is(err, known) {
			return nil, status.Error(code, err.Error())
		}
	}
	if err != nil {
		return nil, err
	}
	return &controlpb.Answer{Status: uint32(answer.Status), ContentType: answer.ContentType, Body: answer.Body}, nil
}
