package scrape

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"syscall"
	"time"

	"github.com/microview-io/microview/hostshim/internal/source"
)

const (
	// An answer is a remnant if it has at most remnantSamples, and the last full one had remnantRatio times as many.
	remnantSamples, remnantRatio = 3, 10
	// A remnant that lasts for remnantPatience is taken to be all that the exporter now has.
	remnantPatience = time.Minute
)

// goneErrors are those of a connection to a program that no longer runs. Any that is not listed, such
// as a lack of descriptors or a refused certificate, may be the shim's own fault.
var goneErrors = []error{syscall.ECONNREFUSED, syscall.ECONNRESET, syscall.EPIPE, syscall.EHOSTUNREACH, io.EOF, io.ErrUnexpectedEOF}

// blameConnection marks a connection's error as a failure of the service, if it is one.
func blameConnection(err error) error {
	if slices.ContainsFunc(goneErrors, func(gone error) bool { return errors.Is(err, gone) }) {
		return source.Failure{Cause: err, Gone: true}
	}
	return err
}

// remnantCheck notices when an exporter still answers, but has lost its metrics.
type remnantCheck struct {
	// full is the number of samples in the last answer that passed, and fullAt is its stamp.
	full   int
	fullAt time.Duration
}

func (r *remnantCheck) check(samples int, stamp time.Duration) error {
	remnant := samples <= remnantSamples && r.full >= remnantRatio*samples
	switch {
	case samples == 0 && r.full > 0:
		return source.Failure{Cause: errors.New("the answer has no metrics any more: see the exporter's log")}
	case samples > 0 && remnant && stamp-r.fullAt < remnantPatience:
		return source.Failure{Cause: fmt.Errorf("the answer has only %d of the %d samples that it had: see the exporter's log", samples, r.full)}
	}
	r.full = samples
	r.fullAt = stamp
	return nil
}
