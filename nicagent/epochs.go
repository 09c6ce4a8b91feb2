package nicagent

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/packet/epoch"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/lmap"
)

const (
	// The buffers' headers are read pollsPerEpoch times in an epoch, and at least once in maxPollInterval.
	pollsPerEpoch   = 5
	maxPollInterval = 50 * time.Millisecond
	// pollDelay gives the shim time to publish an epoch before the agent looks for it.
	pollDelay = 5 * time.Millisecond
	// flowsPerMeasure is how many flows each measure names.
	flowsPerMeasure = 5
)

// epochFeed follows the two buffers of a region of epochs. It reads a whole buffer only
// after its header has shown a new stamp, so it needs no clock in step with the host's.
type epochFeed struct {
	buffers [2]struct {
		frame region.Frame
		// fresh is set when the header has shown a new stamp, so that the next read takes the whole buffer.
		fresh bool
		// stamp is that of the last epoch that was taken from this buffer.
		stamp time.Duration
	}
	// epoch is the last one that was decoded.
	epoch        epoch.Epoch
	outliers     flowOutliers
	descriptions epochDescriptions
}

func newEpochFeed(c *capturePlan) *epochFeed {
	e := new(epochFeed)
	for i := range e.buffers {
		e.buffers[i].frame = make(region.Frame, epoch.BufferWords(&c.spec))
	}
	return e
}

func (e *epochFeed) appendReads(reads []transport.Read, ref transport.Ref) []transport.Read {
	for i, b := range e.buffers {
		read := transport.Read{Ref: ref, Offset: i * len(b.frame), Frame: b.frame}
		if !b.fresh {
			read.Frame = b.frame[:region.HeaderWords]
			read.Live = true
		}
		reads = append(reads, read)
	}
	return reads
}

// takeEpochs judges each new epoch among a feed's two reads. A torn one is read again.
func (p *pipeline) takeEpochs(f *feed, now time.Time, reads []transport.Read) {
	var whole []region.Frame
	for i, read := range reads {
		f.noteRead(now, read.Err)
		if read.Err != nil {
			continue
		}
		b := &f.epochs.buffers[i]
		if !b.fresh {
			b.fresh = b.frame.Stamp() != b.stamp
			continue
		}
		b.fresh = false
		b.stamp = b.frame.Stamp()
		whole = append(whole, b.frame)
	}
	slices.SortFunc(whole, func(a, b region.Frame) int { return cmp.Compare(a.Stamp(), b.Stamp()) })
	for _, frame := range whole {
		if frame.Stamp() <= f.stamp {
			continue
		}
		if err := p.judgeEpoch(f, now, frame); err != nil {
			p.warn(now, "epoch", fmt.Sprintf("an epoch cannot be read (%v): run the same version of shim and agent", err))
			continue
		}
		f.stamp = frame.Stamp()
		f.movedAt = now
	}
}

func (p *pipeline) judgeEpoch(f *feed, now time.Time, frame region.Frame) error {
	c := f.capture
	e := &f.epochs.epoch
	lastNumber := e.Number
	lastDropped := e.Dropped
	if err := e.Decode(frame.Slots(), len(c.processors)+1); err != nil {
		return err
	}
	findings, err := c.analyze(e, f.values[:0])
	if err != nil {
		return err
	}
	p.metrics.epochs.Inc()
	if lastNumber != 0 {
		p.metrics.missedEpochs.Add(float64(max(0, e.Number-lastNumber-1)))
	}
	if e.Dropped > lastDropped {
		p.metrics.ringDrops.Add(float64(e.Dropped - lastDropped))
		p.warn(now, "ring", "packets came faster than the shim could count them, so counts are low and loss is not judged: narrow the filter, or use fewer processors")
	}
	if c.link != nil {
		var victims []hooks.Finding
		f.values[len(f.values)-1], victims = c.link.takeLosses()
		findings = append(victims, findings...)
	}

	p.lmap.Observe(f, frame.Stamp())
	f.clock.observe(now, frame.Stamp())
	var unplaced []netip.Addr
	v := p.lmap.Step(now)
	if v != nil {
		f.epochs.outliers.observe(findings, v)
		if v.Anomalous {
			findings = f.epochs.outliers.ranked()
		}
		unplaced = c.place(findings)
		p.event.Verdict = *v
		p.event.Verdict.Descriptions = f.epochs.descriptions.of(v, c.spec.Epoch.Duration)
		p.event.Epoch = c.spec.Epoch.Duration
		p.event.Findings = findings
		p.report(hooks.Tick, now, "", "")
	}
	if c.link != nil {
		c.link.offer(e, unplaced)
	}
	return nil
}

// analyze appends an epoch's features to values, which has room for them.
func (c *capturePlan) analyze(e *epoch.Epoch, values []float64) (findings []hooks.Finding, err error) {
	// Loss is not judged in an epoch in which the shim's ring dropped packets, because a segment that the ring
	// dropped leaves the same gap as one that the network lost.
	unsure := func(measure string) bool { return e.Short && measure == lmap.MeasureLost }
	for i, processor := range c.processors {
		if err := processor.UnmarshalBinary(e.Parts[i]); err != nil {
			return nil, fmt.Errorf("processor %s: %w", c.spec.Processors[i], err)
		}
		analysis := processor.Analyze(e.End, flowsPerMeasure)
		for _, feature := range analysis.Features {
			if unsure(feature.Name) {
				feature.Value = math.NaN()
			}
			values = append(values, feature.Value)
		}
		earlier := findings
		for _, finding := range analysis.Findings {
			// If several processors have the same measure, only the findings of the first are kept.
			if !unsure(finding.Measure) && !slices.ContainsFunc(earlier, func(f hooks.Finding) bool { return f.Measure == finding.Measure }) {
				findings = append(findings, hooks.Finding{Finding: finding})
			}
		}
	}
	return findings, nil
}

// place fills in the node and pod of each finding's addresses. It returns those that are not this node's, so that
// the fabric can be asked about them.
func (c *capturePlan) place(findings []hooks.Finding) (others []netip.Addr) {
	find := func(place *hooks.Place, address netip.Addr) {
		if *place != (hooks.Place{}) {
			return
		}
		var own bool
		*place, own = c.places[address]
		if !own && c.link != nil {
			*place = c.link.place(address)
			if !slices.Contains(others, address) {
				others = append(others, address)
			}
		}
	}
	for i := range findings {
		f := &findings[i]
		find(&f.Src, f.Flow.Src().Addr())
		if !f.OfHost() {
			find(&f.Dst, f.Flow.Dst().Addr())
		}
	}
	return others
}
