package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/lmap"
)

const (
	// maxBuckets bounds a timeline: when it is full, neighbours merge.
	maxBuckets = 1024
	// maxDrawn is how many features' values are kept.
	maxDrawn   = 2048
	chartWidth = 1000
)

// timeline sums up any number of rows in bounded memory.
type timeline struct {
	buckets []bucket
	// Each bucket but the last covers perBucket rows.
	perBucket, rows int
}

// bucket sums up consecutive rows.
type bucket struct {
	began time.Time
	// score and threshold are those of the row that scored highest.
	score, threshold  float64
	flagged, labelled bool
	values            []extent
}

// extent is the least and the most of some values. With none, low is above high.
type extent struct{ low, high float32 }

var noExtent = extent{math.MaxFloat32, -math.MaxFloat32}

func (e *extent) cover(other extent) {
	e.low = min(e.low, other.low)
	e.high = max(e.high, other.high)
}

// featureColumns gives each feature a place that stays the same, though the features of a raw recording come and go.
type featureColumns struct {
	byName map[string]int
	// places is parallel to names, which are those of the latest verdict.
	names  []string
	places []int
}

func (c *featureColumns) of(names []string) []int {
	if slices.Equal(names, c.names) {
		return c.places
	}
	if c.byName == nil {
		c.byName = map[string]int{}
	}
	c.names = names
	c.places = c.places[:0]
	for _, name := range names {
		if _, known := c.byName[name]; !known {
			c.byName[name] = len(c.byName)
		}
		c.places = append(c.places, c.byName[name])
	}
	return c.places
}

// add takes the next row, with the column of each of its features.
func (t *timeline) add(v *lmap.Verdict, columns []int, labelled bool) {
	t.perBucket = max(t.perBucket, 1)
	if t.rows == maxBuckets*t.perBucket {
		for i := range maxBuckets / 2 {
			t.buckets[i] = t.buckets[2*i]
			t.buckets[i].merge(&t.buckets[2*i+1])
		}
		t.buckets = t.buckets[:maxBuckets/2]
		t.perBucket = 2 * t.perBucket
	}
	if t.rows%t.perBucket == 0 {
		t.buckets = append(t.buckets, bucket{began: v.Time, score: -1})
	}
	t.rows++
	s := &t.buckets[len(t.buckets)-1]
	s.merge(&bucket{score: v.Score, threshold: v.Threshold, flagged: v.Anomalous, labelled: labelled})
	for i, column := range columns {
		if x := v.Features[i]; column < maxDrawn && math.Abs(x) < math.MaxFloat32 {
			s.value(column).cover(extent{float32(x), float32(x)})
		}
	}
}

// value returns the extent of a column, and makes room for it if need be.
func (s *bucket) value(column int) *extent {
	for len(s.values) <= column {
		s.values = append(s.values, noExtent)
	}
	return &s.values[column]
}

func (s *bucket) merge(next *bucket) {
	if next.score > s.score {
		s.score = next.score
		s.threshold = next.threshold
	}
	s.flagged = s.flagged || next.flagged
	s.labelled = s.labelled || next.labelled
	for i, e := range next.values {
		s.value(i).cover(e)
	}
}

func (t *timeline) x(i int) float64 { return chartWidth * float64(i) / float64(len(t.buckets)) }

// chart is SVG paths in a box that is chartWidth wide and 100 high.
type chart struct {
	Title, Low, High string
	Line, Limit      string
}

func (t *timeline) scores() chart {
	top := 1e-9
	for _, s := range t.buckets {
		top = max(top, s.score, s.threshold)
	}
	y := func(score float64) float64 { return 99 - 98*score/top }
	var line, limit strings.Builder
	for i, s := range t.buckets {
		fmt.Fprintf(&line, "L%.1f %.1f", t.x(i), y(s.score))
		fmt.Fprintf(&limit, "L%.1f %.1f", t.x(i), y(s.threshold))
	}
	return chart{"Score", "0", fmt.Sprintf("%.3g", top), "M" + line.String()[1:], "M" + limit.String()[1:]}
}

func (t *timeline) values(feature int, name string) chart {
	all := noExtent
	for _, s := range t.buckets {
		all.cover(*s.value(feature))
	}
	y := func(x float32) float64 {
		return 97 - 94*(float64(x)-float64(all.low))/max(float64(all.high)-float64(all.low), 1e-30)
	}
	var line strings.Builder
	pen := 'M'
	for i, s := range t.buckets {
		if e := s.value(feature); e.low > e.high {
			pen = 'M'
		} else {
			fmt.Fprintf(&line, "%c%.1f %.0fV%.0f", pen, t.x(i), y(e.low), y(e.high))
			pen = 'L'
		}
	}
	return chart{Title: name, Low: fmt.Sprintf("%.3g", all.low), High: fmt.Sprintf("%.3g", all.high), Line: line.String()}
}

// bands returns an SVG path that shades the buckets for which marked is true.
func (t *timeline) bands(marked func(bucket) bool) string {
	var path strings.Builder
	for i := 0; i < len(t.buckets); i++ {
		first := i
		for i < len(t.buckets) && marked(t.buckets[i]) {
			i++
		}
		if i > first {
			fmt.Fprintf(&path, "M%.1f 0H%.1fV100H%.1[1]fZ", t.x(first), t.x(i))
		}
	}
	return path.String()
}

// ticks are times at equal steps along the timeline.
func (t *timeline) ticks() (labels []string) {
	for quarter := range 5 {
		labels = append(labels, t.buckets[quarter*(len(t.buckets)-1)/4].began.Format(time.DateTime))
	}
	return labels
}
