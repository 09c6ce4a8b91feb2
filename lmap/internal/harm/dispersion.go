package harm

// dispersion measures how much more a count varies than a Poisson count does. A database whose sessions each
// publish their totals now and then is an example. So many requests then carry only the evidence of one.
type dispersion struct {
	last sample
	// pairs has Pearson's statistic of each two observations in a row as events, and their number as trials.
	// Neighbours have about the same rate, so a swell adds nothing.
	pairs tally
}

func (d *dispersion) learn(s sample) {
	both := d.last
	both.add(s)
	// Under a Poisson law, the requests of the pair are divided binomially by its two spans.
	share := s.span / both.span
	variance := both.trials * share * (1 - share)
	if variance > 0 {
		excess := s.trials - share*both.trials
		// No pair shows more than that all of its requests came as one.
		statistic := min(excess*excess/variance, both.trials, mostStatistic*d.index())
		d.pairs.add(tally{trials: 1, events: statistic})
	}
	d.last = s
}

// mostStatistic times the index is four standard deviations. It keeps one batch from making the test deaf.
const mostStatistic = 16

// index is the variance of the counts over their mean, and at least 1.
func (d *dispersion) index() float64 { return max(1, d.pairs.ratio()) }
