package score

import (
	"fmt"
	"strings"
	"time"
	"unicode/utf8"
)

// Column is one detector's outcome, under its name.
type Column struct {
	Name string
	Outcome
}

// rows are those of the table. A cell is empty if the runs have no case for it.
var rows = []struct {
	title string
	cell  func(Figures) string
}{
	{"Faults that hurt: reported with an impact", func(f Figures) string {
		return only(f.Reported.Of > 0, fmt.Sprintf("%v (%.0f%%)", f.Reported, 100*float64(f.Reported.Met)/float64(f.Reported.Of)))
	}},
	{"Gross faults at 40/s or more: reported", func(f Figures) string { return f.Gross.String() }},
	{"Their delay: median, longest", func(f Figures) string {
		count := len(f.GrossDelays)
		if count == 0 {
			return ""
		}
		median := (f.GrossDelays[(count-1)/2] + f.GrossDelays[count/2]) / 2
		return fmt.Sprintf("%.2f s, %.2f s", median.Seconds(), f.GrossDelays[count-1].Seconds())
	}},
	{"Errors from 0.5% to 5% at 10/s: within 45 s", func(f Figures) string { return f.MildErrors.String() }},
	{"All failing at one in 5 s: within 5 requests", func(f Figures) string { return f.AllFailing.String() }},
	{"Leaks: before the limit", func(f Figures) string { return f.Leaks.String() }},
	{"Lasting faults: exactly one anomaly", func(f Figures) string {
		return only(f.Lasting.Of > 0, fmt.Sprintf("%v, at most %d", f.Lasting, f.MostAnomalies))
	}},
	{"Pauses of 400 ms: an impact within 1 s", func(f Figures) string { return f.Kernel.ShortPauses.String() }},
	{"Noisy neighbours: named as the rival", func(f Figures) string { return f.Kernel.Rivals.String() }},
	{"CPU limits: named, and no rival", func(f Figures) string { return f.Kernel.Limits.String() }},
	{"Faults that did not hurt: reported", func(f Figures) string { return f.Painless.String() }},
	{"Impacts with no harm, a calm service-hour", func(f Figures) string { return perHour(f.HarmlessImpacts, f.Calm) }},
	{"Anomalies, a calm service-hour", func(f Figures) string { return perHour(f.CalmAnomalies, f.Calm) }},
	{"Calm time in an anomaly", func(f Figures) string {
		return only(f.Calm > 0, fmt.Sprintf("%.2f%%", 100*f.CalmAnomalous.Seconds()/f.Calm.Seconds()))
	}},
}

// String is empty if there were no cases.
func (t Tally) String() string { return only(t.Of > 0, fmt.Sprintf("%d of %d", t.Met, t.Of)) }

func perHour(count int, calm time.Duration) string {
	return only(calm > 0, fmt.Sprintf("%.2f (%d)", float64(count)/calm.Hours(), count))
}

func only(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

// Tables returns the figures as Markdown: for everything, and apart for what was held out, if the runs have that.
func Tables(columns []Column) string {
	all := table("All", columns, func(o Outcome) Outcome { return o })
	services := table("Held-out services", columns, Outcome.HeldOutServices)
	kinds := table("Held-out kinds", columns, Outcome.HeldOutKinds)
	return all + services + kinds
}

func table(title string, columns []Column, part func(Outcome) Outcome) string {
	header := []string{title}
	var figures []Figures
	for _, column := range columns {
		header = append(header, column.Name)
		figures = append(figures, part(column.Outcome).Figures())
	}
	lines := [][]string{header}
	for _, row := range rows {
		var cells []string
		for _, f := range figures {
			cells = append(cells, row.cell(f))
		}
		if strings.Join(cells, "") != "" {
			lines = append(lines, append([]string{row.title}, cells...))
		}
	}
	if len(lines) == 1 {
		return ""
	}
	// The calm time is that of the runs, and so the same for every detector.
	note := fmt.Sprintf("%.2f calm service-hours, after %d episodes of unplanned harm were left out.\n\n", figures[0].Calm.Hours(), figures[0].UnplannedHarm)
	return markdown(lines) + "\n" + only(figures[0].Calm > 0, note)
}

// markdown pads the cells, so that the table also reads well in a terminal. The first line is the header.
func markdown(lines [][]string) string {
	widths := make([]int, len(lines[0]))
	for _, line := range lines {
		for i, cell := range line {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var text strings.Builder
	for number, line := range lines {
		for i, cell := range line {
			fmt.Fprintf(&text, "| %-*s ", widths[i], cell)
		}
		text.WriteString("|\n")
		if number == 0 {
			for _, width := range widths {
				text.WriteString("|" + strings.Repeat("-", width+2))
			}
			text.WriteString("|\n")
		}
	}
	return text.String()
}
