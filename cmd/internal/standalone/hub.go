package standalone

import (
	"context"

	"github.com/microview-io/microview/hub"
)

// Hub is a running hub that only this process's agent reports to.
type Hub struct {
	*hub.Hub
	stop  context.CancelFunc
	ended chan error
}

// StartHub runs one until Stop, even if ctx ends. It must outlast the agent, to take its last reports.
func StartHub(ctx context.Context, cfg hub.Config) (*Hub, error) {
	cfg.Listen = "unix:" + Socket()
	cfg.Embedded = true
	ctx = context.WithoutCancel(ctx)
	opened, err := hub.New(ctx, cfg)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(ctx)
	h := &Hub{Hub: opened, stop: stop, ended: make(chan error, 1)}
	go func() {
		err := opened.Run(ctx)
		if err != nil && ctx.Err() == nil {
			cfg.Logger.Error("the hub has stopped, so there will be anomalies but no incidents", "cause", err)
		}
		h.ended <- err
	}()
	return h, nil
}

// Stop ends the open incidents, and returns when they are stored and printed. It may be called once.
func (h *Hub) Stop() error {
	h.stop()
	return <-h.ended
}
