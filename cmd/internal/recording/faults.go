package recording

import (
	"errors"
	"fmt"
	"io"
)

const maxFaults = 10000

var faultsHeader = headerRule{timeNames: []string{"start"}, example: `a list of faults starts with a line like "start,end,service"`}

// Fault is a span in which a service was broken.
type Fault struct {
	Window
	// Service is empty for a fault of all of them.
	Service string
}

// ReadFaults reads a CSV file that has a row for each fault, with the columns start and end, and perhaps service.
func ReadFaults(in io.Reader, order DateOrder) ([]Fault, error) {
	t, err := newTable(in, faultsHeader)
	if err != nil {
		return nil, err
	}
	endAt := FindColumn(t.header, "end")
	serviceAt := FindColumn(t.header, "service")
	if endAt < 0 {
		return nil, fmt.Errorf("there is no column end: %s", faultsHeader.example)
	}
	times := timeFormat{order: order}
	for _, r := range t.sample {
		// Serial dates are known by their small steps. Faults may be days apart, but each is short.
		times.learn([]string{r.cell(t.timeAt), r.cell(endAt)})
	}

	var faults []Fault
	for len(faults) <= maxFaults {
		r, err := t.next()
		if errors.Is(err, io.EOF) {
			return faults, nil
		}
		if err != nil {
			return nil, err
		}
		span, err := parseFault(&times, r.cell(t.timeAt), r.cell(endAt))
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", r.line, err)
		}
		faults = append(faults, Fault{Window: span, Service: r.cell(serviceAt)})
	}
	return nil, fmt.Errorf("there are more faults than the limit of %d", maxFaults)
}

func parseFault(times *timeFormat, start, end string) (fault Window, err error) {
	fault.Start, err = times.parse(start)
	if err != nil {
		return Window{}, err
	}
	fault.End, err = times.parse(end)
	if err == nil && fault.End.Before(fault.Start) {
		err = fmt.Errorf("the end, %q, is before the start: swap them", end)
	}
	return fault, err
}

// cell returns the empty string for a column that the record does not have.
func (r record) cell(column int) string {
	if column < 0 || column >= len(r.cells) {
		return ""
	}
	return r.cells[column]
}
