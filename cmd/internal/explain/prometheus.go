package explain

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

	promapi "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"

	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/lmap"
)

const (
	// defaultBefore is how much of the past is asked for, unless the user says.
	defaultBefore = time.Hour
	// maxFamilies bounds the metrics of one selector, each of which takes one or two queries.
	maxFamilies = 2000
	// maxPoints is the most that Prometheus gives of a series.
	maxPoints    = 11000
	queryTimeout = 2 * time.Minute
)

// Range says what to read from a Prometheus.
type Range struct {
	Server
	// Queries are selectors, and expressions in the form NAME=QUERY. With none, the metrics that a ranking knows are read.
	Queries []string
	// A series' service is the value of the first of ServiceLabels that it has, and likewise its peer.
	ServiceLabels, PeerLabels []string
	Step                      time.Duration
}

// Validate checks everything that can be checked without asking the server.
func (r *Range) Validate() error {
	switch {
	case len(r.ServiceLabels) == 0 || slices.Contains(r.ServiceLabels, ""):
		return errors.New("--service-label has an empty name: give labels like service,job")
	case slices.Contains(r.PeerLabels, ""):
		return errors.New("--peer-label has an empty name: give labels like peer,upstream")
	}
	for _, query := range r.Queries {
		name, _ := recording.SplitQuery(query)
		if _, isSelector := parseSelector(query); name == "" && !isSelector {
			return fmt.Errorf("--query %.80q needs a name that says what it measures, like request_duration_seconds:p99=QUERY", query)
		}
	}
	return recording.CheckServer(r.URL, r.Step)
}

// rangeReader gathers a range's series on one grid of times.
type rangeReader struct {
	*Range
	scene  *Scene
	server promapi.API
	grid   promapi.Range
	points int
	// series has each feature's values, by service and feature.
	series map[string]map[string][]float64
	values int
	// ownerless counts the series that have no service.
	ownerless int
}

// ReadRange adds the rows around the fault from a Prometheus. It asks for none that is later than now.
func (s *Scene) ReadRange(ctx context.Context, r Range, now time.Time) error {
	transport, err := r.transport()
	if err != nil {
		return err
	}
	reader := rangeReader{Range: &r, scene: s, series: map[string]map[string][]float64{}}
	reader.server, err = recording.NewServer(r.URL, transport)
	if err != nil {
		return err
	}
	if err := reader.layGrid(now); err != nil {
		return err
	}
	if err := reader.read(ctx); err != nil {
		return fmt.Errorf("%s: %w", r.name(), err)
	}
	return nil
}

// layGrid puts a point at the fault's start, which is rounded up to the milliseconds that Prometheus counts in.
func (r *rangeReader) layGrid(now time.Time) error {
	w := r.scene.window
	at := w.At.Add(time.Millisecond - 1).Truncate(time.Millisecond)
	if at.After(now) {
		return fmt.Errorf("--at is %s, which is in the future: a time without a zone is in UTC", timeText(w.At))
	}
	before := int(min(max(1, cmp.Or(w.Before, defaultBefore)/r.Step), maxNormalRows))
	after := 0
	for next := at; !next.After(now) && w.isFault(next, after); next = next.Add(r.Step) {
		after++
	}
	r.points = min(before+after, maxPoints)
	start := at.Add(-time.Duration(before) * r.Step)
	r.grid = promapi.Range{Start: start, End: start.Add(time.Duration(r.points-1) * r.Step), Step: r.Step}
	return nil
}

func (r *rangeReader) read(ctx context.Context) error {
	if len(r.Queries) == 0 {
		if err := r.readSelector(ctx, selector{}); err != nil {
			return err
		}
	}
	for _, query := range r.Queries {
		name, promQL := recording.SplitQuery(query)
		var err error
		if s, isSelector := parseSelector(query); isSelector {
			err = r.readSelector(ctx, s)
		} else {
			err = r.readExpression(ctx, featureQuery{name, promQL})
		}
		if err != nil {
			return fmt.Errorf("query %.80q: %w", query, err)
		}
	}
	labels := strings.Join(r.ServiceLabels, ", ")
	switch {
	case len(r.series) == 0 && r.ownerless > 0:
		return fmt.Errorf("no series has a label that names its service: set --service-label to another than %s", labels)
	case len(r.series) == 0:
		return fmt.Errorf("no series from %s to %s: check --at and --query", timeText(r.grid.Start), timeText(r.grid.End))
	case r.ownerless > 0:
		r.scene.note(fmt.Sprintf("left out for having none of the labels %s: %d series", labels, r.ownerless))
	}
	return r.addRows()
}

