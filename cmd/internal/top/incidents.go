package top

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

const (
	// Top shows the newest maxIncidents of those that were open in the last incidentTime.
	maxIncidents = 50
	incidentTime = 24 * time.Hour
	// incidentLines is the most of them on the screen at once.
	incidentLines = 5
)

// addIncidents asks a hub for its incidents, and for what keeps it from seeing more.
func (s *Snapshot) addIncidents(ctx context.Context, hub hubapi.Client, namespace string) error {
	found, err := hub.Incidents(ctx, hubapi.IncidentQuery{Since: time.Now().Add(-incidentTime), Namespace: namespace, Limit: maxIncidents})
	if err != nil {
		return err
	}
	s.Incidents = found.Incidents
	status, err := hub.Status(ctx)
	if err != nil {
		s.Notes = append(s.Notes, fmt.Sprintf("The hub may be missing new incidents: %v.", err))
		return nil
	}
	if status.Store.Error != "" {
		s.Notes = append(s.Notes, "The hub's store fails: "+status.Store.Error+".")
	}
	var silent []string
	for _, node := range status.Nodes {
		if node.Silent {
			silent = append(silent, node.Name)
		}
	}
	if len(silent) > 0 {
		s.Notes = append(s.Notes, fmt.Sprintf("The hub no longer hears from %s, so faults there open no incident.", incident.List(silent)))
	}
	return nil
}

// addServices asks a hub for the services of all its nodes.
func (s *Snapshot) addServices(ctx context.Context, hub hubapi.Client) error {
	answer, err := hub.Services(ctx, "", hubapi.MaxServices)
	if err != nil {
		return err
	}
	s.Time.Time = answer.Time
	s.ofCluster = true
	for _, service := range answer.Services {
		row := Row{Service: service.Known(), Node: service.Node, Live: service.Live != nil}
		if row.Trend == nil {
			row.Trend = nodeapi.Values{}
		}
		if service.State == hubapi.Silent {
			row.Warnings = []string{"its node is silent"}
		}
		s.Services = append(s.Services, row)
	}
	if left := answer.Found - len(answer.Services); left > 0 {
		s.Notes = append(s.Notes, fmt.Sprintf("These are the worst services, and %d more are left out.", left))
	}
	return nil
}

// incidentRows returns a head, and a row for each incident.
func (t table) incidentRows(incidents []incident.Incident) []line {
	cells := [][]span{{{"INCIDENT", t.terminal.Quiet}, {"LASTED", t.terminal.Quiet}, {"IMPACT", t.terminal.Quiet}}}
	sentences := []line{{{"CAUSE", t.terminal.Quiet}}}
	for _, in := range incidents {
		lasted := span{text: brief(in.End.Sub(in.Start))}
		switch {
		case in.Open():
			lasted = span{"open " + brief(t.now.Sub(in.Start)), t.terminal.Bad}
		case in.MergedInto != "":
			lasted = span{"merged", t.terminal.Quiet}
		}
		var impacts []string
		for _, impact := range in.Impacts {
			impacts = append(impacts, string(impact))
		}
		cells = append(cells, []span{{text: in.Start.Local().Format("Jan 2 15:04:05")}, lasted, {text: strings.Join(impacts, ",")}})
		sentence := line{{text: in.Summary}}
		if rest, found := strings.CutPrefix(in.Summary, in.Service); found {
			sentence = line{{in.Service, t.terminal.Strong}, {text: rest}}
		}
		sentences = append(sentences, sentence)
	}
	rows := make([]line, len(cells))
	for column := range cells[0] {
		width := 0
		for _, row := range cells {
			width = max(width, line{row[column]}.cells())
		}
		for i, row := range cells {
			rows[i] = append(rows[i], line{row[column]}.fill(width+gap)...)
		}
	}
	for i := range rows {
		rows[i] = append(rows[i], sentences[i]...)
	}
	return rows
}

// incidentDetails say what a row has no room for.
func (t table) incidentDetails(in *incident.Incident, cells int) []line {
	title := line{{"Incident " + in.ID, t.terminal.Strong}, {"  " + count(len(in.Services)+in.MoreAffected, "service"), t.terminal.Quiet}}
	if in.Uncertain {
		title = append(title, span{"  the cause is not certain", t.terminal.Warning})
	}
	if in.Unwitnessed {
		title = append(title, span{"  nobody saw it end", t.terminal.Warning})
	}
	lines := append([]line{title}, wrap(in.Summary, nil, cells, 3)...)
	named := 1
	if in.Uncertain {
		named = 2
	}
	for _, cause := range in.Causes[min(named, len(in.Causes)):] {
		lines = append(lines, line{{"Less likely: ", t.terminal.Quiet}, {text: cause.Service + ": " + cause.Reason}})
	}
	return lines
}

// hasAll reports whether a text has all of some words, which are in lower case.
func hasAll(text string, words []string) bool {
	text = strings.ToLower(text)
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
}
