package guess

import (
	"cmp"
	"math"

	"github.com/microview-io/microview/lmap/metric"
)

// Result is the guess for one series of a source. lmap.Guess documents its fields.
type Result struct {
	Meaning     metric.Meaning
	Labels      []string
	SumCategory string
}

// Source guesses for all of a source's series at once, which also tells it which belong together.
// Declared is parallel to them, and each field that is set there stands.
func Source(series []metric.Series, declared []metric.Meaning) []Result {
	g := sourceGuess{families: map[familyKey]*family{}, hints: map[metric.Label]labelHints{}}
	for _, s := range series {
		g.familyOf(s).add(s)
	}
	results := make([]Result, len(series))
	for i, s := range series {
		results[i] = g.guessSeries(s, declared[i])
	}
	g.pair(series, declared, results)
	return results
}

// sourceGuess reads each name and each label once, however many series have it.
type sourceGuess struct {
	families map[familyKey]*family
	hints    map[metric.Label]labelHints
	// hasCodedRequests is set if the source counts requests by their status.
	hasCodedRequests bool
}

// familyKey tells a histogram or summary from a counter or gauge of the same name.
type familyKey struct {
	name string
	kind metric.Kind
}

// family is the series of one metric.
type family struct {
	name name
	size int
	// leastBound and greatestBound are those of its buckets that are positive and finite, or else zero.
	leastBound, greatestBound float64
	// plain and coded are the meanings of its name without and with a status code, once they are needed.
	plain, coded metric.Meaning
	// numbered has the labels that have held a number which is no status.
	numbered wordSet
}

func (g *sourceGuess) familyOf(s metric.Series) *family {
	key := familyKey{s.Name, s.Kind}
	if isDistribution(s.Kind) || s.Windowed {
		key.kind = metric.Sum
	}
	f := g.families[key]
	if f == nil {
		f = &family{name: readName(s.Name)}
		g.families[key] = f
	}
	return f
}

func (f *family) add(s metric.Series) {
	f.size++
	if s.Kind == metric.CumulativeBucket && s.Bound > 0 && !math.IsInf(s.Bound, 1) {
		f.leastBound = min(cmp.Or(f.leastBound, s.Bound), s.Bound)
		f.greatestBound = max(f.greatestBound, s.Bound)
	}
}

func (g *sourceGuess) guessSeries(s metric.Series, declared metric.Meaning) Result {
	f := g.familyOf(s)
	var result Result
	var hints labelHints
	var deciding string
	for _, label := range s.Labels {
		read := g.readLabel(f, label)
		hints.add(read)
		switch {
		case read.outcome != notAStatus:
			result.Labels = append(result.Labels, label.Name)
		case read.isLasting || read.blamesClient:
			deciding = label.Name
		}
	}
	m := overlay(declared, g.meaningOf(f, s, hints.hasCode))
	result.SumCategory = m.Category
	result.Meaning = hints.refine(m)
	if signal := result.Meaning.Signal; hints.hasCode && (signal == metric.Requests || signal == metric.Latency) {
		g.hasCodedRequests = true
	}
	if deciding != "" && result.Meaning.Signal != m.Signal {
		result.Labels = append(result.Labels, deciding)
	}
	return result
}

// readLabel takes a bare number for a status only if no earlier series of the metric has had another kind of
// number there, so shard 500 of a thousand is none. Series are only ever appended, so this never changes for one.
func (g *sourceGuess) readLabel(f *family, label metric.Label) labelHints {
	hints, known := g.hints[label]
	if !known {
		hints = readLabel(label)
		g.hints[label] = hints
	}
	switch {
	case !hints.isBareNumber:
		return hints
	case f.numbered[label.Name]:
		return labelHints{}
	case hints.outcome == notAStatus:
		if f.numbered == nil {
			f.numbered = wordSet{}
		}
		f.numbered[label.Name] = true
	}
	return hints
}

// meaningOf guesses from a metric's name, and corrects that by what the rest of the source shows.
func (g *sourceGuess) meaningOf(f *family, s metric.Series, hasCode bool) metric.Meaning {
	m := &f.plain
	if hasCode {
		m = &f.coded
	}
	if m.Signal != "" {
		return *m
	}
	kind := s.Kind
	if s.Windowed {
		kind = metric.Sum
	}
	*m = f.name.meaning(kind, hasCode)
	switch {
	case kind == metric.Gauge && g.isMaximumOfDistribution(s.Name):
		m.Signal = metric.Peak
	// A service has one state and one start. Several are those of its parts.
	case m.Signal == metric.Up && f.size > 1:
		m.Signal = metric.Flag
	case (m.Signal == metric.StartTime || m.Signal == metric.Uptime) && f.size > 1:
		m.Signal = metric.Clock
	case m.Signal == metric.Latency && m.Unit == "":
		m.Unit = f.unitOfBounds()
	}
	return *m
}

// isMaximumOfDistribution recognises the gauge that Micrometer serves beside each timer.
func (g *sourceGuess) isMaximumOfDistribution(name string) bool {
	const suffix = "_max"
	at := len(name) - len(suffix)
	return at > 0 && name[at:] == suffix && g.families[familyKey{name[:at], metric.Sum}] != nil
}

// unitOfBounds assumes that a histogram of requests reaches from under a second to between one second and an hour.
func (f *family) unitOfBounds() metric.Unit {
	switch {
	case f.leastBound > 0 && f.leastBound < 1 && f.greatestBound < 1000:
		return metric.Seconds
	case f.leastBound <= 100 && f.greatestBound >= 1000 && f.greatestBound <= 3.6e6 && (f.leastBound < 10 || f.greatestBound < 1e6):
		return metric.Milliseconds
	default:
		return ""
	}
}

// overlay fills in what was not declared. A declared signal says more of the category than the name does.
func overlay(declared, guessed metric.Meaning) metric.Meaning {
	return metric.Meaning{
		Signal:   cmp.Or(declared.Signal, guessed.Signal),
		Unit:     cmp.Or(declared.Unit, guessed.Unit),
		Category: cmp.Or(declared.Category, usualCategory[declared.Signal], guessed.Category),
		Group:    declared.Group,
	}
}
