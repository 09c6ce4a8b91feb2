package hub

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/microview-io/microview/hub/internal/replica"
	"github.com/microview-io/microview/hub/internal/store"
)

// electionPause is how often a follower tries for the lock, and how often the leader shows that it lives.
const electionPause = 500 * time.Millisecond

// candidate is a replica that shares its store, between its terms.
type candidate struct {
	*Hub
	// credential is for its next term.
	credential *replica.Credential
	// followed is the leader of the present role's follower.
	followed   store.Leader
	remindedAt time.Time
}

// takeTurns leads whenever it can, and follows otherwise, until ctx ends. It waits for a database that is away.
func (h *Hub) takeTurns(ctx context.Context) {
	c := &candidate{Hub: h}
	defer c.unfollow()
	for {
		err := c.turn(ctx)
		if ctx.Err() != nil {
			return
		}
		c.note(err)
		select {
		case <-ctx.Done():
			return
		case <-time.After(electionPause):
		}
	}
}

// note makes a database that fails known, and its return.
func (c *candidate) note(err error) {
	wasAway := c.databaseAway.Swap(err != nil)
	switch {
	case err != nil && (!wasAway || time.Since(c.remindedAt) >= time.Minute):
		c.remindedAt = time.Now()
		c.log.Warn("the database fails, so incidents and their alerts wait, and agents keep their reports; trying again", "cause", err)
	case err == nil && wasAway:
		c.log.Info("the database works again")
	}
}

func (c *candidate) turn(ctx context.Context) (err error) {
	if c.credential == nil {
		c.credential, err = replica.NewCredential()
		if err != nil {
			return err
		}
	}
	leads, err := c.store.Lead(ctx, store.Leader{Address: c.advertised, Credential: c.credential.PEM})
	if err != nil {
		return err
	}
	if !leads {
		return c.follow(ctx)
	}
	defer c.store.Resign()
	c.unfollow()
	c.note(nil)
	credential := c.credential
	c.credential = nil
	c.log.Info("this replica leads")
	return c.lead(ctx, credential)
}

func (c *candidate) follow(ctx context.Context) error {
	leader, err := c.store.Leader(ctx)
	if err != nil || bytes.Equal(leader.Credential, c.followed.Credential) {
		return err
	}
	c.unfollow()
	c.followed = leader
	if leader.Address == c.advertised {
		// Passing agents on would pass them to this replica itself, without end.
		c.log.Warn("the replica that leads has this one's address: unless that is this one before a restart, give each its own --advertise", "address", leader.Address)
		return nil
	}
	follower, err := replica.Follow(leader, c.cfg.TLS != nil)
	if err != nil {
		c.followed = store.Leader{}
		return err
	}
	c.role.Store(&role{follower: follower})
	c.log.Info("this replica follows", "leader", leader.Address)
	return nil
}

func (c *candidate) unfollow() {
	c.followed = store.Leader{}
	if was := c.role.Swap(&role{}); was.follower != nil {
		was.follower.Close()
	}
}

// holdLock returns when the lock is lost, or when ctx ends.
func (h *Hub) holdLock(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(electionPause):
		}
		if err := h.store.Hold(ctx); err != nil {
			return fmt.Errorf("this replica no longer leads: %w", err)
		}
	}
}
