package recording

import (
	"errors"
	"fmt"
	"io"
	"time"
)

// Window is a span of time that includes both its ends. An end that is zero is open.
type Window struct{ Start, End time.Time }

// Has reports whether a time is in the window.
func (w Window) Has(t time.Time) bool {
	return (w.Start.IsZero() || !t.Before(w.Start)) && (w.End.IsZero() || !t.After(w.End))
}

// EmptyWindow is the error for a window that misses all that there is, which runs from first to last.
func EmptyWindow(first, last time.Time) error {
	return fmt.Errorf("nothing lies between --start and --end: choose times from %s to %s", first.UTC().Format(time.RFC3339), last.UTC().Format(time.RFC3339))
}

// Sieve passes the times that are in its window, and remembers enough to say why none was.
type Sieve struct {
	Window
	first, last time.Time
	passed      bool
}

// Pass reports whether the next time is in the window.
func (s *Sieve) Pass(t time.Time) bool {
	if s.first.IsZero() {
		s.first = t
	}
	s.last = t
	passes := s.Has(t)
	s.passed = s.passed || passes
	return passes
}

// Err returns an error if there were times, and none of them passed.
func (s *Sieve) Err() error {
	if s.passed || s.first.IsZero() {
		return nil
	}
	return EmptyWindow(s.first, s.last)
}

type within struct {
	Source
	sieve Sieve
}

// Within keeps the rows that are in a window.
func Within(src Source, window Window) Source { return &within{src, Sieve{Window: window}} }

func (w *within) Read(row *Row) error {
	for {
		err := w.Source.Read(row)
		if errors.Is(err, io.EOF) && w.sieve.Err() != nil {
			return w.sieve.Err()
		}
		if err != nil || w.sieve.Pass(row.Time) {
			return err
		}
	}
}
