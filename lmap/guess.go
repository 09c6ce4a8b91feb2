package lmap

import (
	"github.com/microview-io/microview/lmap/internal/guess"
	"github.com/microview-io/microview/lmap/metric"
)

// Guess is what names and labels suggest of one series.
type Guess struct {
	Meaning metric.Meaning
	// Labels names those of the series' labels that hold a status, or that changed its signal.
	// A feature that is summed over them would hide what they say.
	Labels []string
	// SumCategory is the category of such a sum. That of all requests is load, though that of the failed ones is errors.
	SumCategory string
}

// GuessMeanings returns a guess for each of one source's series. Declared is parallel to them, and has what is known
// already. Its fields stand, except that labels may still mark a series as failed, as a health check, or as a call that
// is meant to stay open. An LMAP guesses by itself from each series alone, but cannot then tell which belong together.
func GuessMeanings(series []metric.Series, declared []metric.Meaning) []Guess {
	guesses := make([]Guess, len(series))
	for i, result := range guess.Source(series, declared) {
		guesses[i] = Guess(result)
	}
	return guesses
}
