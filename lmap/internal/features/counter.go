package features

import "math"

const (
	// settleSeconds bounds the wait to see how often a counter moves. It covers an exporter
	// that refreshes its totals every two seconds.
	settleSeconds = 2.5

	// A restart makes a total fall once. One that falls again within fallMemory readings is not one
	// process's, as when scrapes land on any of several workers. No rate can be had from it.
	fallMemory, untrustedFalls = 32, 2
	// A further fall leaves no doubt, and is worth a warning.
	erraticFalls = 3
)

// counter turns a running total into a rate. Many exporters refresh a total less
// often than they are read. Such a counter moves at a steady cadence, and its
// rate is taken over that cadence and held in between, where the plain quotient
// would give a row of zeros and a spike.
type counter struct {
	total, readAt float64
	// rate is NaN until it is known.
	rate float64
	// movedAt is when the total last rose, and gap is how long it had rested before that.
	movedAt, gap float64
	state        counterState
	// falls counts those in a row that came close together. It is kept for so many more readings.
	falls, fallsKeptFor uint8
}

type counterState uint8

const (
	// unread means that there is no reading yet.
	unread counterState = iota
	// appeared means that the source was read before the series existed, so it was zero then.
	appeared
	// awaitFirstMove means that it has been read, but has not been seen to move.
	awaitFirstMove
	// awaitSecondMove means that it has moved once, after a wait of unknown length.
	awaitSecondMove
	// irregular means that its rate is the plain quotient of each reading.
	irregular
	// periodic means that it moves at a steady cadence, and its rate is held in between.
	periodic
)

// read takes the total at a time in seconds, and returns its increase. A total that moves in bursts is given no cadence.
func (c *counter) read(total, now float64, bursty bool) float64 {
	if c.state == unread {
		*c = counter{total: total, readAt: now, movedAt: now, rate: math.NaN(), state: awaitFirstMove}
		if total == 0 {
			c.rate = 0
		}
		return 0
	}
	increase := total - c.total
	sinceRead := now - c.readAt
	sinceMove := now - c.movedAt
	c.total = total
	c.readAt = now
	switch {
	case increase < 0:
		// The counter was reset. How much it has counted since is unknown, so the rate stands.
		c.movedAt = now
		c.falls = min(c.falls+1, erraticFalls)
		c.fallsKeptFor = fallMemory
		increase = 0
	case increase == 0:
		c.rest(sinceRead, sinceMove)
	default:
		c.move(increase, sinceRead, sinceMove, bursty)
		c.movedAt = now
	}
	if c.falls > 0 {
		c.distrust()
	}
	return increase
}

// distrust withholds the rate of a total that keeps falling, and forgets falls that are long past.
func (c *counter) distrust() {
	if c.falls >= untrustedFalls {
		c.rate = math.NaN()
		c.state = irregular
	}
	c.fallsKeptFor--
	if c.fallsKeptFor == 0 {
		c.falls = 0
	}
}

// rest sets the rate to zero, unless the counter may only be waiting for its next refresh.
func (c *counter) rest(sinceRead, sinceMove float64) {
	switch c.state {
	case awaitFirstMove, awaitSecondMove:
		if sinceMove < settleSeconds {
			return
		}
	case periodic:
		if sinceMove < 1.5*c.gap+sinceRead/2 {
			return
		}
	default:
	}
	c.rate = 0
	c.state = irregular
}

// move sets the rate, over the time since the last move if the counter keeps a cadence.
func (c *counter) move(increase, sinceRead, sinceMove float64, bursty bool) {
	keepsCadence := sinceMove > 1.5*sinceRead
	switch c.state {
	case appeared:
		c.rate = increase / sinceRead
		c.gap = 2 * sinceRead
		c.state = irregular
		return
	case awaitFirstMove:
		// Only a prompt rise from zero took a known time.
		if keepsCadence || math.IsNaN(c.rate) {
			c.rate = math.NaN()
			c.state = awaitSecondMove
			return
		}
	case periodic:
		keepsCadence = keepsCadence && sinceMove > c.gap/2
	case irregular:
		keepsCadence = sinceMove > 2.5*sinceRead && math.Abs(sinceMove-c.gap) < 1.5*sinceRead
	default:
	}
	c.gap = sinceMove
	if keepsCadence && !bursty {
		c.rate = increase / sinceMove
		c.state = periodic
	} else {
		c.rate = increase / sinceRead
		c.state = irregular
	}
}
