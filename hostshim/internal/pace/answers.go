package pace

import (
	"math"
	"time"
)

const (
	// Answer times are counted in buckets, four to a doubling, from 50 µs to about a minute.
	quickestBucket     = 50 * time.Microsecond
	bucketsPerDoubling = 4
	buckets            = 80

	// The counts cover the present window and the one before. A window ends when it is this
	// long and has this many answers, so an incident of several minutes is still a minority.
	windowLength  = 5 * time.Minute
	windowAnswers = 32
)

// answerTimes is a histogram of how long an exporter has recently taken to answer.
type answerTimes struct {
	present, previous window
}

type window struct {
	counts  [buckets]int
	answers int
	length  time.Duration
}

// add counts an answer that stands for so much of the time.
func (a *answerTimes) add(took, period time.Duration) {
	if a.present.length >= windowLength && a.present.answers >= windowAnswers {
		a.previous = a.present
		a.present = window{}
	}
	doublings := math.Log2(float64(max(took, quickestBucket)) / float64(quickestBucket))
	a.present.counts[min(int(doublings*bucketsPerDoubling), buckets-1)]++
	a.present.answers++
	a.present.length += max(took, period)
}

func (a *answerTimes) count() int { return a.present.answers + a.previous.answers }

// quantile returns the middle of the bucket that holds it, which is within 9% of the true value.
func (a *answerTimes) quantile(q float64) time.Duration {
	rank := int(q * float64(a.count()))
	bucket := 0
	for ; bucket < buckets-1; bucket++ {
		rank -= a.present.counts[bucket] + a.previous.counts[bucket]
		if rank < 0 {
			break
		}
	}
	return time.Duration(float64(quickestBucket) * math.Exp2((float64(bucket)+0.5)/bucketsPerDoubling))
}
