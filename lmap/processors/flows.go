package processors

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"time"

	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/flowmap"
	"github.com/microview-io/microview/lmap/internal/mix"
	"github.com/microview-io/microview/lmap/internal/top"
	"github.com/microview-io/microview/lmap/internal/wire"
)

// flows describes traffic of any volume with no threshold to tune. The large flows are in
// a summary, and a sample stands for the rest. All is exact until the sample is full.
type flows struct {
	packets, bytes uint64
	large          *top.Table
	// largeBytes has, for each place of large, the bytes of its flow since that took the place.
	largeBytes []uint64
	sample     sample
}

// sample counts every packet of the flows whose hash begins with so many zeros.
type sample struct {
	seed    uint64
	zeros   int
	flows   *flowmap.Map
	packets []uint64
}

func newFlows(cfg Config) (sketches, error) {
	size := cfg.Memory * 2 / 3 / (flowmap.BytesPerFlow + 8)
	places := cfg.Memory / 3 / top.BytesPerPlace
	large, err1 := top.New(places, cfg.Seed)
	sampled, err2 := flowmap.New(size, cfg.Seed)
	return &flows{
		large: large,
		// These come out of the room that Config.overhead leaves, because the sizes of the other parts are in the encoding.
		largeBytes: make([]uint64, places),
		sample:     sample{seed: mix.Again(cfg.Seed, 0), flows: sampled, packets: make([]uint64, size)},
	}, cmp.Or(err1, err2)
}

func (s *sample) takes(f lmap.Flow) bool { return bits.LeadingZeros64(f.Hash(s.seed)) >= s.zeros }

func (s *sample) add(f lmap.Flow) {
	for s.takes(f) {
		id, added := s.flows.Add(f)
		if added {
			s.packets[id] = 0
		}
		if id >= 0 {
			s.packets[id]++
			return
		}
		s.zeros++
		for id, held := range s.flows.All() {
			if !s.takes(held) {
				s.flows.Remove(id)
			}
		}
	}
}

func (p *flows) Update(packet *lmap.Packet) {
	p.packets, p.bytes = p.packets+1, p.bytes+uint64(packet.Length)
	place, fresh := p.large.Add(packet.Flow, 1)
	if fresh {
		p.largeBytes[place] = 0
	}
	if place >= 0 {
		p.largeBytes[place] += uint64(packet.Length)
	}
	p.sample.add(packet.Flow)
}

// tally adds up a number over flows: for certain over the large ones, and by
// Horvitz and Thompson's estimator over the sample.
type tally struct {
	low, high        float64
	doubtful         float64 // the part of low that may belong to another tally
	sampled, squares float64
}

func (t *tally) addSampled(x float64) { t.sampled, t.squares = t.sampled+x, t.squares+x*x }

// estimate gives bounds of three standard errors, widened as for a Poisson count so that
// they also hold for what the sample has few or none of.
func (t tally) estimate(share float64) lmap.Estimate {
	missed := 1 - share
	margin := 3 * math.Sqrt(missed*t.squares)
	return lmap.Estimate{
		Value: t.low + t.sampled/share,
		Low:   t.low - t.doubtful + max(t.sampled, (t.sampled-margin)/share),
		High:  t.high + (t.sampled+margin+9*missed)/share,
	}
}

