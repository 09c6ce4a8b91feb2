package top

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/internal/anomaly"
)

const (
	gap             = 2
	trendCells      = 20
	minBlamedWidth  = 16
	minServiceWidth = 12
)

// table lays out rows as they stood at a time.
type table struct {
	terminal *report.Terminal
	now      time.Time
	nodes    bool
}

func newTable(terminal *report.Terminal, s *Snapshot) table {
	return table{terminal, s.Time.Time, s.ofCluster}
}

type column struct {
	title string
	cell  func(*Row) line
	// width starts at a minimum, so that the column does not jump as values change.
	width int
}

const trendTitle, nodeTitle, lastTitle, scoreTitle = "LAST MINUTE", "NODE", "LAST ANOMALY", "SCORE"

// columns returns those that the rows need, each as wide as its widest cell.
func (t table) columns(rows []Row) []column {
	all := []column{
		{"SERVICE", func(r *Row) line { return line{{text: r.Name}} }, 0},
		{nodeTitle, func(r *Row) line { return line{{text: r.Node}} }, 0},
		{"STATE", t.state, len("anomalous")},
		{scoreTitle, t.score, len("10.0 / 10.0")},
		{trendTitle, t.trend, 0},
		{lastTitle, t.last, 0},
		{"BLAMED", t.blamed, 0},
	}
	for i := range all {
		c := &all[i]
		for r := range rows {
			c.width = max(c.width, c.cell(&rows[r]).cells())
		}
		if c.width > 0 || c.title != trendTitle {
			c.width = max(c.width, len(c.title))
		}
	}
	return slices.DeleteFunc(all, func(c column) bool { return c.width == 0 || c.title == nodeTitle && !t.nodes })
}

func without(columns []column, title string) []column {
	return slices.DeleteFunc(columns, func(c column) bool { return c.title == title })
}

// fitColumns makes columns fit a screen. It first cuts the names of nodes to as little as a sixth of the screen
// and those of services to a third, and then drops columns, the least useful first.
func fitColumns(columns []column, cells int) []column {
	excess := func() int {
		need := minBlamedWidth
		for _, c := range columns[:len(columns)-1] {
			need += c.width + gap
		}
		return need - cells
	}
	if i := slices.IndexFunc(columns, func(c column) bool { return c.title == nodeTitle }); i >= 0 {
		allowed := max(cells/6, columns[i].width-excess())
		columns[i].width = max(len(nodeTitle), min(columns[i].width, allowed))
	}
	columns[0].width = min(columns[0].width, max(cells/3, minServiceWidth, columns[0].width-excess()))
	for _, title := range []string{trendTitle, lastTitle, scoreTitle, nodeTitle} {
		if excess() > 0 {
			columns = without(columns, title)
		}
	}
	return columns
}

// join puts a cell of each column on a line. The last cell is neither cut nor padded.
func join(columns []column, cell func(column) line) (out line) {
	for _, c := range columns[:len(columns)-1] {
		out = append(out, cell(c).cut(c.width).fill(c.width+gap)...)
	}
	return append(out, cell(columns[len(columns)-1])...)
}

func (t table) head(columns []column) line {
	return join(columns, func(c column) line { return line{{c.title, t.terminal.Quiet}} })
}

func (table) row(columns []column, r *Row) line {
	return join(columns, func(c column) line { return c.cell(r) })
}

func (t table) state(r *Row) line {
	switch {
	case r.State == live.Anomalous:
		return line{{"anomalous", t.terminal.Bad}}
	case r.State == live.Pending:
		return line{{"no samples", t.terminal.Warning}}
	case r.State == live.WarmingUp && r.Live:
		return line{{text: fmt.Sprintf("warming %.0f%%", math.Floor(100*r.Warmup))}}
	case r.State == live.WarmingUp:
		return line{{text: "warming"}}
	case len(problems(r)) > 0:
		return line{{"degraded", t.terminal.Warning}}
	default:
		return line{{string(r.State), t.terminal.Good}}
	}
}

func (table) score(r *Row) line {
	if !r.Live || r.Warmup < 1 || r.State == live.Pending {
		return line{{text: "-"}}
	}
	return line{{text: number(r.Score) + " / " + number(r.Threshold)}}
}

func number(x float64) string {
	switch {
	case x < 100:
		return fmt.Sprintf("%4.1f", x)
	case x < 1e4:
		return fmt.Sprintf("%4.0f", x)
	default:
		return fmt.Sprintf("%.0e", x)
	}
}

