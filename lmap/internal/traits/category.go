package traits

import (
	"path"
	"slices"
	"strings"
	"unique"

	"github.com/microview-io/microview/lmap/internal/guess"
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

// With applies the first of a user's rules that matches the named feature. A rule overrides what
// the series was declared to be, so only the category of errors makes a failure.
func (t Traits) With(rules []Rule, feature string) Traits {
	for _, rule := range rules {
		if rule.matches(feature) {
			t.category = unique.Make(rule.Category)
			t.Failure = rule.Category == Errors
			break
		}
	}
	return t
}