func (p *flows) Analyze(_ time.Duration, n int) lmap.Analysis {
	var count, information tally
	var sizes [sizeClasses]tally
	plogp := func(packets uint64) float64 { return float64(packets) * math.Log2(float64(max(packets, 1))) }
	// Whether a flow is known does not depend on the sample, which keeps that unbiased.
	known := func(w top.Weight) bool { return p.sample.zeros > 0 && w.Since > 0 && w.Before <= w.Since/8 }
	leaders := top.Leaders{N: n}
	for place := range p.large.Len() {
		f, w := p.large.At(place)
		if p.sample.flows.Find(f) < 0 {
			leaders.Offer(lmap.Finding{Measure: lmap.MeasurePackets, Flow: f, Estimate: w.Estimate()})
		}
		if !known(w) {
			continue
		}
		count.low, count.high = count.low+1, count.high+1
		information.low, information.high = information.low+plogp(w.Since), information.high+plogp(w.Since+w.Before)
		sizes[sizeClass(w.Since)].low++
		sizes[sizeClass(w.Since)].high++
		if class := sizeClass(w.Since + w.Before); class != sizeClass(w.Since) {
			sizes[sizeClass(w.Since)].doubtful++
			sizes[class].high++
		}
	}
	for id, f := range p.sample.flows.All() {
		packets := p.sample.packets[id]
		leaders.Offer(lmap.Finding{Measure: lmap.MeasurePackets, Flow: f, Estimate: top.Exactly(float64(packets))})
		if !known(p.large.Weight(f)) {
			count.addSampled(1)
			information.addSampled(plogp(packets))
			sizes[sizeClass(packets)].addSampled(1)
		}
	}
	share := math.Ldexp(1, -p.sample.zeros)
	features := []lmap.Feature{exactly("packets", p.packets), exactly("bytes", p.bytes),
		{Name: "flows", Estimate: count.estimate(share)}, {Name: "entropy_bits", Estimate: entropy(p.packets, information.estimate(share))}}
	for class, t := range sizes {
		features = append(features, lmap.Feature{Name: sizeName(class), Estimate: t.estimate(share)})
	}
	findings := leaders.Findings()
	for i := range findings {
		findings[i].Bytes = math.Round(findings[i].Value * p.meanLength(findings[i].Flow))
	}
	return lmap.Analysis{Features: features, Findings: findings}
}

// meanLength is that of a flow's packets since it took its place among the large ones, or 0 if it has none.
func (p *flows) meanLength(f lmap.Flow) float64 {
	place := p.large.Find(f)
	if place < 0 {
		return 0
	}
	_, weight := p.large.At(place)
	return float64(p.largeBytes[place]) / float64(max(weight.Since, 1))
}

// entropy is log₂N − Σ x·log₂x / N, over flows of x packets.
func entropy(packets uint64, sum lmap.Estimate) lmap.Estimate {
	n := float64(max(packets, 1))
	from := func(sum float64) float64 { return max(0, math.Log2(n)-sum/n) }
	return lmap.Estimate{Value: from(sum.Value), Low: from(sum.High), High: from(sum.Low)}
}

// The classes of flow sizes are 1, 2-3, 4-15, and so on by powers of four.
const sizeClasses = 10

func sizeClass(packets uint64) int {
	if packets <= 1 {
		return 0
	}
	return min((bits.Len64(packets)+1)/2, sizeClasses-1)
}

func sizeName(class int) string {
	sizes := "1"
	if from := max(2, 1<<(2*class)/4); class == sizeClasses-1 {
		sizes = fmt.Sprintf("%d+", from)
	} else if class > 0 {
		sizes = fmt.Sprintf("%d-%d", from, 1<<(2*class)-1)
	}
	return fmt.Sprintf("flows_by_size{packets=%q}", sizes)
}

func (p *flows) NextEpoch() { p.reset() }

func (p *flows) reset() {
	p.packets, p.bytes, p.sample.zeros = 0, 0, 0
	p.large.Reset()
	p.sample.flows.Reset()
}

func (p *flows) code(c *wire.Codec) {
	wire.Number(c, &p.packets)
	wire.Number(c, &p.bytes)
	p.large.Code(c)
	p.sample.zeros = c.Count(p.sample.zeros, 65)
	c.Nested(p.sample.flows)
	for id := range p.sample.flows.All() {
		wire.Number(c, &p.sample.packets[id])
	}
	// The first release's encoding ends here.
	if c.AtEnd() {
		clear(p.largeBytes)
		return
	}
	wire.Numbers(c, p.largeBytes[:p.large.Len()])
}
