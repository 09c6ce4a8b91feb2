// Package incidentlist finds stored incidents, and prints them for people.
package incidentlist

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
	"github.com/microview-io/microview/lmap"
)

const timeLayout = "2006-01-02 15:04:05"

// Source is a state folder, or a hub's API.
type Source interface {
	Incidents(ctx context.Context, q hubapi.IncidentQuery) (hubapi.Incidents, error)
	Incident(ctx context.Context, id string) (hubapi.Detail, error)
}

// Find returns up to limit incidents, from as many pages as that takes, and whether there are more. The list is never nil.
func Find(ctx context.Context, source Source, q hubapi.IncidentQuery, limit int) (found []incident.Incident, more bool, err error) {
	found = []incident.Incident{}
	for {
		q.Limit = min(limit-len(found), hubapi.MaxIncidents)
		page, err := source.Incidents(ctx, q)
		if err != nil {
			return nil, false, err
		}
		found = append(found, page.Incidents...)
		if page.Next == "" || page.Next == q.Cursor || len(found) >= limit {
			return found, page.Next != "", nil
		}
		q.Cursor = page.Next
	}
}

// row writes a line of a table. An error shows when the table is flushed.
func row(table io.Writer, cells ...string) {
	for i := range cells {
		cells[i] = report.Plain(cells[i])
	}
	_, _ = fmt.Fprintln(table, strings.Join(cells, "\t"))
}

func newTable(out io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0) }

func words(impacts []lmap.Impact) string {
	var list []string
	for _, impact := range impacts {
		list = append(list, string(impact))
	}
	return cmp.Or(strings.Join(list, ","), "-")
}

// PrintList gives each incident one line.
func PrintList(out io.Writer, incidents []incident.Incident) error {
	table := newTable(out)
	row(table, "ID", "START", "LASTED", "IMPACT", "SUMMARY")
	for _, in := range incidents {
		lasted := "open"
		switch {
		case in.MergedInto != "":
			lasted = "merged"
		case !in.Open():
			lasted = report.Lasted(in.End.Sub(in.Start))
		}
		row(table, in.ID, in.Start.Local().Format(timeLayout), lasted, words(in.Impacts), in.Summary)
	}
	return table.Flush()
}

// PrintDetail shows one incident: its sentence, its causes, whom it affected, and its anomalies.
func PrintDetail(out io.Writer, d *hubapi.Detail) error {
	table := newTable(out)
	state := "it is open"
	if !d.Open() {
		state = report.Ending(&d.Incident)
	}
	row(table, d.Summary)
	row(table, fmt.Sprintf("Incident %s began at %s, and %s.", d.ID, d.Start.Local().Format(timeLayout+" MST"), state))
	row(table)
	row(table, "CAUSE", "REASON")
	for i, cause := range d.Causes {
		row(table, fmt.Sprintf("%d. %s", i+1, cause.Service), cause.Reason)
	}
	row(table)
	row(table, "AFFECTED", "IMPACT", "EFFECT", "NODES")
	for _, affected := range d.Affected {
		effect := strings.ReplaceAll(string(affected.Effect), "_", " ")
		row(table, affected.Service, words(affected.Impacts), cmp.Or(effect, "-"), strings.Join(affected.Nodes, ","))
	}
	if d.MoreAffected > 0 {
		row(table, fmt.Sprintf("and %d more", d.MoreAffected))
	}
	row(table)
	row(table, "ANOMALY", "START", "LASTED", "SERVICE", "NODE", "METRIC")
	for _, m := range d.Members {
		lasted := "open"
		if !m.Open() {
			lasted = report.Lasted(m.End.Sub(m.Start))
		}
		row(table, m.ID, m.Start.Local().Format("15:04:05.000"), lasted, m.Service, m.Node, leadingMetric(&m))
	}
	if d.MoreMembers > 0 {
		row(table, fmt.Sprintf("and %d more", d.MoreMembers))
	}
	for _, link := range d.Traces {
		row(table)
		row(table, "Traces of "+link.Service+": "+cmp.Or(link.MarkedURL, link.URL))
	}
	return table.Flush()
}

// leadingMetric is the one that showed an anomaly's harm, or else its onset.
func leadingMetric(r *incident.Report) string {
	moment, harmful := r.Harm()
	if !harmful && len(r.Moments) > 0 {
		moment = r.Moments[0]
	}
	if len(moment.Top) == 0 {
		return "-"
	}
	return moment.Top[0].Metric
}
