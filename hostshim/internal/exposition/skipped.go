package exposition

import (
	"errors"
	"fmt"
	"slices"

	"github.com/microview-io/microview/hostshim/internal/source"
)

const (
	// maxOddFamilies bounds those of one exporter that are warned of. The samples of any more are only counted.
	maxOddFamilies = 4
	// A body that begins with this many bad lines, and nothing that looks like metrics, is not read further.
	hopelessLines = 100
)

// oddFamilies are those that had samples which could not be read. Such a sample is skipped, and the scrape goes on.
type oddFamilies struct {
	// names and warnings are parallel. Those from kept on are this scrape's, which may yet fail as a whole.
	names, warnings []string
	kept            int

	// These describe this scrape. first is the cause of its first skip, at firstLine if it is text.
	skipped   int
	first     error
	firstLine int
	// typed is set once it has declared a type, and so is surely metrics.
	typed bool
}

func (o *oddFamilies) begin() {
	*o = oddFamilies{names: o.names[:o.kept], warnings: o.warnings[:o.kept], kept: o.kept}
}

// skip notes a sample that cannot be read. It returns an error if the whole scrape must be given up.
func (d *Decoder) skip(name []byte, line int, cause error) error {
	if _, costly := errors.AsType[source.Costly](cause); costly {
		return cause
	}
	o := &d.odd
	o.skipped++
	if o.first == nil {
		o.first = cause
		o.firstLine = line
	}
	name = name[:min(len(name), 100)]
	if len(o.names) < maxOddFamilies && !slices.ContainsFunc(o.names, func(known string) bool { return known == string(name) }) {
		what := fmt.Sprintf("samples of %q are", name)
		if len(name) == 0 {
			what = "a line with no metric's name is"
		}
		o.names = append(o.names, string(name))
		o.warnings = append(o.warnings, fmt.Sprintf("%s skipped (%v): correct the exporter", what, atLine(line, cause)))
	}
	switch {
	case o.skipped > MaxSeries:
		return source.Costly{Cause: fmt.Errorf("more than the limit of %d samples cannot be read, such as: %w", MaxSeries, atLine(o.firstLine, o.first))}
	case o.skipped >= hopelessLines && d.samples == 0 && !o.typed:
		return atLine(o.firstLine, o.first)
	}
	return nil
}

// finishSkips returns an error if the body is not metrics at all. Prose may have a line that happens to be a
// word and a number, so without any type most of the lines must be good.
func (d *Decoder) finishSkips() error {
	o := &d.odd
	if o.skipped > 0 && (d.samples == 0 || !o.typed && o.skipped > d.samples) {
		return atLine(o.firstLine, o.first)
	}
	o.kept = len(o.names)
	d.sample.Skipped = o.skipped
	d.sample.Warnings = o.warnings
	return nil
}

func atLine(line int, cause error) error {
	if line == 0 {
		return cause
	}
	return fmt.Errorf("line %d: %w", line, cause)
}
