package score

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// These come from the project's targets.
const (
	countsWithin  = 0.01
	bucketsWithin = 1
)

// KernelCounts is what a recording holds of the kernel's counts of one service's requests.
type KernelCounts struct {
	// Bounds are the upper limits of the latency's buckets in seconds, in rising order. The last is infinite.
	Bounds []float64
	// Readings are in the order of time.
	Readings []KernelReading
}

// KernelReading has the kernel's running totals at one tick.
type KernelReading struct {
	Time     time.Time
	Buckets  []int
	Failures int
}

// Comparison sets the kernel's counts of one service beside the clients', over the same time.
type Comparison struct {
	Service            string
	Length             time.Duration
	Requests, Failures Count
	Median, Tail       Quantile
}

// Count is one number as each side has it.
type Count struct{ Clients, Kernel int }

// Quantile is one latency as each side has it. It is the zero value if a side has no request.
type Quantile struct {
	Clients time.Duration
	// KernelBucket describes the bucket in which the kernel has it.
	KernelBucket string
	// Apart is by how many buckets the kernel's is above the clients'.
	Apart int
}

// Compare compares each service's counts over its calm time.
func Compare(r *run.Run, kernel map[string]KernelCounts) ([]Comparison, error) {
	var comparisons []Comparison
	for _, service := range r.Services {
		counts := kernel[service.Name]
		if len(counts.Readings) == 0 {
			return nil, fmt.Errorf("the recording has none of the kernel's counts for %s", service.Name)
		}
		spans, gained := counts.gainIn(r.Experience(service).Calm)
		traffic := r.Traffic[service.Name].In(spans)
		var latencies []time.Duration
		for _, trip := range traffic.RoundTrips {
			latencies = append(latencies, trip.Latency)
		}
		slices.Sort(latencies)
		comparisons = append(comparisons, Comparison{
			Service:  service.Name,
			Length:   spans.Length(),
			Requests: Count{len(latencies), sum(gained.Buckets)},
			Failures: Count{len(traffic.Failures), gained.Failures},
			Median:   compareQuantile(50, latencies, counts.Bounds, gained.Buckets),
			Tail:     compareQuantile(99, latencies, counts.Bounds, gained.Buckets),
		})
	}
	return comparisons, nil
}

// gainIn narrows each span to its first and last reading, and returns those spans with what the totals gained in them.
func (k KernelCounts) gainIn(spans run.Spans) (run.Spans, KernelReading) {
	var narrowed run.Spans
	gained := KernelReading{Buckets: make([]int, len(k.Bounds))}
	compare := func(r KernelReading, moment time.Time) int { return r.Time.Compare(moment) }
	for _, span := range spans {
		begin, _ := slices.BinarySearchFunc(k.Readings, span.Start, compare)
		end, _ := slices.BinarySearchFunc(k.Readings, span.End, compare)
		if end-begin < 2 {
			continue
		}
		first, last := k.Readings[begin], k.Readings[end-1]
		narrowed = append(narrowed, run.Span{Start: first.Time, End: last.Time})
		gained.Failures += last.Failures - first.Failures
		for i := range gained.Buckets {
			gained.Buckets[i] += last.Buckets[i] - first.Buckets[i]
		}
	}
	return narrowed, gained
}

// compareQuantile takes the same rank on both sides. The latencies must be sorted.
func compareQuantile(percent int, latencies []time.Duration, bounds []float64, buckets []int) Quantile {
	total := sum(buckets)
	if len(latencies) == 0 || total <= 0 {
		return Quantile{}
	}
	rank := func(count int) int { return (count - 1) * percent / 100 }
	clients := latencies[rank(len(latencies))]
	clientsBucket, _ := slices.BinarySearch(bounds, clients.Seconds())
	kernelBucket := 0
	for sum(buckets[:kernelBucket+1]) <= rank(total) {
		kernelBucket++
	}
	lower := 0.0
	if kernelBucket > 0 {
		lower = bounds[kernelBucket-1]
	}
	return Quantile{clients, fmt.Sprintf("%g–%g", 1000*lower, 1000*bounds[kernelBucket]), kernelBucket - clientsBucket}
}

func sum(counts []int) int {
	total := 0
	for _, count := range counts {
		total += count
	}
	return total
}

func (c Count) agrees() bool {
	return math.Abs(float64(c.Kernel-c.Clients)) <= countsWithin*float64(c.Clients)
}

func (q Quantile) agrees() bool {
	return q.KernelBucket != "" && max(q.Apart, -q.Apart) <= bucketsWithin
}

func (q Quantile) describe() string {
	return only(q.KernelBucket != "", fmt.Sprintf("%g, %s (%+d)", float64(q.Clients.Microseconds())/1000, q.KernelBucket, q.Apart))
}

// CountsTable returns the comparisons of one run as Markdown.
func CountsTable(comparisons []Comparison) string {
	lines := [][]string{{"Clients, kernel", "Calm", "Requests", "Failures", "Median, ms (buckets apart)", "p99, ms (buckets apart)"}}
	var requests, medians, tails Tally
	for _, c := range comparisons {
		counted := fmt.Sprintf("%d, %d", c.Requests.Clients, c.Requests.Kernel)
		if c.Requests.Clients > 0 {
			counted += fmt.Sprintf(" (%+.2f%%)", 100*float64(c.Requests.Kernel-c.Requests.Clients)/float64(c.Requests.Clients))
		}
		failed := fmt.Sprintf("%d, %d", c.Failures.Clients, c.Failures.Kernel)
		lines = append(lines, []string{c.Service, fmt.Sprintf("%.0f s", c.Length.Seconds()), counted, failed, c.Median.describe(), c.Tail.describe()})
		// A service of which neither side saw a request shows nothing.
		if c.Requests != (Count{}) {
			requests.count(c.Requests.agrees())
			medians.count(c.Median.agrees())
			tails.count(c.Tail.agrees())
		}
	}
	note := fmt.Sprintf("Over calm time only. Requests within 1%%: %v services. Within a bucket: %v medians, and %v p99s.\n\n", requests, medians, tails)
	return markdown(lines) + "\n" + only(requests.Of > 0, note)
}
