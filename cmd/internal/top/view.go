package top

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/internal/incident"
)

const detailLines = 5

// view is what the screen shows. It does no I/O.
type view struct {
	terminal *report.Terminal
	title    string

	snapshot Snapshot
	// failure is the error of the last call of Look.
	failure error
	// message is shown in the footer until the next key.
	message string
	// incidents and rows are the snapshot's incidents and services that pass the filter.
	incidents []incident.Incident
	rows      []Row

	filter         string
	typing, paused bool
	// cursor is an index of rows, or if it is negative counts back from the end of incidents. It stays on the
	// worst until the user has moved it, and from then on follows what was selected.
	cursor int
	moved  bool
	// first is the index of the top row on the screen, and room is how many rows fit.
	first, room int
}

func (v *view) update(s Snapshot, err error) {
	v.failure = err
	if err == nil && !v.paused {
		v.snapshot = s
		v.applyFilter()
	}
}

func (v *view) selected() *Row {
	if v.cursor < 0 || len(v.rows) == 0 {
		return nil
	}
	return &v.rows[v.cursor]
}

func (v *view) selectedIncident() *incident.Incident {
	if v.cursor >= 0 {
		return nil
	}
	return &v.incidents[len(v.incidents)+v.cursor]
}

// worst is the cursor of the newest open incident, or else of the first service.
func (v *view) worst() int {
	if i := slices.IndexFunc(v.incidents, func(in incident.Incident) bool { return in.Open() }); i >= 0 {
		return i - len(v.incidents)
	}
	if len(v.rows) == 0 {
		return -len(v.incidents)
	}
	return 0
}

// link returns the node whose page shows what is selected, or "" for the hub's, and the place on that page.
func (v *view) link() (node, fragment string) {
	if in := v.selectedIncident(); in != nil {
		return "", "/incidents/" + url.PathEscape(in.ID)
	}
	row := v.selected()
	query := url.Values{"name": {row.Name}}
	if v.snapshot.Incidents == nil {
		return row.Node, "/service?" + query.Encode()
	}
	if v.snapshot.ofCluster {
		query.Set("node", row.Node)
	}
	return "", "/service?" + query.Encode()
}

func (v *view) applyFilter() {
	was, wasIncident := v.selected(), v.selectedIncident()
	words := strings.Fields(strings.ToLower(v.filter))
	v.rows = slices.DeleteFunc(slices.Clone(v.snapshot.Services), func(r Row) bool { return !hasAll(r.Name+" "+r.Node, words) })
	v.incidents = slices.DeleteFunc(slices.Clone(v.snapshot.Incidents), func(in incident.Incident) bool {
		return !hasAll(in.Summary+" "+strings.Join(in.Services, " "), words)
	})
	v.cursor = v.worst()
	if !v.moved {
		return
	}
	if i := slices.IndexFunc(v.rows, func(r Row) bool { return was != nil && r.Name == was.Name && r.Node == was.Node }); i >= 0 {
		v.cursor = i
	}
	if i := slices.IndexFunc(v.incidents, func(in incident.Incident) bool { return wasIncident != nil && in.ID == wasIncident.ID }); i >= 0 {
		v.cursor = i - len(v.incidents)
	}
}

func (v *view) move(by int) {
	v.cursor = max(-len(v.incidents), min(v.cursor+by, len(v.rows)-1))
	v.moved = true
}

