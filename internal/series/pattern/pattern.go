// Package pattern matches metrics' names and labels' values against patterns with * and ?.
package pattern

import (
	"path"
	"strings"
)

// List is a set of patterns, ready to be matched against many texts.
type List []pattern

// pattern has the text before the first special character apart, since that alone refuses most names.
type pattern struct{ prefix, rest string }

// Compile takes patterns in the syntax of path.Match, in which a slash is an ordinary character.
// One that is malformed matches nothing.
func Compile(patterns []string) List {
	list := make(List, len(patterns))
	for i, text := range patterns {
		at := strings.IndexAny(text, `*?[\`)
		if at < 0 {
			at = len(text)
		}
		list[i] = pattern{prefix: text[:at], rest: hideSlashes(text[at:])}
	}
	return list
}

// Matches reports whether any of the patterns matches the whole text.
func (l List) Matches(text string) bool {
	for _, p := range l {
		if rest, found := strings.CutPrefix(text, p.prefix); found && p.matchesRest(rest) {
			return true
		}
	}
	return false
}

func (p pattern) matchesRest(rest string) bool {
	if p.rest == "" {
		return rest == ""
	}
	matched, _ := path.Match(p.rest, hideSlashes(rest))
	return matched
}

// hideSlashes keeps path.Match from stopping a * at a slash.
func hideSlashes(text string) string { return strings.ReplaceAll(text, "/", "\x00") }