// readSelector reads each metric that a selector matches. Unless it has a name, it reads only those that a ranking knows.
func (r *rangeReader) readSelector(ctx context.Context, s selector) error {
	families, err := r.families(ctx, s)
	if err != nil {
		return err
	}
	writer := queryWriter{serviceLabels: r.ServiceLabels, peerLabels: r.PeerLabels, step: r.Step}
	for i := 0; i < len(families); i++ {
		f := families[i]
		for _, query := range writer.queries(s, f) {
			matrix, err := r.query(ctx, query.promQL)
			if err != nil {
				return fmt.Errorf("metric %.80s: %w", f.name, err)
			}
			if f.kind == gauge && slices.ContainsFunc(matrix, isNativeHistogram) {
				families = append(families, family{f.name, nativeHistogram})
				continue
			}
			// Two selectors may match the same series, which is no mistake.
			if _, err := r.keep(query.name, matrix, []string{foundService}, []string{foundPeer}); err != nil {
				return err
			}
		}
	}
	return nil
}

func isNativeHistogram(stream *model.SampleStream) bool { return len(stream.Histograms) > 0 }

func (r *rangeReader) families(ctx context.Context, s selector) ([]family, error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	names, err := r.metricNames(ctx, s.everyPart())
	if err != nil {
		return nil, err
	}
	// Some servers have no metadata, and none has it for a target that is gone. The names then decide.
	metadata, _ := r.server.Metadata(ctx, "", "")
	families := familiesOf(names, metadata)
	if s.name == "" {
		withPeer, err := r.namesWithPeer(ctx, s)
		if err != nil {
			return nil, err
		}
		families = slices.DeleteFunc(families, func(f family) bool { return !f.isWanted(withPeer[f.name] || withPeer[f.name+"_count"]) })
	}
	if len(families) > maxFamilies {
		return nil, fmt.Errorf("%d metrics are more than the limit of %d: choose fewer with a --query like {namespace=\"shop\"}", len(families), maxFamilies)
	}
	if len(families) == 0 && len(r.Queries) > 1 {
		r.scene.note(fmt.Sprintf("no series matches %.80s{%.80s}", s.name, s.matchers))
	}
	return families, nil
}

func (r *rangeReader) namesWithPeer(ctx context.Context, s selector) (map[string]bool, error) {
	found := map[string]bool{}
	for _, label := range r.PeerLabels {
		if !model.LegacyValidation.IsValidLabelName(label) {
			label = strconv.Quote(label)
		}
		names, err := r.metricNames(ctx, s.with(label+`!=""`))
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			found[name] = true
		}
	}
	return found, nil
}

func (r *rangeReader) metricNames(ctx context.Context, match string) ([]string, error) {
	values, warnings, _, err := r.server.LabelValues(ctx, model.MetricNameLabel, []string{match}, r.grid.Start, r.grid.End)
	r.warn(warnings)
	names := make([]string, len(values))
	for i, value := range values {
		names[i] = string(value)
	}
	return names, serverError(err)
}

// readExpression takes an expression's series as they are.
func (r *rangeReader) readExpression(ctx context.Context, query featureQuery) error {
	matrix, err := r.query(ctx, query.promQL)
	if err != nil {
		return err
	}
	for _, stream := range matrix {
		// Any function drops the name, so a series that still has one is as it was scraped.
		if name := string(stream.Metric[model.MetricNameLabel]); strings.HasSuffix(name, "_total") || isNativeHistogram(stream) {
			return errors.New("it gives a counter or a histogram as it was scraped: take its rate, or give the selector alone, with no NAME=")
		}
	}
	if len(matrix) == 0 && len(r.Queries) > 1 {
		r.scene.note(fmt.Sprintf("the query named %.80s gives no series", query.name))
	}
	repeated, err := r.keep(query.name, matrix, r.ServiceLabels, r.PeerLabels)
	if err == nil && repeated != "" {
		err = fmt.Errorf("two series are named %.120s: give each query a NAME= of its own, or aggregate them with sum by", repeated)
	}
	return err
}

