package score

import (
	"math"
	"time"

	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/simd"
)

// Values that are staleAfter apart may still confirm each other. Those that are twice as far apart do not.
const staleAfter = time.Second

// Medians replace each feature by the median of its last five values, so that three of them must
// be odd before it is. A scheduling stall makes two odd ticks, a dip and its catch-up. A large request, an
// error or a garbage collection makes one. The odd ticks of different features do not confirm each other.
type Medians struct {
	// earlier has each feature's four values before the last, the newest first. It begins with NaN.
	earlier [simd.Earlier][]float64
	medians []float64
	vectors perfeature.Vectors
	// places is how many of the five a value takes.
	places int

	// checked is each feature's newest value at the last check for stale ones. They are checked once in
	// checkSteps, and sinceCheck have passed.
	checked                []float64
	checkSteps, sinceCheck int
}

// NewMedians returns one with no features, for values that are an interval apart.
func NewMedians(interval time.Duration) *Medians {
	m := &Medians{places: 1, checkSteps: stepsIn(staleAfter, interval)}
	if stepsIn(confirmSpan, interval) <= simd.Earlier {
		// Three such values would take longer than the shortest fault, so two have to do.
		m.places = 2
	}
	m.vectors = perfeature.Vectors{perfeature.Unsaved(&m.medians), perfeature.Unsaved(&m.checked)}
	for k := range m.earlier {
		m.vectors = append(m.vectors, perfeature.Unsaved(&m.earlier[k]))
	}
	return m
}

// Start says what feature i, which may be one past the last, has been until now. That is NaN if it is not known.
func (m *Medians) Start(i int, value float64) {
	m.vectors.Reset(i)
	m.checked[i] = math.NaN()
	m.fill(i, value)
}

func (m *Medians) fill(i int, value float64) {
	for k := range m.earlier {
		m.earlier[k][i] = value
	}
}

// Truncate drops the features from width on.
func (m *Medians) Truncate(width int) { m.vectors.Truncate(width) }

// Compact gives back the spare capacity that growing left over.
func (m *Medians) Compact() { m.vectors.Compact() }

// Add takes the next vector, and returns the medians in a slice of its own. A feature has NaN
// if it was not observed, or has not had five values yet.
func (m *Medians) Add(x []float64) []float64 {
	for range m.places {
		simd.Median(x, &m.earlier, m.medians)
	}
	m.sinceCheck++
	if m.sinceCheck >= m.checkSteps {
		m.sinceCheck = 0
		m.forgetStale(x)
	}
	return m.medians
}

// forgetStale empties the window of each feature that has had no new value since the last check. The rare
// requests of one route would otherwise go on showing a fault for minutes after it has ended.
func (m *Medians) forgetStale(x []float64) {
	for i, value := range x {
		if math.IsNaN(value) && m.earlier[0][i] == m.checked[i] {
			m.fill(i, math.NaN())
		}
	}
	copy(m.checked, m.earlier[0])
}
