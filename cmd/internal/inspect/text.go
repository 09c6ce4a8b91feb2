package inspect

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/microview-io/microview/cmd/internal/report"
)

// maxShownLabels is the number of a metric's label sets that the table names. The JSON has every feature.
const maxShownLabels = 3

var paceCauses = map[string]string{
	"interval": "the interval",
	"setting":  "as set",
	"preset":   "the least that its preset allows",
	"budget":   "to keep it within its budget of time",
	"overload": "because it is slow to answer",
	"changes":  "because its series keep changing",
}

// Print writes a table for each source that could be read.
func Print(w io.Writer, r Report) error {
	// A bufio.Writer keeps its first error, and Flush returns it.
	out := bufio.NewWriter(w)
	var sections []string
	for _, s := range r.Sources {
		if s.Error == "" {
			sections = append(sections, s.text())
		}
	}
	_, _ = out.WriteString(strings.Join(sections, "\n") + warningLines(r.Warnings))
	return out.Flush()
}

func (s Source) text() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	writeRow(table, "METRIC", "TYPE", "UNIT", "SIGNAL", "GROUP", "CATEGORY", "FROM", "FEATURES")
	signals := map[string]map[string]bool{}
	for _, m := range s.Metrics {
		if signals[m.Name] == nil {
			signals[m.Name] = map[string]bool{}
		}
		if m.Signal != "" {
			signals[m.Name][string(m.Signal)] = true
		}
	}
	for _, m := range s.Metrics {
		writeRow(table, m.cells(len(signals[m.Name]) > 1)...)
	}
	_ = table.Flush() // A strings.Builder does not fail.

	// The summary comes last, so that it is what stays on the screen.
	period := time.Duration(s.PeriodSeconds * float64(time.Second)).Round(time.Microsecond)
	fmt.Fprintf(&text, "\n%s: %d series give %d features\n", report.Plain(s.Source), s.Series, s.Features)
	fmt.Fprintf(&text, "presets: %s\n", cmp.Or(strings.Join(s.Presets, ", "), "none"))
	fmt.Fprintf(&text, "pace: every %v, %s\n", period, paceCauses[s.PacedBy])
	return text.String() + warningLines(s.Warnings)
}

func warningLines(warnings []string) string {
	var text strings.Builder
	for _, warning := range warnings {
		text.WriteString("warning: " + report.Plain(warning) + "\n")
	}
	return text.String()
}

func writeRow(table io.Writer, cells ...string) {
	for i, cell := range cells {
		cells[i] = cmp.Or(report.Plain(cell), "-")
	}
	_, _ = io.WriteString(table, strings.Join(cells, "\t")+"\n")
}

// cells shows an example of the labels if they decide the signal and no feature's name shows them.
func (m Metric) cells(labelsDecide bool) []string {
	kind := m.Type
	if m.TypedByValues {
		kind += " by its values"
	}
	signal := string(m.Signal)
	if m.Failed {
		signal += ", failed"
	}
	group := m.Group
	if group == m.Name {
		group = ""
	}
	features := m.featuresText()
	if m.NotJudged != "" {
		features = "not judged: " + m.NotJudged
		if labelsDecide && m.Signal != "" {
			features += ", such as " + m.exampleText()
		}
	}
	return []string{m.Name, kind, string(m.Unit), signal, group, m.Category, joinOrigins(m.From), features}
}

// featuresText gives the number of features, and what their names add to the metric's.
func (m Metric) featuresText() string {
	var parts, labelSets []string
	for _, feature := range m.Features {
		part, labels, hasLabels := strings.Cut(strings.TrimPrefix(feature, m.Name), "{")
		if part != "" {
			parts = append(parts, part)
		}
		if hasLabels {
			labelSets = append(labelSets, "{"+labels)
		}
	}
	slices.Sort(labelSets)
	labelSets = slices.Compact(labelSets)
	if len(labelSets) > maxShownLabels {
		labelSets = append(labelSets[:maxShownLabels], "...")
	}
	return strings.Join(slices.Concat([]string{strconv.Itoa(len(m.Features))}, slices.Compact(parts), labelSets), " ")
}

func (m Metric) exampleText() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(m.Example)) {
		pairs = append(pairs, name+"="+strconv.Quote(m.Example[name]))
	}
	return "{" + strings.Join(pairs, ",") + "}"
}
