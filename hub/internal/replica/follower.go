package replica

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const (
	// callTimeout is longer than the leader waits for an agent.
	callTimeout = 8 * time.Second
	// listLife is how long a list of nodes serves all readers. Agents give their statuses less often than that.
	listLife = time.Second
	// maxListBytes has room for the most statuses that a leader keeps.
	maxListBytes = 128 << 20
)

// Follower is a replica's link to one leader. It is that replica's nodes.Directory.
type Follower struct {
	address control.Address
	conn    *grpc.ClientConn
	client  controlpb.LeaderClient
	// ctx ends the relayed connections.
	ctx    context.Context
	cancel context.CancelFunc

	mu     sync.Mutex // guards the two below, and is held while they are fetched
	list   []nodes.Node
	listed time.Time
}

// Follow returns a link, which must be closed. Secure says whether the replicas' ports have TLS.
func Follow(leader store.Leader, secure bool) (*Follower, error) {
	address, err := control.ParseAddress(leader.Address, secure)
	if err != nil {
		return nil, fmt.Errorf("the leader's %w", err)
	}
	var security *tls.Config
	if secure {
		credential, err := parseCredential(leader.Credential)
		if err != nil {
			return nil, err
		}
		security = credential.config
	}
	conn, err := address.Dial(security)
	if err != nil {
		return nil, err
	}
	f := &Follower{address: address, conn: conn, client: controlpb.NewLeaderClient(conn)}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	return f, nil
}

// Close ends the link, and every connection that it relays.
func (f *Follower) Close() {
	f.cancel()
	f.conn.Close()
}

// Relay joins an agent's connection to the leader until either ends, and then closes it. It passes on
// the bytes as they are, so the agent's TLS ends at the leader, which admits it.
func (f *Follower) Relay(agent net.Conn) error {
	defer agent.Close()
	ctx, cancel := context.WithTimeout(f.ctx, callTimeout)
	defer cancel()
	leader, err := f.address.Connect(ctx)
	if err != nil {
		return err
	}
	end := func() {
		agent.Close()
		leader.Close()
	}
	defer context.AfterFunc(f.ctx, end)()
	pass := func(to, from net.Conn) {
		defer end()
		// Hiding the connections' types keeps io.Copy from splicing, which takes two more descriptors for each way.
		// An error is how a connection ends, and both of its ends see that.
		_, _ = io.CopyBuffer(struct{ io.Writer }{to}, struct{ io.Reader }{from}, make([]byte, 8<<10))
	}
	var back sync.WaitGroup
	back.Go(func() { pass(agent, leader) })
	pass(leader, agent)
	back.Wait()
	return nil
}

// Nodes implements nodes.Directory.
func (f *Follower) Nodes(ctx context.Context) ([]nodes.Node, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Since(f.listed) < listLife {
		return f.list, nil
	}
	answer, err := f.client.ListNodes(ctx, new(controlpb.ListNodesRequest), grpc.MaxCallRecvMsgSize(maxListBytes))
	if err != nil {
		return nil, f.unreachable(err)
	}
	list := make([]nodes.Node, len(answer.GetNodes()))
	for i, text := range answer.GetNodes() {
		if err := json.Unmarshal(text, &list[i]); err != nil {
			return nil, f.unreachable(err)
		}
	}
	f.list = list
	f.listed = time.Now()
	return list, nil
}

// Ask implements nodes.Directory.
func (f *Follower) Ask(ctx context.Context, node, pathAndQuery string) (nodes.Answer, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	answer, err := f.client.AskNode(ctx, &controlpb.Question{Node: node, PathAndQuery: pathAndQuery})
	for known, code := range errorCodes {
		if status.Code(err) == code {
			return nodes.Answer{}, known
		}
	}
	if err != nil {
		return nodes.Answer{}, f.unreachable(err)
	}
	return nodes.Answer{Status: int(answer.GetStatus()), ContentType: answer.GetContentType(), Body: answer.GetBody()}, nil
}

func (f *Follower) unreachable(cause error) error {
	// gRPC would otherwise wait up to two minutes before it connects again.
	f.conn.ResetConnectBackoff()
	return fmt.Errorf("%w (%s)", nodes.ErrNoLeader, status.Convert(cause).Message())
}
