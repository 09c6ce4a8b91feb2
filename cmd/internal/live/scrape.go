package live

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"
)

const scrapeInterval = int64(15 * time.Second / time.Microsecond)

// rateOf names the rate that goes with a histogram's mean or quantile, and is "" for any other metric.
func rateOf(metric string) string {
	name, _, _ := strings.Cut(metric, "{")
	for _, suffix := range []string{":mean", ":p99"} {
		if base, found := strings.CutSuffix(name, suffix); found {
			return base + ":rate" + metric[len(name):]
		}
	}
	return ""
}

// sample is a tick's value, and how much of a scrape's interval it stands for.
type sample struct{ value, weight float64 }

// scrapes returns what a scrape at each multiple of 15 s would have shown. An interval
// that the ticks cover in part is left out, unless the incident began in it.
func (c *column) scrapes(ticks []verdict, start int64) []Scrape {
	list := []Scrape{}
	combine := combinerOf(c.metric)
	var samples []sample
	for i := 1; i+1 < len(ticks); i++ {
		weight := float64(ticks[i].time - ticks[i-1].time)
		if c.rate != "" {
			weight *= c.rates[i]
		}
		if !math.IsNaN(c.values[i]) && weight > 0 {
			samples = append(samples, sample{c.values[i], weight})
		}
		at := (ticks[i].time + scrapeInterval - 1) / scrapeInterval * scrapeInterval
		if ticks[i+1].time <= at {
			continue
		}
		if len(samples) > 0 && (ticks[0].time <= at-scrapeInterval || at >= start) {
			list = append(list, Scrape{Time: Time{Time: time.UnixMicro(at)}, Value: combine(samples)})
		}
		samples = samples[:0]
	}
	return list
}

// combinerOf returns the function that reduces an interval's samples to what one scrape would show. It goes by the
// feature's name, which is all that a verdict says of its kind.
func combinerOf(metric string) func([]sample) float64 {
	switch name, _, _ := strings.Cut(metric, "{"); {
	case strings.HasSuffix(name, ":p99"):
		return percentile99
	case strings.HasSuffix(name, "_total"), strings.HasSuffix(name, ":rate"), strings.HasSuffix(name, ":mean"):
		return mean
	default:
		return func(samples []sample) float64 { return samples[len(samples)-1].value }
	}
}

func mean(samples []sample) float64 {
	var sum, weight float64
	for _, s := range samples {
		sum += s.value * s.weight
		weight += s.weight
	}
	return sum / weight
}

// percentile99 estimates the 99th percentile of a whole interval from those of its ticks. It takes each
// observation to be as slow as its tick's percentile, so it overstates what a scrape would have seen of a spike.
func percentile99(samples []sample) float64 {
	slices.SortFunc(samples, func(a, b sample) int { return cmp.Compare(b.value, a.value) })
	above := 0.0
	for _, s := range samples {
		above += s.weight / 100
	}
	for _, s := range samples {
		above -= s.weight
		if above < 0 {
			return s.value
		}
	}
	return samples[len(samples)-1].value
}