func (r *rangeReader) query(ctx context.Context, promQL string) (model.Matrix, error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	value, warnings, _, err := r.server.QueryRange(ctx, promQL, r.grid)
	r.warn(warnings)
	matrix, _ := value.(model.Matrix)
	return slices.DeleteFunc(matrix, func(stream *model.SampleStream) bool { return stream == nil }), serverError(err)
}

func (r *rangeReader) warn(warnings promapi.Warnings) {
	for _, text := range warnings {
		r.scene.note("Prometheus warns: " + text)
	}
}

// serverError says what to do about a server that wants credentials.
func serverError(err error) error {
	refusal, isAnswer := errors.AsType[*promapi.Error](err)
	if isAnswer && (strings.HasSuffix(refusal.Msg, ": 401") || strings.HasSuffix(refusal.Msg, ": 403")) {
		return fmt.Errorf("%w: check --token-file, or --user and --password-file", err)
	}
	return recording.AnswerError(err)
}

// keep files a query's series under their services. It leaves out any that it has already, and returns the name of one such.
func (r *rangeReader) keep(name string, matrix model.Matrix, serviceLabels, peerLabels []string) (repeated string, err error) {
	for _, stream := range matrix {
		service := takeLabel(stream.Metric, serviceLabels)
		if service == "" {
			r.ownerless++
			continue
		}
		metric := featureName(name, stream.Metric, takeLabel(stream.Metric, peerLabels))
		if r.series[service] == nil {
			r.series[service] = map[string][]float64{}
		}
		if r.series[service][metric] != nil {
			repeated = service + "/" + metric
			continue
		}
		r.values += r.points
		if r.values > r.scene.valueLimit {
			return "", errTooManyValues
		}
		r.series[service][metric] = r.onGrid(stream.Values)
	}
	return repeated, nil
}

// takeLabel removes the first of some labels that a series has, and returns its value.
func takeLabel(labels model.Metric, names []string) string {
	for _, name := range names {
		if value := labels[model.LabelName(name)]; value != "" {
			delete(labels, model.LabelName(name))
			return string(value)
		}
	}
	return ""
}

func featureName(name string, labels model.Metric, peer string) string {
	var pairs []string
	for _, label := range slices.Sorted(maps.Keys(labels)) {
		if label != model.MetricNameLabel && label != peerLabel {
			pairs = append(pairs, string(label)+"="+strconv.Quote(string(labels[label])))
		}
	}
	if peer != "" {
		pairs = append(pairs, peerLabel+"="+strconv.Quote(peer))
	}
	if len(pairs) == 0 {
		return name
	}
	return name + "{" + strings.Join(pairs, ",") + "}"
}

// onGrid puts each sample at the nearest point. A server that caches results may have moved them a little.
func (r *rangeReader) onGrid(samples []model.SamplePair) []float64 {
	values := slices.Repeat([]float64{math.NaN()}, r.points)
	for _, sample := range samples {
		point := sample.Timestamp.Time().Sub(r.grid.Start).Round(r.Step) / r.Step
		if point >= 0 && point < time.Duration(r.points) {
			values[point] = float64(sample.Value)
		}
	}
	return values
}

// addRows gives the scene a row for each point at which any series has a value.
func (r *rangeReader) addRows() error {
	observed := make([]bool, r.points)
	for _, features := range r.series {
		for _, values := range features {
			for point, x := range values {
				observed[point] = observed[point] || !math.IsNaN(x)
			}
		}
	}
	in := r.scene.newInput(r.name())
	for service, features := range r.series {
		t := in.track(service)
		var columns [][]float64
		for _, metric := range slices.Sorted(maps.Keys(features)) {
			t.column(feature{metric: metric, description: lmap.GuessDescription(metric)})
			columns = append(columns, features[metric])
		}
		values := make([]float64, len(columns))
		for point := range r.points {
			if !observed[point] {
				continue
			}
			for i, column := range columns {
				values[i] = column[point]
			}
			if err := t.add(row{time: r.grid.Start.Add(time.Duration(point) * r.Step), values: values}); err != nil {
				return err
			}
		}
		delete(r.series, service)
	}
	return nil
}
