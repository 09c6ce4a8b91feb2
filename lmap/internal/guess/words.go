package guess

import (
	"slices"
	"strings"
	"unicode"

	"github.com/microview-io/microview/lmap/metric"
)

// wordSet is a set of words in lower case.
type wordSet map[string]bool

func setOf(words string) wordSet {
	set := wordSet{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// words are the parts of a name, in order and in lower case.
type words []string

// splitWords cuts a name at punctuation and at the humps of camel case.
func splitWords(name string) words {
	var text strings.Builder
	var last rune
	for _, r := range name {
		if unicode.IsUpper(r) && unicode.IsLower(last) {
			text.WriteByte(' ')
		}
		text.WriteRune(unicode.ToLower(r))
		last = r
	}
	return strings.FieldsFunc(text.String(), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func (w words) hasAny(set wordSet) bool {
	return slices.ContainsFunc(w, func(word string) bool { return set[word] })
}

func (w words) has(word string) bool { return slices.Contains(w, word) }

// hasPair reports whether the second word comes right after the first.
func (w words) hasPair(first, second string) bool {
	for i := 1; i < len(w); i++ {
		if w[i-1] == first && w[i] == second {
			return true
		}
	}
	return false
}

func (w words) last() string {
	if len(w) == 0 {
		return ""
	}
	return w[len(w)-1]
}

// trimEnd drops the words of a set from the end.
func (w words) trimEnd(set wordSet) words {
	for set[w.last()] {
		w = w[:len(w)-1]
	}
	return w
}

// without drops the words of the sets wherever they are.
func (w words) without(sets ...wordSet) words {
	return slices.DeleteFunc(slices.Clone(w), func(word string) bool {
		return slices.ContainsFunc(sets, func(set wordSet) bool { return set[word] })
	})
}

// name is a metric's name, taken apart.
type name struct {
	words
	unit metric.Unit
}

func readName(text string) name {
	w := splitWords(text)
	return name{words: w, unit: unitOf(w)}
}

var (
	unitWords = map[string]metric.Unit{
		"seconds": metric.Seconds, "secs": metric.Seconds, "bytes": metric.Bytes,
		"milliseconds": metric.Milliseconds, "millis": metric.Milliseconds, "msec": metric.Milliseconds, "msecs": metric.Milliseconds,
		"microseconds": metric.Microseconds, "micros": metric.Microseconds, "usec": metric.Microseconds, "usecs": metric.Microseconds,
		"nanoseconds": metric.Nanoseconds, "nanos": metric.Nanoseconds, "nsec": metric.Nanoseconds,
	}
	// finalUnitWords have other senses, such as a country or a namespace, and are units only at the end of a name.
	finalUnitWords = map[string]metric.Unit{
		"s": metric.Seconds, "sec": metric.Seconds, "second": metric.Seconds,
		"ms": metric.Milliseconds, "us": metric.Microseconds, "ns": metric.Nanoseconds,
	}
	// statisticWords may follow a name's unit or its main noun.
	statisticWords = setOf("total count counter sum avg average mean max min histogram hist summary")
)

func unitOf(w words) metric.Unit {
	// A name like requests_per_second holds a rate, whose unit is not one of ours.
	if w.has("per") && finalUnitWords[w.last()] != "" {
		return ""
	}
	if unit, found := finalUnitWords[w.trimEnd(statisticWords).last()]; found {
		return unit
	}
	for _, word := range slices.Backward(w) {
		if unit, found := unitWords[word]; found {
			return unit
		}
	}
	return ""
}

func (n name) hasTimeUnit() bool { return n.unit.InSeconds() > 0 }

// core is the name without its unit and its statistic.
func (n name) core() words {
	w := n.trimEnd(statisticWords)
	if finalUnitWords[w.last()] != "" {
		w = w[:len(w)-1]
	}
	return slices.DeleteFunc(slices.Clone(w), func(word string) bool { return unitWords[word] != "" })
}
