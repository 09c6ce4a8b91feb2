package nicagent

import (
	"time"

	"github.com/microview-io/microview/hooks"
)

// clockDrift is how fast the host's clock may fall behind the agent's.
const clockDrift = 1e-3

// dropDescriptors frees the full names and labels of the plan's series. They are as large as
// the rest of the plan, and only hooks.Readings asks for them.
func (p *plan) dropDescriptors() {
	for i := range p.sources {
		p.sources[i].described = nil
	}
}

// sourceClock places a source's stamps on the agent's clock, which may be another
// machine's. The reading that arrived soonest after its stamp gives the offset.
type sourceClock struct {
	// read is the time of the tick that made the last observation, and stamp is the source's own time for it.
	read  time.Time
	stamp time.Duration
	// waited is how much longer that observation took to arrive than the quickest one did.
	waited time.Duration
}

func (c *sourceClock) observe(now time.Time, stamp time.Duration) {
	elapsed := now.Sub(c.read)
	c.waited = max(0, c.waited+elapsed-(stamp-c.stamp)-time.Duration(float64(elapsed)*clockDrift))
	clockJumped := c.waited > silenceTimeout
	if c.read.IsZero() || clockJumped {
		c.waited = 0
	}
	c.read = now
	c.stamp = stamp
}

// readings lists the sources that are up, without copying their values.
func (p *pipeline) readings(now time.Time) []hooks.Reading {
	list := p.event.Readings[:0]
	for _, f := range p.feeds {
		if f.described == nil || f.down {
			continue
		}
		r := hooks.Reading{Source: f.described}
		if f.clock.read.Equal(now) {
			r.Time = now.Add(-f.clock.waited)
			r.Values = f.values[:len(f.described.Series)]
		}
		list = append(list, r)
	}
	return list
}
