// Package pattern matches metrics' names and labels' values against patterns with * and ?.
package pattern

import (
	"path"
	"strings"
)

// List is a set of patterns, ready to be matched against many texts.
type List []pattern

// pattern has its plain parts ready, since those alone refuse most names, and much faster than path.Match.
type pattern struct {
	// prefix comes before the first special character, and rest is all from there on.
	prefix, rest string
	// needed is the longest plain text in the rest.
	needed string
}

// Compile takes patterns in the syntax of path.Match, in which a slash is an ordinary character.
// One that is malformed matches nothing.
func Compile(patterns []string) List {
	list := make(List, len(patterns))
	for i, text := range patterns {
		at := strings.IndexAny(text, `*?[\`)
		if at < 0 {
			at = len(text)
		}
		list[i] = pattern{prefix: text[:at], rest: hideSlashes(text[at:]), needed: longestPlain(text[at:])}
	}
	return list
}

// longestPlain returns a text that every match contains. It does not look into classes and escapes, which are rare.
func longestPlain(text string) string {
	if strings.ContainsAny(text, `[\`) {
		return ""
	}
	longest := ""
	for part := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '*' || r == '?' }) {
		if len(part) > len(longest) {
			longest = part
		}
	}
	return longest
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
	if !strings.Contains(rest, p.needed) {
		return false
	}
	matched, _ := path.Match(p.rest, hideSlashes(rest))
	return matched
}

// hideSlashes keeps path.Match from stopping a * at a slash.
func hideSlashes(text string) string { return strings.ReplaceAll(text, "/", "\x00") }
