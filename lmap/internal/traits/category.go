package traits

import (
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/microview-io/microview/lmap/internal/guess"
	"github.com/microview-io/microview/lmap/metric"
)

// Category is the kind of failure that a metric speaks of. It is empty for a
// metric that no rule matches.
type Category string

// The categories of the built-in rules.
const (
	CPU     Category = guess.CPU
	Memory  Category = guess.Memory
	IO      Category = guess.IO
	Network Category = guess.Network
	Errors  Category = guess.Errors
	Latency Category = guess.Latency
	Load    Category = guess.Load
)

// Rule is a user's choice of category. lmap.CategoryRule documents its fields.
type Rule struct {
	Metric   string
	Category Category
}

func (r Rule) matches(feature string) bool {
	name, _, _ := strings.Cut(feature, "{")
	metric := name
	for _, part := range []string{":rate", ":mean", ":p99"} {
		metric = strings.TrimSuffix(metric, part)
	}
	return slices.ContainsFunc([]string{feature, name, metric}, func(text string) bool {
		// A * in path.Match stops at a slash, but in a metric's name a slash is an ordinary character.
		ok, _ := path.Match(strings.ReplaceAll(r.Metric, "/", "\x00"), strings.ReplaceAll(text, "/", "\x00"))
		return ok
	})
}

// categorise returns the category that the feature's name suggests.
func categorise(feature string) Category {
	meaning, kind := guess.OfFeature(feature)
	// How often something was timed says nothing of how long it took.
	if kind == metric.Count && (meaning.Category == guess.Latency || meaning.Category == "") {
		return Load
	}
	return Category(meaning.Category)
}

// splitWords cuts a name at punctuation and at the humps of camel case, and lowers it.
func splitWords(name string) []string {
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
