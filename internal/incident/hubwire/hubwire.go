// Package hubwire encodes what an agent tells the hub, and checks it on arrival. The protocol is
// in controlpb's hub.proto.
package hubwire

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const (
	// MaxName bounds the name of a service, a peer, a namespace or a node, in bytes. A longer one is cut.
	MaxName = 512
	// maxText bounds a metric's name with its labels, and a sign's detail.
	maxText = 1024
	// maxWord bounds an ID, a unit, a state, and the kind of a sign or an impact.
	maxWord = 64
	// MaxAnswerBytes bounds an agent's answer to a request of the page.
	MaxAnswerBytes = 8 << 20
	// Heartbeat is the longest that the hub says nothing to an agent, even while its store fails.
	Heartbeat = 5 * time.Second
)

// Clip returns valid UTF-8 of at most limit bytes, with a space for each control character.
// PostgreSQL would refuse a NUL, and a terminal would obey an escape.
func Clip(text string, limit int) string {
	text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
	if len(text) <= limit {
		return text
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return strings.Clone(text[:limit])
}

// plausible reports whether a time lies from 1970 to 2199, where its nanoseconds fit an int64.
// A machine with no clock battery begins in 1970.
func plausible(t time.Time) bool {
	const year2200 = 7258118400
	return t.Unix() >= 0 && t.Unix() < year2200
}
