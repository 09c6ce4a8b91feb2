package explain

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/internal/incident"
)

const (
	// maxShown is how many services the text gives. JSON has them all.
	maxShown = 10
	// maxNameWidth keeps one long name from pushing every reason to the right.
	maxNameWidth = 32
)

// Result is a ranking, with what it rests on.
type Result struct {
	// Causes has every service that changed, the likeliest cause first.
	Causes []incident.Cause

	// start and end are the times of the fault's first row and of its last.
	start, end time.Time
	services   int
	// normalRows and faultRows are the most that any service has.
	normalRows, faultRows int
}

// cover takes in the times of one service's rows.
func (r *Result) cover(normal, fault []time.Time) {
	r.normalRows = max(r.normalRows, len(normal))
	if len(fault) == 0 {
		return
	}
	isFirst := r.faultRows == 0
	r.faultRows = max(r.faultRows, len(fault))
	if isFirst || fault[0].Before(r.start) {
		r.start = fault[0]
	}
	if last := fault[len(fault)-1]; isFirst || last.After(r.end) {
		r.end = last
	}
}

// WriteJSON writes one object, whose list of causes is empty if nothing changed.
func (r *Result) WriteJSON(out io.Writer) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(struct {
		Causes []incident.Cause `json:"causes"`
	}{append([]incident.Cause{}, r.Causes...)})
}

// WriteText writes the likeliest cause first, and last what was compared.
func (r *Result) WriteText(t *report.Terminal) error {
	var text strings.Builder
	if len(r.Causes) == 0 {
		text.WriteString("No service changed by more than it had before.\n")
	} else {
		first := r.Causes[0]
		fmt.Fprintf(&text, "%s  %s: %s\n", t.Bad("Likeliest cause"), t.Strong(report.Plain(first.Service)), report.Plain(first.Reason))
		r.writeOthers(&text)
	}
	basis := fmt.Sprintf("Compared %s from %s to %s with %s, in %s.",
		count(r.faultRows, "row"), timeText(r.start), timeText(r.end), count(r.normalRows, "normal row"), count(r.services, "service"))
	fmt.Fprintf(&text, "\n%s\n", t.Quiet(basis))
	_, err := io.WriteString(t.Out, text.String())
	return err
}

func (r *Result) writeOthers(text *strings.Builder) {
	others := r.Causes[1:min(len(r.Causes), maxShown)]
	if len(others) == 0 {
		return
	}
	width := 0
	for _, c := range others {
		width = max(width, min(utf8.RuneCountInString(c.Service), maxNameWidth))
	}
	text.WriteString("\nAlso changed, the likelier first:\n")
	for i, c := range others {
		fmt.Fprintf(text, "%3d  %-*s  %s\n", i+2, width, report.Plain(c.Service), report.Plain(c.Reason))
	}
	if more := len(r.Causes) - maxShown; more > 0 {
		fmt.Fprintf(text, "     and %d more, which --output json lists\n", more)
	}
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
