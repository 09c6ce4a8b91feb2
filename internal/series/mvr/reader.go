package mvr

import (
	"errors"
	"fmt"
	"io"
)

// Continuity says how what follows a key block relates to what was read before it.
type Continuity uint8

const (
	// Unbroken means that no call is missing.
	Unbroken Continuity = iota
	// AfterGap means that the same process goes on, but that some of its calls are missing.
	AfterGap
	// NewRun means that the agent started, so that all that it had learned before is gone.
	NewRun
	// MidRun is like NewRun, but the run's first blocks are missing, as they are in a rotated file.
	MidRun
)

// Key is a place at which a recording can be joined.
type Key struct {
	Continuity Continuity
	// Lost counts the calls that the writer could not record just before it.
	Lost uint64
	// State has a Configure for each service that there already is, followed by a SetSeries for each of its sources.
	State []Call
}

// Handler is given what a recording holds, in order. An error ends the reading.
type Handler interface {
	Key(key Key) error
	// Call must not keep the call or its Values.
	Call(call *Call) error
	// Damaged is told of bytes that are no whole block, such as those that a kill has left.
	Damaged(offset, length int64)
}

// Reader decodes one recording, which may be in several files. Its zero value is ready to use.
type Reader struct {
	// last is the head of the latest block that was decoded, and codec is nil before the first.
	last  blockHead
	codec *codec
	call  Call
}

// Read gives the handler all of a file. Rotated files must be given oldest first.
func (r *Reader) Read(in io.Reader, handler Handler) error {
	s := scanner{in: in}
	if !s.has(headerBytes) || !Sniff(s.buffer) {
		if s.err != nil && !errors.Is(s.err, io.EOF) {
			return s.err
		}
		// A kill or a full disk just after a rotation leaves an empty file.
		if len(s.buffer) > 0 {
			return errors.New("it is not a raw recording")
		}
	}
	for {
		payload, skipped, err := s.next()
		if skipped.length > 0 {
			handler.Damaged(skipped.offset, skipped.length)
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = r.readBlock(payload, handler)
		}
		if err != nil {
			return err
		}
	}
}

func (r *Reader) readBlock(payload []byte, handler Handler) error {
	head, text, coded, err := parseBlock(payload)
	if err != nil {
		return err
	}
	sameRun := r.codec != nil && head.run == r.last.run
	if sameRun && head.number <= r.last.number {
		return fmt.Errorf("block %d comes after block %d: give each file once, and the oldest first", head.number, r.last.number)
	}
	follows := sameRun && head.number == r.last.number+1
	if !head.key && !follows {
		// It was coded against a block that is damaged.
		return nil
	}
	r.last = head
	if head.key {
		r.codec = newCodec()
	}
	r.codec.startDecoding(coded)
	r.codec.unread = fields{rest: text}

	if head.key {
		key := Key{Continuity: continuityOf(head, sameRun, follows), Lost: head.lost}
		if key.State, err = r.readState(head.restated); err != nil {
			return err
		}
		if err := handler.Key(key); err != nil {
			return err
		}
	}
	for range head.calls - head.restated {
		r.call = Call{Values: r.call.Values[:0]}
		if err := r.codec.code(&r.call); err != nil {
			return err
		}
		if err := handler.Call(&r.call); err != nil {
			return err
		}
	}
	return nil
}

func continuityOf(head blockHead, sameRun, follows bool) Continuity {
	switch {
	case follows && head.lost == 0:
		return Unbroken
	case sameRun:
		return AfterGap
	case head.number == 0:
		return NewRun
	default:
		return MidRun
	}
}

func (r *Reader) readState(calls uint64) (state []Call, err error) {
	for i := range calls {
		var call Call
		if err := r.codec.code(&call); err != nil {
			return nil, err
		}
		// Each call must add a service or a source, so that the codec's limit bounds the state too.
		if call.Op != Configure && call.Op != SetSeries || r.codec.added != i+1 {
			return nil, errMalformed
		}
		state = append(state, call)
	}
	return state, nil
}
