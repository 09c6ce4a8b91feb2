package run

import "time"

// Span is the time from Start up to End.
type Span struct {
	Start time.Time `json:"start"`
	End   time.Time `json:"end"`
}

// Length is how long the span lasts.
func (s Span) Length() time.Duration { return s.End.Sub(s.Start) }

// Contains reports whether the moment lies in the span.
func (s Span) Contains(moment time.Time) bool {
	return !moment.Before(s.Start) && moment.Before(s.End)
}

// Extended returns the span with a later end.
func (s Span) Extended(by time.Duration) Span { return Span{s.Start, s.End.Add(by)} }

// Spans is a set of moments, held as spans that do not overlap.
type Spans []Span

// Length is the sum of the spans' lengths.
func (spans Spans) Length() time.Duration {
	var sum time.Duration
	for _, s := range spans {
		sum += s.Length()
	}
	return sum
}

// Contains reports whether the moment lies in one of the spans.
func (spans Spans) Contains(moment time.Time) bool {
	for _, s := range spans {
		if s.Contains(moment) {
			return true
		}
	}
	return false
}

// Without returns what is left of the spans when one is cut out of them.
func (spans Spans) Without(cut Span) Spans {
	var left Spans
	for _, s := range spans {
		if !cut.Start.Before(s.End) || !s.Start.Before(cut.End) {
			left = append(left, s)
			continue
		}
		if s.Start.Before(cut.Start) {
			left = append(left, Span{s.Start, cut.Start})
		}
		if cut.End.Before(s.End) {
			left = append(left, Span{cut.End, s.End})
		}
	}
	return left
}
