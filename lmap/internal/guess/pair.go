package guess

import (
	"cmp"
	"slices"
	"strings"

	"github.com/microview-io/microview/lmap/metric"
)

// pair gives a group to each metric that cannot count its own requests: failures, waiting, and a latency that is
// no histogram or summary. It joins the requests whose name has the same subject, or nearly.
func (g *sourceGuess) pair(series []metric.Series, declared []metric.Meaning, results []Result) {
	counters, distributions := newStreams(), newStreams()
	// timedBy has the metric that gives each group its latency, since a group may have only one.
	timedBy := map[string]string{}
	for i, s := range series {
		m := results[i].Meaning
		group := cmp.Or(m.Group, s.Name)
		switch {
		case m.Signal == metric.Requests:
			counters.add(g.familyOf(s), group)
		case m.Signal == metric.Latency && isDistribution(s.Kind):
			distributions.add(g.familyOf(s), group)
			timedBy[group] = s.Name
		case m.Signal == metric.Latency && m.Group != "":
			timedBy[group] = s.Name
		}
	}

	groups := map[*family]string{}
	for i, s := range series {
		m := &results[i].Meaning
		isFollower := m.Signal == metric.Failures || m.Signal == metric.Waiting || m.Signal == metric.Latency && !isDistribution(s.Kind)
		if m.Group != "" || !isFollower {
			continue
		}
		f := g.familyOf(s)
		group, known := groups[f]
		if !known {
			group = findGroup(f.name.subject(), m.Signal, counters, distributions)
			groups[f] = group
		}
		if m.Signal == metric.Latency && group != "" {
			timedBy[group] = cmp.Or(timedBy[group], s.Name)
			if timedBy[group] != s.Name {
				continue
			}
		}
		// Where statuses already show the requests that fail, an error of something else is likely one that no client sees.
		isBackground := group == "" && g.hasCodedRequests && !f.name.hasAny(requestNouns)
		if m.Signal == metric.Failures && declared[i].Signal == "" && isBackground {
			m.Signal = metric.Other
		}
		m.Group = group
	}
}

func findGroup(subject words, signal metric.Signal, counters, distributions streams) string {
	if signal == metric.Latency {
		distributions = streams{}
	}
	key := subject.key()
	group := cmp.Or(counters.bySubject[key], distributions.bySubject[key], counters.byWiderSubject[key], distributions.byWiderSubject[key])
	// The errors of a part, such as shop_payment_errors_total, fail the whole's requests. A part's queue need not delay them.
	if signal == metric.Failures {
		for _, wider := range subject.widerKeys() {
			group = cmp.Or(group, counters.bySubject[wider], distributions.bySubject[wider])
		}
	}
	return group
}

// streams finds a group of requests by the subject of their name. The first with a subject keeps it.
type streams struct {
	added     map[*family]bool
	bySubject map[string]string
	// byWiderSubject has each subject with one word left out.
	byWiderSubject map[string]string
}

func newStreams() streams {
	return streams{added: map[*family]bool{}, bySubject: map[string]string{}, byWiderSubject: map[string]string{}}
}

func (s streams) add(f *family, group string) {
	if s.added[f] {
		return
	}
	s.added[f] = true
	subject := f.name.subject()
	key := subject.key()
	s.bySubject[key] = cmp.Or(s.bySubject[key], group)
	for _, wider := range subject.widerKeys() {
		s.byWiderSubject[wider] = cmp.Or(s.byWiderSubject[wider], group)
	}
}

var fillerWords = setOf("http https server in of flight progress num number received processing times")

// maxSubjectWords bounds the work on a name of very many words.
const maxSubjectWords = 8

// subject is what is left of a name without the words that say what is measured: shop, of shop_request_errors_total.
func (n name) subject() words {
	subject := n.core().without(requestNouns, doneWords, timeWords, failureWords, refusalWords, waitingWords, busyWords,
		lengthWords, statisticWords, fillerWords)
	for i, word := range subject {
		subject[i] = strings.TrimSuffix(word, "s")
	}
	return subject[:min(len(subject), maxSubjectWords)]
}

func (w words) key() string { return strings.Join(w, " ") }

// widerKeys leaves out each word in turn, starting with the last, which is the most specific.
func (w words) widerKeys() []string {
	var keys []string
	for i := range slices.Backward(w) {
		keys = append(keys, slices.Delete(slices.Clone(w), i, i+1).key())
	}
	return keys
}