// draw returns exactly height lines, none wider than cells.
func (v *view) draw(cells, height int) []line {
	t := newTable(v.terminal, &v.snapshot)
	top := []line{v.summary()}
	bottom := []line{v.footer()}
	if v.failure != nil {
		top = append(top, wrap(fmt.Sprintf("What is shown is old, and top keeps trying. %v", v.failure), v.terminal.Bad, cells, 2)...)
	}
	for _, note := range v.snapshot.Notes[:min(len(v.snapshot.Notes), 2)] {
		top = append(top, wrap(note, v.terminal.Warning, cells, 2)...)
	}
	top = append(top, v.drawIncidents(t, min(incidentLines, max(1, (height-len(top))/5)))...)
	if details := v.details(t, cells); details != nil && height >= len(top)+2*detailLines+3 {
		details = append(details, make([]line, detailLines)...)[:detailLines]
		bottom = slices.Concat([]line{{{strings.Repeat("─", cells), v.terminal.Quiet}}}, details, bottom)
	}

	v.room = max(1, height-len(top)-len(bottom)-2)
	// The table scrolls only as far as is needed to fill the screen and to show the cursor.
	v.first = min(v.first, v.cursor, len(v.rows)-v.room)
	v.first = max(0, v.first, v.cursor-v.room+1)
	shown := v.rows[v.first:min(len(v.rows), v.first+v.room)]
	columns := fitColumns(t.columns(shown), cells-2)
	lines := slices.Concat(top, []line{nil, append(line{{text: "  "}}, t.head(columns)...)})
	for i := range shown {
		lines = append(lines, append(v.mark(v.first+i == v.cursor), t.row(columns, &shown[i])...))
	}
	if len(shown) == 0 && len(v.snapshot.Services) > 0 {
		lines = append(lines, line{{text: "  No service or node has that name. Esc clears the filter."}})
	}
	lines = slices.Concat(lines, make([]line, max(0, height-len(lines)-len(bottom))), bottom)[:height]
	for i := range lines {
		lines[i] = lines[i].cut(cells)
	}
	return lines
}

func (v *view) mark(isSelected bool) line {
	if isSelected {
		return line{{"> ", v.terminal.Strong}}
	}
	return line{{text: "  "}}
}

// drawIncidents shows at most so many, among them the one that is selected.
func (v *view) drawIncidents(t table, most int) []line {
	switch {
	case v.snapshot.hubIsForbidden:
		return []line{nil, {{"  Incidents need the right to port-forward to the hub, or its ADDR and --token-file.", v.terminal.Quiet}}}
	case v.snapshot.Incidents == nil:
		return nil
	case len(v.snapshot.Incidents) == 0:
		return []line{nil, {{"  No incident in the last 24 hours.", v.terminal.Quiet}}}
	case len(v.incidents) == 0:
		return []line{nil, {{"  No incident matches.", v.terminal.Quiet}}}
	}
	first := 0
	selected := len(v.incidents) + v.cursor
	if v.cursor < 0 {
		first = max(0, selected-most+1)
	}
	rows := t.incidentRows(v.incidents[first:min(len(v.incidents), first+most)])
	if len(v.incidents) > most {
		rows[0] = append(rows[0], span{fmt.Sprintf("  (%d to %d of %d)", first+1, first+most, len(v.incidents)), v.terminal.Quiet})
	}
	lines := []line{nil}
	for i, row := range rows {
		lines = append(lines, append(v.mark(i > 0 && first+i-1 == selected), row...))
	}
	return lines
}

// details are nil if nothing is selected.
func (v *view) details(t table, cells int) []line {
	if in := v.selectedIncident(); in != nil {
		return t.incidentDetails(in, cells)
	}
	if r := v.selected(); r != nil {
		return t.details(r, cells)
	}
	return nil
}

func (v *view) summary() line {
	states := map[live.State]int{}
	for i := range v.snapshot.Services {
		states[v.snapshot.Services[i].State]++
	}
	alarms := line{{"none anomalous", v.terminal.Good}}
	if n := states[live.Anomalous]; n > 0 {
		alarms = line{{fmt.Sprintf("%d anomalous", n), v.terminal.Bad}}
	}
	if n := states[live.Pending]; n > 0 {
		alarms = append(alarms, span{text: ", "}, span{fmt.Sprintf("%d with no samples", n), v.terminal.Warning})
	}
	clock := span{v.snapshot.Time.Local().Format("15:04:05"), v.terminal.Quiet}
	if v.paused {
		clock = span{"paused at " + clock.text, v.terminal.Warning}
	}
	head := line{{"microview  ", v.terminal.Strong}, clock, {text: "  " + count(len(v.snapshot.Services), "service") + ", "}}
	return slices.Concat(head, alarms, line{{"  " + v.title, v.terminal.Quiet}})
}

func (v *view) footer() line {
	switch {
	case v.typing:
		return line{{text: "/" + v.filter + "_"}, {"   Enter keeps it, Esc clears it", v.terminal.Quiet}}
	case v.message != "":
		return line{{text: v.message}}
	case v.filter != "":
		return line{{text: "/" + v.filter}, {"   Esc clear   ↑↓ select   o open page   p pause   q quit", v.terminal.Quiet}}
	default:
		return line{{"↑↓ select   o open page   / filter   p pause   q quit", v.terminal.Quiet}}
	}
}
