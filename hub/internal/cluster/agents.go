package cluster

import (
	"context"
	"errors"
	"fmt"
)

const (
	// agentAudience is that of the token that the chart gives agents. The API server refuses such a token
	// as a login, so an agent has none of its account's rights.
	agentAudience = "microview-hub"
	agentAccount  = "microview-node"
	// Under nodeKey the API server names the node that a token is bound to, or else that of the token's pod.
	nodeKey = "authentication.kubernetes.io/node-name"
)

// AgentNode returns the node as which the bearer of a token may report.
func (c *Cluster) AgentNode(ctx context.Context, token string) (string, error) {
	user, err := reviewToken(ctx, c.agentTokens, token, agentAudience)
	if errors.Is(err, errRefused) {
		return "", fmt.Errorf("%w: give the agent a projected token for the audience %s", err, agentAudience)
	}
	if err != nil {
		return "", err
	}
	if user.Username != "system:serviceaccount:"+c.cfg.Namespace+":"+agentAccount {
		return "", fmt.Errorf("it is that of %.300q, and only the service account %s/%s may report",
			user.Username, c.cfg.Namespace, agentAccount)
	}
	nodes := user.Extra[nodeKey]
	if len(nodes) != 1 || nodes[0] == "" {
		return "", errors.New("it is bound to no node: give the agent its pod's projected token")
	}
	return nodes[0], nil
}
