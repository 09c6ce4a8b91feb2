package chart

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/lmap"
)

const scrapeInterval = 15 * time.Second

// RateOf names the feature that counts the observations behind a mean or a quantile. It is "" for any other part.
func RateOf(metric string, part lmap.Part) string {
	name, _, _ := strings.Cut(metric, "{")
	colon := strings.LastIndexByte(name, ':')
	if colon < 0 || part != lmap.PartMean && part != lmap.PartQuantile {
		return ""
	}
	return name[:colon] + ":rate" + metric[len(name):]
}

// sample is a tick's value, and how much of a scrape's interval it stands for.
type sample struct{ value, weight float64 }

// Scrapes returns what a scrape at each multiple of 15 s would have shown. An interval that the ticks cover
// in part is left out, unless the anomaly began in it. rates are the values of the feature that RateOf names.
// If they are nil, each tick is taken to have had as many observations as any other.
func Scrapes(times []nodeapi.Time, values, rates []float64, part lmap.Part, start time.Time) []nodeapi.Scrape {
	list := []nodeapi.Scrape{}
	var samples []sample
	for i := 1; i+1 < len(times); i++ {
		weight := float64(times[i].Sub(times[i-1].Time))
		if rates != nil {
			weight *= rates[i]
		}
		if isFinite(values[i]) && weight > 0 {
			samples = append(samples, sample{values[i], weight})
		}
		at := times[i].Add(scrapeInterval - 1).Truncate(scrapeInterval)
		if !times[i+1].After(at) {
			continue
		}
		covered := !times[0].After(at.Add(-scrapeInterval)) || !at.Before(start)
		if len(samples) > 0 && covered {
			if value := combine(samples, part); isFinite(value) {
				list = append(list, nodeapi.Scrape{Time: nodeapi.Time{Time: at}, Value: value})
			}
		}
		samples = samples[:0]
	}
	return list
}

// combine reduces an interval's samples to what one scrape would show.
func combine(samples []sample, part lmap.Part) float64 {
	switch part {
	case lmap.PartLevel:
		return samples[len(samples)-1].value
	case lmap.PartQuantile:
		return percentile99(samples)
	default:
		return mean(samples)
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
