package harm

import (
	"math"
	"strings"

	"github.com/microview-io/microview/lmap/internal/modelformat"
)

// Saved is what a model keeps of the tests' histories. docs/models.md lists its keys.
type Saved map[string]modelformat.Numbers

const calmTimeKey = "calmSeconds"

func (s Saved) calmTime() float64 {
	if values := s[calmTimeKey]; len(values) == 1 {
		return values[0]
	}
	return 0
}

// key names one part of a stream. JSON would replace invalid bytes too, but only after the checksum had been taken.
func (st *stream) key(part string) string { return strings.ToValidUTF8(st.group+"|"+part, "\ufffd") }

// Save returns what is usual for each stream that has a source, or nil if there is none.
func (s *Scorer) Save() Saved {
	saved := Saved{}
	for _, st := range s.streams {
		if st.feeds > 0 && st.seen >= minHistory {
			st.save(saved)
		}
	}
	if len(saved) == 0 {
		return nil
	}
	saved[calmTimeKey] = modelformat.Numbers{s.calmTime}
	return saved
}

func (st *stream) save(saved Saved) {
	saved[st.key("requests")] = modelformat.Numbers{
		st.requests.usual.trials, st.silence.lowRate, st.silence.longestGap,
		st.meanLatency.usual.trials, st.meanLatency.usual.events, st.waiting.usual.trials, st.waiting.usual.events,
		st.waitTime.usual.trials, st.waitTime.usual.events,
		st.silence.dispersion.pairs.trials, st.silence.dispersion.pairs.events,
	}
	for _, f := range st.failures {
		usual := f.test.history.usual
		saved[st.key("failures|"+f.name)] = modelformat.Numbers{usual.trials, usual.events}
	}
	for name, l := range st.ladders {
		var values modelformat.Numbers
		for _, r := range l.rungs {
			values = append(values, r.bound, r.test.history.usual.trials, r.test.history.usual.events)
		}
		if len(values) > 0 {
			saved[st.key(name)] = values
		}
	}
}

// load starts a new stream from the model, if that knows it. It then needs no warm-up.
func (st *stream) load() {
	v := st.saved[st.key("requests")]
	if len(v) != 11 {
		return
	}
	st.seen = minHistory
	st.bornAt = math.Inf(-1)
	st.requests.usual.trials = v[0]
	st.silence = silenceTest{lowRate: v[1], measured: v[1] > 0, longestGap: v[2]}
	st.meanLatency.usual = tally{trials: v[3], events: v[4]}
	st.waiting.usual = tally{trials: v[5], events: v[6]}
	st.waitTime.usual = tally{trials: v[7], events: v[8]}
	st.silence.dispersion.pairs = tally{trials: v[9], events: v[10]}
}

func (st *stream) loadFailures(f *failureTest) {
	if v := st.saved[st.key("failures|"+f.name)]; len(v) == 2 {
		f.test.history = history{usual: tally{trials: v[0], events: min(v[0], v[1])}}
	}
}

// needLadder gives the stream a ladder for exact values, if it lacks that one.
func (st *stream) needLadder(name string, l **ladder) {
	if *l == nil {
		*l = newEvenLadder()
		(*l).load(st.saved[st.key(name)])
	}
}

// addRung has the stream test the bound of one of its buckets.
func (st *stream) addRung(bound float64) {
	if st.buckets == nil {
		st.buckets = &ladder{}
		st.buckets.load(st.saved[st.key("buckets")])
	}
	st.buckets.addRung(bound)
}

// load takes a bound, its requests and its slow requests, for each rung.
func (l *ladder) load(values modelformat.Numbers) {
	for ; len(values) >= 3; values = values[3:] {
		bound := values[0]
		l.addRung(bound)
		for i := range l.rungs {
			if l.rungs[i].bound == bound {
				l.rungs[i].test.history = history{usual: tally{trials: values[1], events: min(values[1], values[2])}}
			}
		}
	}
}
