// Package standalone runs a shim, an agent and a hub in one process.
package standalone

import (
	"context"
	"crypto/rand"

	"golang.org/x/sync/errgroup"

	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/nicagent"
)

// Socket returns a fresh name for a socket that needs no file.
func Socket() string { return "@microview-" + rand.Text() }

// Run joins a shim and an agent by the local transport, and runs them until ctx ends.
func Run(ctx context.Context, shimConfig hostshim.Config, agentConfig nicagent.Config) error {
	shimConfig.Listen = "unix:" + Socket()
	agentConfig.Shim = shimConfig.Listen

	// The shim stops last, so that the agent does not report a lost session.
	shimCtx, stopShim := context.WithCancel(context.WithoutCancel(ctx))
	defer stopShim()
	shim, err := hostshim.New(shimCtx, shimConfig)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return shim.Run(shimCtx) })
	group.Go(func() error {
		defer stopShim()
		return nicagent.Run(ctx, agentConfig)
	})
	return group.Wait()
}
