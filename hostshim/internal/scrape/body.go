package scrape

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/microview-io/microview/hostshim/internal/source"
)

const (
	maxBody = 16 << 20 // after decompression
	// A longer answer than ownBody borrows one of largeBodies buffers, so that the
	// memory that exporters can take does not grow with their number.
	ownBody     = 1 << 20
	largeBodies = 3
)

var (
	errTooLarge = source.Costly{Cause: fmt.Errorf("the answer is larger than the limit of %d MiB: have the exporter serve fewer metrics", maxBody>>20)}
	errCrowded  = fmt.Errorf("the answer is larger than %d MiB, and the node's other large answers left no room for it in time", ownBody>>20)

	largeTurns = make(chan struct{}, largeBodies)
	largeSpare = sync.Pool{New: func() any { return new([maxBody + 1]byte) }}
)

// body holds one answer at a time.
type body struct {
	own   bytes.Buffer
	large *[maxBody + 1]byte
	// outgrown is called before it waits for a large buffer.
	outgrown func()
}

// read returns all of in, which is valid until release.
func (b *body) read(ctx context.Context, in io.Reader, deadline time.Time) ([]byte, error) {
	// Stopping just short keeps the buffer from doubling once more.
	const room = ownBody - bytes.MinRead
	b.own.Reset()
	if _, err := b.own.ReadFrom(io.LimitReader(in, room)); err != nil || b.own.Len() < room {
		return b.own.Bytes(), wrapRead(err)
	}
	b.outgrown()
	select {
	case largeTurns <- struct{}{}:
	case <-time.After(time.Until(deadline)):
		return nil, errCrowded
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	b.large = largeSpare.Get().(*[maxBody + 1]byte)
	// io.ReadFull would not tell the end of an answer from one that is cut short.
	for n := copy(b.large[:], b.own.Bytes()); ; {
		more, err := in.Read(b.large[n:])
		n += more
		switch {
		case n > maxBody:
			return nil, errTooLarge
		case errors.Is(err, io.EOF):
			return b.large[:n], nil
		case err != nil:
			return nil, wrapRead(err)
		}
	}
}

func wrapRead(err error) error {
	if err == nil {
		return nil
	}
	return blameConnection(fmt.Errorf("reading the answer: %w", err))
}

func (b *body) release() {
	if b.large != nil {
		largeSpare.Put(b.large)
		b.large = nil
		<-largeTurns
	}
}
