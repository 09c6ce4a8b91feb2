package features

import (
	"math"
	"slices"

	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/metric"
)

// none is the index of a feature that was left out.
const none = -1

// column says how one feature is computed.
type column struct {
	// aggregate combines the replicas' values. Nil means their mean.
	aggregate func([]float64) float64
	// replicas is how many last reported it.
	replicas int32
	part     traits.Part
	inUse    bool
}

// pooled reports whether the column is a histogram's mean or quantile, which is taken over all replicas at once.
func (c *column) pooled() bool { return c.part == traits.Mean || c.part == traits.Quantile }

// layout maps every source's series to features again. A feature keeps its
// index, and so what was learned of it, for as long as there is room.
func (e *Extractor) layout() {
	e.stale = false
	e.leftOut = nil
	// The consumer still holds the old slices, which must not change.
	e.names = slices.Clone(e.names)
	e.fromZero = slices.Clone(e.fromZero)

	p := newPlanner(e)
	// The known features are claimed first, so that a new one replaces only one that is idle.
	p.planSources()
	p.mayAdd = true
	p.planSources()

	// Cloning gives back the spare capacity that growing left over.
	e.names = slices.Clone(e.names)
	e.columns = slices.Clone(e.columns)
	for i, c := range e.columns {
		if c.inUse {
			e.consumer.DescribeFeature(i, e.names[i], traits.Of(p.meanings[i], c.part))
		}
	}
	e.consumer.SetNames(e.names, e.fromZero)

	e.combined = make([]int32, 0, len(e.columns))
	for i, c := range e.columns {
		if !c.pooled() || !c.inUse {
			e.combined = append(e.combined, int32(i))
		}
	}
	for _, src := range e.sources {
		src.finishLayout(len(e.columns))
	}
}

// planner holds what is needed only while a layout is made.
type planner struct {
	*Extractor
	mayAdd          bool
	featureByName   map[string]int
	histogramByName map[string]*histogram
	isLeftOut       map[string]bool
	// formerHistograms has those of the last layout, by the index of their rate.
	formerHistograms map[int]*histogram
	// meanings has that of each column that is in use.
	meanings map[int]metric.Meaning
	// nextIdle is where the search for an idle column goes on.
	nextIdle int
}

// newPlanner begins with every column idle.
func newPlanner(e *Extractor) *planner {
	p := &planner{Extractor: e, featureByName: make(map[string]int, len(e.columns)), isLeftOut: map[string]bool{}, meanings: map[int]metric.Meaning{}}
	for i, name := range e.names {
		e.columns[i].inUse = false
		p.featureByName[name] = i
	}
	p.formerHistograms = make(map[int]*histogram, len(e.histograms))
	for _, h := range e.histograms {
		p.formerHistograms[h.rate] = h
	}
	return p
}

func (p *planner) planSources() {
	p.histogramByName = map[string]*histogram{}
	p.histograms = p.histograms[:0]
	for _, src := range p.sources {
		p.planSource(src)
	}
}

func (p *planner) planSource(src *source) {
	// The rate of a histogram comes from its Count or, lacking one, its buckets.
	hasCount := map[string]bool{}
	for _, in := range src.inputs {
		if in.kind == metric.Count {
			hasCount[in.feature] = true
		}
	}
	src.runs = src.runs[:0]
	fed := map[int]bool{}
	for i, total := range src.eachInput {
		in := &src.inputs[i]
		if total != nil {
			total.histogram = nil
		}
		if !in.judged {
			continue
		}
		fromZero := total != nil && total.state == appeared
		if in.kind == metric.Gauge || in.kind == metric.Counter {
			src.route(i, p.claim(in, traits.PartOf(in.kind), fromZero), fed)
			continue
		}

		h := p.histogramOf(in, fromZero)
		total.histogram = h
		switch in.kind {
		case metric.Sum:
			if !h.hasSum {
				h.hasSum = true
				h.mean = p.claim(in, traits.Mean, false)
			}
		case metric.Count:
			src.route(i, h.rate, fed)
		default:
			if len(h.bounds) == 0 {
				h.tail = p.claim(in, traits.Quantile, false)
			}
			h.addBound(in.bound)
			addsToCount := in.kind == metric.Bucket || math.IsInf(in.bound, 1)
			if addsToCount && !hasCount[in.feature] {
				src.route(i, h.rate, fed)
			}
		}
	}
}

func (p *planner) histogramOf(in *input, fromZero bool) *histogram {
	h := p.histogramByName[in.feature]
	if h == nil {
		h = newHistogram(p.claim(in, traits.CountRate, fromZero))
		if former := p.formerHistograms[h.rate]; former != nil && h.rate != none {
			h.means, h.tails = former.means, former.tails
		}
		p.histogramByName[in.feature] = h
		p.histograms = append(p.histograms, h)
	} else if h.rate != none {
		p.addMeaning(h.rate, in)
	}
	return h
}

// claim marks the feature for one part of an input as in use, and returns its index or none.
func (p *planner) claim(in *input, part traits.Part, fromZero bool) int {
	name := in.featureName(part)
	i, known := p.featureByName[name]
	if !known {
		i = p.add(Feature{Name: name, Rate: part.IsRate(), FromZero: fromZero})
	}
	if i == none {
		return none
	}
	c := &p.columns[i]
	if known && c.part.IsRate() != part.IsRate() {
		if c.inUse {
			// The replicas do not agree yet on whether this is a total, and a rate cannot be combined with a level.
			return none
		}
		*c = column{}
		p.start(i, Feature{Name: name, Rate: part.IsRate(), Redeclared: true})
	}
	p.addMeaning(i, in)
	c.inUse = true
	c.part = part
	c.aggregate = in.aggregate
	return i
}

// addMeaning gives a feature the meaning of its first series. It counts failures only if all its series do.
func (p *planner) addMeaning(i int, in *input) {
	next := in.meaning.Value()
	if meaning, has := p.meanings[i]; !has || meaning.Failed && !next.Failed {
		p.meanings[i] = next
	}
}

// add gives a column to a new feature, if it may and there is room.
func (p *planner) add(feature Feature) int {
	if !p.mayAdd {
		return none
	}
	i := p.freeColumn()
	if i == none {
		if !p.isLeftOut[feature.Name] {
			p.isLeftOut[feature.Name] = true
			p.leftOut = append(p.leftOut, feature.Name)
		}
		return none
	}
	p.start(i, feature)
	return i
}

// start begins the history of column i again.
func (p *planner) start(i int, feature Feature) {
	p.names[i] = feature.Name
	p.fromZero[i] = feature.FromZero
	p.featureByName[feature.Name] = i
	delete(p.formerHistograms, i)
	for _, src := range p.sources {
		src.standIns.forget(i, i+1)
	}
	p.consumer.StartFeature(i, feature)
}

// freeColumn adds a column or, at the limit, empties one that is idle.
func (p *planner) freeColumn() int {
	if len(p.columns) < p.maxFeatures {
		p.columns = append(p.columns, column{})
		p.names = append(p.names, "")
		p.fromZero = append(p.fromZero, false)
		return len(p.columns) - 1
	}
	for ; p.nextIdle < len(p.columns); p.nextIdle++ {
		if i := p.nextIdle; !p.columns[i].inUse {
			delete(p.featureByName, p.names[i])
			p.columns[i] = column{}
			return i
		}
	}
	return none
}
