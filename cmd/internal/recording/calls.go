package recording

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/textfile"

	"github.com/microview-io/microview/internal/series/chart"
)

const (
	maxCallsBytes = 16 << 20
	callsExample  = `a list of calls has lines like "web,api", with the caller first`
)

// callHeadings has the headings by which people and tracing tools name the two ends of a call.
// "client,server" is not among them, because those are likely names of services.
var callHeadings = []struct{ caller, callee string }{
	{"caller", "callee"}, {"source", "target"}, {"source", "destination"}, {"from", "to"}, {"parent", "child"},
}

// callsLayout says where a file has its calls.
type callsLayout struct {
	delimiter          rune
	callerAt, calleeAt int
	// skippedLines counts the lines up to and with the header.
	skippedLines int
}

// ReadCalls reads a CSV file that has a row for each call, with the columns caller and callee. Without a header they
// are the first two. It leaves out a call that is repeated, and a service's calls to itself.
func ReadCalls(in io.Reader) ([]incident.Call, error) {
	decoded, err := textfile.Decode(in)
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(io.LimitReader(decoded, maxCallsBytes+1))
	text := strings.ToValidUTF8(string(content), "\ufffd")
	switch {
	case err != nil:
		return nil, err
	case len(content) > maxCallsBytes:
		return nil, fmt.Errorf("the file is larger than the limit of %d MiB", maxCallsBytes>>20)
	case strings.HasPrefix(text, zipMagic):
		return nil, errWorkbook
	case strings.TrimSpace(text) == "":
		return nil, errors.New("the file is empty: " + callsExample)
	}
	lines := strings.Split(text, "\n")
	layout := findCallsLayout(lines)

	var calls []incident.Call
	seen := map[incident.Call]bool{}
	for i := layout.skippedLines; i < len(lines); i++ {
		r := record{i + 1, splitNames(lines[i], layout.delimiter)}
		call := incident.Call{Caller: r.cell(layout.callerAt), Callee: r.cell(layout.calleeAt)}
		_, _, repeatsHeader := findCallColumns(r.cells)
		switch {
		case blank(r.cells) || repeatsHeader || isRemark(lines[i]):
		case call.Caller == "" || call.Callee == "":
			return nil, fmt.Errorf("line %d, %.60q, does not name two services: %s", r.line, strings.TrimSpace(lines[i]), callsExample)
		case call.Caller != call.Callee && !seen[call]:
			seen[call] = true
			calls = append(calls, call)
		}
	}
	return calls, nil
}

// findCallsLayout looks for a header, which may follow a title. Without one, the first line that has two cells gives the delimiter.
func findCallsLayout(lines []string) callsLayout {
	headerless := callsLayout{calleeAt: 1}
	for i, line := range lines[:min(len(lines), maxPreamble)] {
		for _, delimiter := range delimiterSet {
			cells := splitNames(line, delimiter)
			callerAt, calleeAt, isHeader := findCallColumns(cells)
			if isHeader {
				return callsLayout{delimiter: delimiter, callerAt: callerAt, calleeAt: calleeAt, skippedLines: i + 1}
			}
			if headerless.delimiter == 0 && len(cells) > 1 && !isRemark(line) {
				headerless.delimiter = delimiter
			}
		}
	}
	if headerless.delimiter == 0 {
		headerless.delimiter = ','
	}
	return headerless
}

func findCallColumns(cells []string) (callerAt, calleeAt int, found bool) {
	for _, heading := range callHeadings {
		callerAt = FindColumn(cells, heading.caller)
		calleeAt = FindColumn(cells, heading.callee)
		if callerAt >= 0 && calleeAt >= 0 {
			return callerAt, calleeAt, true
		}
	}
	return 0, 0, false
}

// isRemark reports whether a line is a comment, or the one by which a spreadsheet names the delimiter.
func isRemark(line string) bool {
	return strings.HasPrefix(line, "#") || strings.HasPrefix(line, "sep=")
}

// splitNames returns the cells of one line, as the names in a recording's header are read.
func splitNames(line string, delimiter rune) []string {
	// A file made by concatenating others may have a byte-order mark on any line.
	line = strings.TrimRight(strings.TrimPrefix(line, "\ufeff"), " \r")
	// With lazy quotes, a line can fail only by being empty.
	cells, _ := newCSV(strings.NewReader(line), delimiter).Read()
	for i, cell := range cells {
		cells[i] = chart.UnescapeName(strings.TrimSpace(cell))
	}
	return cells
}
