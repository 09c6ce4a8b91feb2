package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/api"
	promapi "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"
)

const (
	// Prometheus refuses more than 11,000 points a series.
	maxPagePoints = 10000
	// The first page is short, because the number of series is not known yet.
	// Later pages are sized to hold about pageValues values.
	firstPagePoints = 250
	pageValues      = 1 << 20
	maxRangePoints  = 10_000_000
	pageTimeout     = 2 * time.Minute
)

// Range is a part of a Prometheus server's history.
type Range struct {
	URL string
	// Queries are PromQL, each with an optional NAME= first.
	Queries    []string
	Start, End time.Time
	Step       time.Duration
	// Warn is called with each of the server's warnings.
	Warn func(text string)
}

// Validate checks everything that can be checked without asking the server.
func (r *Range) Validate() error {
	if err := CheckServer(r.URL, r.Step); err != nil {
		return err
	}
	switch {
	case len(r.Queries) == 0:
		return errors.New("--prometheus needs a --query")
	case !r.Start.Before(r.End):
		return errors.New("--start must be before --end")
	case r.End.Sub(r.Start)/r.Step >= maxRangePoints:
		return fmt.Errorf("the range has more than %d steps: raise --step", maxRangePoints)
	}
	return nil
}

// Fetch reads the range a page at a time. A series is a column, and a step at which
// any has a value is a row. A counter, known by its name's _total, becomes its rate.
func (r *Range) Fetch(ctx context.Context) (*Spool, error) {
	server, err := NewServer(r.URL, api.DefaultRoundTripper)
	if err != nil {
		return nil, err
	}
	spool, err := newSpool()
	if err != nil {
		return nil, err
	}
	f := fetcher{Range: r, server: server, spool: spool, index: map[string]int{}}
	if err := f.run(ctx); err != nil {
		return nil, errors.Join(err, spool.Close())
	}
	return spool, nil
}

type fetcher struct {
	*Range
	server promapi.API
	spool  *Spool
	index  map[string]int
	series []fetchedSeries
}

type fetchedSeries struct {
	name    string
	labels  model.Metric
	counter bool
	// last is the previous sample, from which a counter's rate is taken.
	last model.SamplePair
	// page has the samples of the current page that are not in a row yet.
	page []model.SamplePair
}

func (f *fetcher) run(ctx context.Context) error {
	points := firstPagePoints
	for start := f.Start.Truncate(time.Millisecond); !start.After(f.End); {
		points = min(points, int(f.End.Sub(start)/f.Step)+1)
		page := promapi.Range{Start: start, End: start.Add(time.Duration(points-1) * f.Step), Step: f.Step}
		for _, query := range f.Queries {
			if err := f.query(ctx, query, page); err != nil {
				return fmt.Errorf("query %.80q: %w", query, err)
			}
		}
		if err := f.addRows(); err != nil {
			return err
		}
		start = start.Add(time.Duration(points) * f.Step)
		points = min(maxPagePoints, pageValues/max(1, len(f.series)))
	}
	if f.spool.rows == 0 {
		return fmt.Errorf("no series from %s to %s: check --query, --start and --end", f.Start.Format(time.RFC3339), f.End.Format(time.RFC3339))
	}
	f.spool.names = f.names()
	return f.spool.out.Flush()
}

func (f *fetcher) query(ctx context.Context, query string, page promapi.Range) error {
	givenName, query := SplitQuery(query)
	ctx, cancel := context.WithTimeout(ctx, pageTimeout)
	defer cancel()
	value, warnings, _, err := f.server.QueryRange(ctx, query, page)
	if err != nil {
		return AnswerError(err)
	}
	for _, text := range warnings {
		f.Warn(text)
	}
	matrix, _ := value.(model.Matrix)
	for _, stream := range matrix {
		if len(stream.Histograms) > 0 {
			return fmt.Errorf("%s is a native histogram: query its histogram_count or histogram_quantile", stream.Metric)
		}
		metricName := string(stream.Metric[model.MetricNameLabel])
		delete(stream.Metric, model.MetricNameLabel)
		s := fetchedSeries{name: cmp.Or(givenName, metricName, query), labels: stream.Metric, counter: strings.HasSuffix(metricName, "_total")}
		key := s.columnName(nil)
		i, known := f.index[key]
		if !known {
			i = len(f.series)
			if i == maxColumns {
				return fmt.Errorf("more series than the limit of %d: aggregate them with sum by", maxColumns)
			}
			f.index[key] = i
			f.series = append(f.series, s)
		}
		if len(f.series[i].page) > 0 {
			return fmt.Errorf("two series are named %s: give each query a NAME= of its own", key)
		}
		f.series[i].page = stream.Values
	}
	return nil
}

// addRows empties the series' pages into the spool.
func (f *fetcher) addRows() error {
	row := Row{Values: make([]float64, len(f.series))}
	for {
		at := model.Latest
		for i := range f.series {
			if page := f.series[i].page; len(page) > 0 {
				at = min(at, page[0].Timestamp)
			}
		}
		if at == model.Latest {
			return nil
		}
		row.Time = at.Time()
		for i := range f.series {
			row.Values[i] = f.series[i].take(at)
		}
		if err := f.spool.add(row); err != nil {
			return err
		}
	}
}

// take consumes the series' sample at a time, and returns its value or, for a counter, its rate. It
// returns NaN if there is no such sample, and for a counter's first sample or one after a reset.
func (s *fetchedSeries) take(at model.Time) float64 {
	if len(s.page) == 0 || s.page[0].Timestamp != at {
		return math.NaN()
	}
	now, last := s.page[0], s.last
	s.page = s.page[1:]
	s.last = now
	switch {
	case !s.counter:
		return float64(now.Value)
	case last.Timestamp == 0 || now.Value < last.Value:
		return math.NaN()
	}
	return float64(now.Value-last.Value) / at.Sub(last.Timestamp).Seconds()
}

// names returns the names of the columns. It leaves out a job or instance label that all
// series share, so that the series of a single target are named as a live run names them.
func (f *fetcher) names() (names []string) {
	shared := slices.DeleteFunc([]model.LabelName{model.JobLabel, model.InstanceLabel}, func(label model.LabelName) bool {
		return slices.ContainsFunc(f.series, func(s fetchedSeries) bool { return s.labels[label] != f.series[0].labels[label] })
	})
	for _, s := range f.series {
		names = append(names, s.columnName(shared))
	}
	return names
}

func (s *fetchedSeries) columnName(without []model.LabelName) string {
	var pairs []string
	for _, label := range slices.Sorted(maps.Keys(s.labels)) {
		if !slices.Contains(without, label) {
			pairs = append(pairs, string(label)+"="+strconv.Quote(string(s.labels[label])))
		}
	}
	if len(pairs) == 0 {
		return s.name
	}
	return s.name + "{" + strings.Join(pairs, ",") + "}"
}
