package harm

import (
	"math"
	"slices"

	"github.com/microview-io/microview/lmap/internal/alarm"
	"github.com/microview-io/microview/lmap/metric"
)

const (
	// Usage is followed in blocks of 1 s, 2 s and so on. The longest is 68 minutes, and looks 9 hours ahead.
	scales = 13
	// Growth must have held over this many blocks, and is believed for twice as long again.
	troughs, horizonBlocks = 4, 8
	// Growth that would reach the limit in buildingBlocks is no finding yet, but may become one.
	// That is asked only of the first buildingScales, so it is said at most 16 s after the growth has ended.
	buildingBlocks, buildingScales = 64, 4
	// Programs grow fast while they start, so nothing is forecast below this share of the limit.
	leastUsage = 0.6
	// A fall of this share of the limit shows that the usage can be given back.
	releaseShare = 0.1
	// One collection may come this share of the limit later than the others.
	topMargin = 0.02
	// A finding ends when the usage has reached no new height for two of its blocks, or at least this long.
	minPlateau = 10
	// A release within this time of a kill or an outage is the service's end, and not its own doing.
	deathWithin = 10
	// A heap is full if no collection has brought it below this share of its limit.
	fullHeap = 0.9
	// A limit that the usage passes by this factor is none, or the two do not measure the same.
	mostOvershoot = 1.1
)

// forecast finds a resource that will reach its limit. It follows the least usage of each block of
// time, which is what a garbage collector could not free, and extends the slowest of its recent rises.
type forecast struct {
	group   string
	feature feature
	bytes   bool
	// collected is set for a heap, which a healthy program fills with garbage again and again.
	collected bool
	// These are the sums of this observation. An unlimited part makes the limit infinite.
	usage, limit float64
	hasUsage     bool

	trends [scales]trend
	// top is the highest usage since the last release. usualTop is the highest from which it was released without a finding.
	top, usualTop float64
	sinceRelease  float64
	survival      survival
	// falseLimit is one that the usage has passed.
	falseLimit float64

	open bool
	// plateau is the time since the last new top, and longestPlateau is how long that may grow.
	plateau, longestPlateau float64
	// before is the usage from which the finding's growth began.
	before float64
}

// survival learns the highest usage that was a finding, and that the service then gave back unharmed.
// To come there again is no finding.
type survival struct {
	level float64
	// peak is the highest usage of the latest finding. If that has been released, it was at releasedAt.
	peak, releasedAt float64
	released         bool
}

// confirm takes the peak as survived once it is clear that the service has lived on.
func (s *survival) confirm(c *context) {
	if !s.released || c.now < s.releasedAt+deathWithin {
		return
	}
	if c.downAt < s.releasedAt-deathWithin {
		s.level = max(s.level, s.peak)
	}
	*s = survival{level: s.level}
}

// trend has the least usage of the latest blocks of one length.
type trend struct {
	// least has the finished blocks, the oldest first, of which known are real.
	least [troughs]float64
	known int
	// current is the least usage of the block that has lasted for elapsed.
	current, elapsed float64
	building         bool
}

// connectForecasts gives a forecast to each group that has both a usage and a limit.
func (src *source) connectForecasts() {
	before := src.forecasts
	src.forecasts = nil
	byGroup := map[string]*forecast{}
	for i, s := range src.series {
		group := groupOf(s.Series)
		if src.taps[i].role != limitRole || byGroup[group] != nil {
			continue
		}
		f := &forecast{group: group}
		if j := slices.IndexFunc(before, func(old *forecast) bool { return old.group == group }); j >= 0 {
			f = before[j]
		}
		byGroup[group] = f
		src.forecasts = append(src.forecasts, f)
	}
	for i, s := range src.series {
		t := &src.taps[i]
		if t.role != usageRole && t.role != limitRole {
			continue
		}
		t.forecast = byGroup[groupOf(s.Series)]
		if t.forecast == nil {
			t.role = noRole
		} else if t.role == usageRole {
			t.forecast.feature.prefer(s.Series, "")
			t.forecast.bytes = s.Meaning.Unit == metric.Bytes
			t.forecast.collected = s.Meaning.Signal == metric.Heap
		}
	}
}

func (f *forecast) begin() {
	f.usage, f.limit = 0, 0
	f.hasUsage = false
}

func (f *forecast) addUsage(x float64) {
	f.usage += x
	f.hasUsage = true
}

func (f *forecast) addLimit(x float64) {
	if x <= 0 {
		x = math.Inf(1)
	}
	f.limit += x
}

