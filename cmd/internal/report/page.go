package report

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"maps"
	"slices"

	"github.com/microview-io/microview/cmd/internal/evaluation"
	"github.com/microview-io/microview/lmap"
)

const (
	// These bound the alarms that the page lists, the metrics in its table of blame, and the metrics that it
	// draws.
	maxListed  = 500
	maxBlamed  = 10
	maxCharted = 6
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{
	"percent": func(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) },
}).Parse(pageSource))

// Page gathers a replay for one HTML page, which needs no script and no other file.
// Its memory does not grow with the rows.
type Page struct {
	// Title names the input. Result and Trials are shown if set.
	Title  string
	Result *evaluation.Result
	Trials []evaluation.Trial

	columns  featureColumns
	timeline timeline
	finder   episodeFinder
	alarms   []*episode
	// blame has each metric's share of the score, summed over the anomalous rows.
	blame map[string]float64
}

// Row takes the verdict on the next row.
func (p *Page) Row(row int, v *lmap.Verdict, labelled bool) {
	if p.blame == nil {
		p.blame = map[string]float64{}
	}
	p.timeline.add(v, p.columns.of(v.Names), labelled)
	p.finder.add(row, v)
	if p.finder.open == nil {
		return
	}
	if p.finder.open.First == row && len(p.alarms) < maxListed {
		p.alarms = append(p.alarms, p.finder.open)
	}
	for _, b := range v.Top {
		p.blame[b.Metric] += b.Share
	}
}

type pageData struct {
	Title, Advice     string
	Figures           []figure
	Score             chart
	Metrics           []chart
	Flagged, Labelled string
	Ticks             []string
	Blamed            []lmap.Blame
	Alarms            []*episode
	Unlisted          int
	Grids             []gridTable
}

// Write writes the page.
func (p *Page) Write(out io.Writer) error {
	if p.finder.rows == 0 {
		return errors.New("there is nothing to report, because no row comes after the warm-up: give a lower --train-rows")
	}
	t := &p.timeline
	data := pageData{
		Title: p.Title, Score: t.scores(), Ticks: t.ticks(), Alarms: p.alarms, Unlisted: p.finder.episodes - len(p.alarms),
		Flagged: t.bands(func(s bucket) bool { return s.flagged }), Labelled: t.bands(func(s bucket) bool { return s.labelled }),
		Figures: []figure{{"Rows judged", fmt.Sprint(p.finder.rows)}, {"Features", fmt.Sprint(len(p.columns.byName))}, {"Alarms", fmt.Sprint(p.finder.episodes)}},
	}
	if p.Result != nil {
		data.Figures = append(data.Figures, figures(*p.Result)...)
	}
	if p.Trials != nil {
		data.Advice = Advice(p.Trials)
		data.Grids = gridTables(p.Trials)
	}
	names := slices.Sorted(maps.Keys(p.blame))
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(p.blame[b], p.blame[a]) })
	for _, name := range names[:min(len(names), maxBlamed)] {
		data.Blamed = append(data.Blamed, lmap.Blame{Metric: name, Share: p.blame[name] / float64(p.finder.flagged)})
		if i, known := p.columns.byName[name]; known && i < maxDrawn && len(data.Metrics) < maxCharted {
			data.Metrics = append(data.Metrics, t.values(i, name))
		}
	}
	return pageTemplate.Execute(out, data)
}

// gridTable has one algorithm's trials, with a row for each sketch and a column for each threshold.
type gridTable struct {
	Algorithm  lmap.Algorithm
	Thresholds []string
	Rows       []gridRow
}

type gridRow struct {
	Sketch string
	Cells  []gridCell
}

type gridCell struct {
	evaluation.Result
	Best bool
}

func gridTables(trials []evaluation.Trial) (tables []gridTable) {
	best := evaluation.Best(trials).Result.F1
	trials = slices.SortedStableFunc(slices.Values(trials), func(x, y evaluation.Trial) int {
		a, b := x.Config, y.Config
		return cmp.Or(cmp.Compare(a.Algorithm, b.Algorithm), a.SketchSize-b.SketchSize, a.Rank-b.Rank,
			cmp.Compare(a.Percentile, b.Percentile), cmp.Compare(a.FalseAlarmPeriod, b.FalseAlarmPeriod))
	})
	for _, trial := range trials {
		cfg := trial.Config
		sketch := fmt.Sprint("sketchSize ", cfg.SketchSize)
		threshold := fmt.Sprint("percentile ", cfg.Percentile)
		if cfg.Rank > 0 {
			sketch += fmt.Sprint(", rank ", cfg.Rank)
		}
		if cfg.FalseAlarmPeriod > 0 {
			threshold += ", falseAlarmPeriod " + shortDuration(cfg.FalseAlarmPeriod)
		}
		if len(tables) == 0 || tables[len(tables)-1].Algorithm != cfg.Algorithm {
			tables = append(tables, gridTable{Algorithm: cfg.Algorithm})
		}
		table := &tables[len(tables)-1]
		if len(table.Rows) == 0 || table.Rows[len(table.Rows)-1].Sketch != sketch {
			table.Rows = append(table.Rows, gridRow{Sketch: sketch})
		}
		if len(table.Rows) == 1 {
			table.Thresholds = append(table.Thresholds, threshold)
		}
		row := &table.Rows[len(table.Rows)-1]
		row.Cells = append(row.Cells, gridCell{trial.Result, trial.Result.F1 == best})
	}
	return tables
}