// trend draws the last minute's scores as bars. The threshold is at half their height, so that an alarm shows
// without colour.
func (t table) trend(r *Row) (out line) {
	bars := []rune("▁▂▃▄▅▆▇█")
	for seconds := range slices.Chunk(r.Trend, max(1, (len(r.Trend)+trendCells-1)/trendCells)) {
		peak := -1.0
		for _, ratio := range seconds {
			if ratio > peak {
				peak = ratio
			}
		}
		switch {
		case peak < 0:
			out = append(out, span{text: " "})
		case peak <= 1:
			out = append(out, span{string(bars[int(min(3, 4*peak))]), t.terminal.Quiet})
		default:
			out = append(out, span{string(bars[int(min(7, 4+math.Log2(peak)))]), t.terminal.Bad})
		}
	}
	return out
}

func (t table) last(r *Row) line {
	switch in := r.LastIncident; {
	case in == nil:
		return line{{text: "-"}}
	case in.Start.IsZero():
		return line{{text: "open"}}
	case in.End.IsZero():
		return line{{text: "for " + brief(t.now.Sub(in.Start.Time))}}
	default:
		return line{{text: brief(t.now.Sub(in.Start.Time)) + " ago"}}
	}
}

func (t table) blamed(r *Row) line {
	if list := problems(r); len(list) > 0 && r.State != live.Anomalous {
		return line{{list[0], t.terminal.Warning}}
	}
	in := r.LastIncident
	if in == nil {
		return line{{text: "-"}}
	}
	if len(in.Top) == 0 {
		return line{{text: cmp.Or(string(in.Impact), "-")}}
	}
	var out line
	if in.Impact != "" {
		harm := span{text: string(in.Impact) + ": "}
		if r.State == live.Anomalous {
			harm.paint = t.terminal.Bad
		}
		out = append(out, harm)
	}
	if in.Adopted {
		out = append(out, span{"new level of ", t.terminal.Warning})
	}
	return append(out, span{text: cmp.Or(in.Finding, in.Top[0].Metric)})
}

func problems(r *Row) (list []string) {
	for _, down := range r.SourcesDown {
		list = append(list, down.Source+" is down: "+down.Detail)
	}
	return append(list, r.Warnings...)
}

// details say what a row has no room for.
func (t table) details(r *Row, cells int) []line {
	title := line{{r.Name, t.terminal.Strong}}
	if r.Node != "" {
		title = append(title, span{text: " on " + r.Node})
	}
	lines := []line{append(title, span{"  " + count(r.Features, "feature"), t.terminal.Quiet})}
	if in := r.LastIncident; in != nil && !in.Start.IsZero() {
		facts := []string{"Anomaly at " + in.Start.Local().Format("Jan 2 15:04:05.000"), "still open"}
		if !in.End.IsZero() {
			facts[1] = "for " + in.End.Sub(in.Start.Time).Round(10*time.Millisecond).String()
		}
		if in.Impact != "" {
			facts = append(facts, "impact "+string(in.Impact))
		}
		if in.Category != "" {
			facts = append(facts, "category "+string(in.Category))
		}
		if in.Score > 0 {
			facts = append(facts, "score "+strings.TrimSpace(number(in.Score)))
		}
		lines = append(lines, line{{text: strings.Join(facts, ", ")}})
		if in.Adopted {
			lines = append(lines, line{{"      It " + anomaly.AdoptedWords, t.terminal.Warning}})
		}
		if in.Finding != "" {
			lines = append(lines, line{{text: "      " + in.Finding}})
		}
		for _, blame := range in.Top[:min(len(in.Top), 2)] {
			lines = append(lines, line{{fmt.Sprintf("%4.0f%% ", 100*blame.Share), t.terminal.Quiet}, {text: blame.Metric}})
		}
	}
	var trouble []line
	for _, problem := range problems(r) {
		trouble = append(trouble, wrap(problem, t.terminal.Warning, cells, 2)...)
	}
	return slices.Insert(lines, 1, trouble...)
}

// Print writes a snapshot whole, with nothing cut: the tables as a result, and its notes as logs.
func Print(terminal *report.Terminal, s Snapshot) error {
	t := newTable(terminal, &s)
	columns := without(t.columns(s.Services), trendTitle)
	var text strings.Builder
	if len(s.Incidents) > 0 {
		for _, row := range t.incidentRows(s.Incidents) {
			fmt.Fprintln(&text, row)
		}
		fmt.Fprintln(&text)
	}
	fmt.Fprintln(&text, t.head(columns))
	for i := range s.Services {
		fmt.Fprintln(&text, t.row(columns, &s.Services[i]))
	}
	_, err := io.WriteString(terminal.Out, text.String())
	for _, note := range s.Notes {
		_, _ = fmt.Fprintln(terminal.Err, line{{text: note}})
	}
	return err
}