func (f *forecast) observe(c *context, span float64) {
	if f.usage > mostOvershoot*f.limit {
		f.falseLimit = f.limit
	}
	if !f.hasUsage || f.limit == 0 || f.limit == f.falseLimit || math.IsInf(f.limit, 1) {
		f.open = false
		f.trends = [scales]trend{}
		return
	}
	f.followTop(c, span)
	f.survival.confirm(c)
	nearLimit := c.ready && f.usage >= leastUsage*f.limit && f.usage > f.survival.level+topMargin*f.limit
	aboveUsual := f.usage > f.usualTop+topMargin*f.limit
	for i := range f.trends {
		t := &f.trends[i]
		length := float64(int(1) << i)
		if !t.add(f.usage, span, length) {
			continue
		}
		t.building = i < buildingScales && t.forecast(buildingBlocks) >= f.limit
		// The rise from one collection to the next is no leak. That of blocks which span collections is.
		spansReleases := f.sinceRelease < length
		// A heap climbs to a new height whenever it is given more room, so only one that stays full counts without a release.
		climbing := aboveUsual && (!f.collected || t.least[0] >= fullHeap*f.limit)
		if nearLimit && (climbing || spansReleases) && t.forecast(horizonBlocks) >= f.limit {
			f.hold(t.least[0], 2*max(length, span))
		}
	}
	if nearLimit && aboveUsual && f.usage >= f.limit {
		f.hold(f.usualTop, 0)
	}
}

// followTop ends the finding once the usage has been given back, or has stopped growing.
func (f *forecast) followTop(c *context, span float64) {
	f.plateau += span
	f.sinceRelease += span
	switch {
	case f.usage > f.top:
		f.top = f.usage
		f.plateau = 0
	case f.usage < f.top-releaseShare*f.limit:
		f.release(c)
	case f.plateau > f.longestPlateau:
		f.open = false
	}
}

// release follows a fall. A collection under a leak frees only what has come since the last, and ends no finding.
func (f *forecast) release(c *context) {
	if f.longestPlateau == 0 {
		f.usualTop = max(f.usualTop, f.top)
	} else {
		f.survival.peak = max(f.survival.peak, f.top)
	}
	f.top = f.usage
	f.sinceRelease = 0
	if f.longestPlateau > 0 && f.usage < max(f.before, leastUsage*f.limit)-releaseShare*f.limit {
		f.open = false
		f.longestPlateau = 0
		f.survival.released = true
		f.survival.releasedAt = c.now
		f.trends = [scales]trend{}
	}
}

func (f *forecast) hold(before, plateau float64) {
	if !f.open {
		f.before = before
	}
	f.open = true
	f.plateau = 0
	f.longestPlateau = max(f.longestPlateau, plateau, minPlateau)
}

// add takes a usage, and reports whether that has finished a block.
func (t *trend) add(usage, span, length float64) (finished bool) {
	if t.elapsed == 0 || usage < t.current {
		t.current = usage
	}
	t.elapsed += span
	if t.elapsed < length {
		return false
	}
	copy(t.least[:], t.least[1:])
	t.least[troughs-1] = t.current
	t.known = min(t.known+1, troughs)
	t.elapsed = 0
	return true
}

// forecast extends the slowest of the recent rises over so many blocks, and returns 0 unless every block has
// risen. Growth that has been slowing down, as a cache's does, is taken to go on slowing down.
func (t *trend) forecast(blocks int) float64 {
	first := t.least[1] - t.least[0]
	last := t.least[troughs-1] - t.least[troughs-2]
	rise := math.Inf(1)
	for i := 1; i < troughs; i++ {
		rise = min(rise, t.least[i]-t.least[i-1])
	}
	if t.known < troughs || rise <= 0 {
		return 0
	}
	slowing := min(1, math.Pow(last/first, 1.0/(troughs-2)))
	usage := t.least[troughs-1]
	for range blocks {
		rise *= slowing
		usage += rise
	}
	return usage
}

func (f *forecast) report(s *Scorer) {
	for i := range buildingScales {
		s.noteBuilding(f.trends[i].building)
	}
	if !f.open {
		return
	}
	finding := Finding{
		Impact: alarm.Saturation, Metric: f.feature.name, Category: f.feature.category,
		Strength: f.usage / f.limit / leastUsage, Observed: f.usage, Expected: f.before,
	}
	if f.bytes {
		finding.Unit = "B"
	}
	s.add(finding)
}
