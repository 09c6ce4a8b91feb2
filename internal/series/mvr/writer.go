package mvr

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"time"
)

// The defaults of Options.
const (
	DefaultFileBytes = 64 << 20
	DefaultFiles     = 16
)

const (
	// blockPause is the time between blocks, and so the most that a kill loses.
	blockPause = time.Second
	// Damage costs the blocks up to the next key. One is written after keyBytes, or after keyRatio times the size of
	// the last if that is more, so that keys stay a small part of the file.
	keyBytes, keyRatio = 2 << 20, 32
	// closeTimeout is how long Close waits for a disk that does not answer.
	closeTimeout = 10 * time.Second
)

// Options set up a Writer.
type Options struct {
	// FileBytes is the size at which a file is rotated, and Files is how many are kept, with the newest.
	FileBytes int64
	Files     int
	// Lost, if set, is told of calls that were not recorded. It runs on the writer's own goroutine.
	Lost func(calls uint64, cause error)
}

// Writer appends calls to a recording. It is safe for concurrent use.
type Writer struct {
	queue *queue
	stop  chan struct{}
	// done gets the result of Close.
	done chan error

	// Only the writer's goroutine uses the rest.
	options Options
	file    file
	encoder encoder
	batch   batch
	block   []byte
	// next is the head of the next block.
	next blockHead
	// untilKey is the number of bytes after which a key is due.
	untilKey int
	// lost counts all the calls that were lost, and firstCause says why the first was.
	lost       uint64
	firstCause error
}

// Append begins a run at the end of a recording, which it makes if need be. It refuses a file that is something
// else, or that another process is writing.
func Append(path string, options Options) (*Writer, error) {
	w, err := newWriter(path, options)
	if err != nil {
		return nil, err
	}
	go w.run()
	return w, nil
}

func newWriter(path string, options Options) (*Writer, error) {
	options.FileBytes = cmp.Or(options.FileBytes, DefaultFileBytes)
	options.Files = cmp.Or(options.Files, DefaultFiles)
	if options.FileBytes < 0 || options.Files < 0 {
		return nil, fmt.Errorf("a recording cannot have %d files of %d bytes: give positive numbers", options.Files, options.FileBytes)
	}
	w := &Writer{queue: newQueue(), stop: make(chan struct{}), done: make(chan error, 1), options: options}
	w.next = blockHead{run: rand.Uint64(), key: true}
	w.file.path = path
	// An agent is needed most when its disk is failing. Each write tries the file again, and reports what is lost.
	if err := w.file.reopen(); err != nil && !isDiskFault(err) {
		return nil, err
	}
	// Rotation must rename the file, and not a symbolic link to it.
	if target, err := filepath.EvalSymlinks(path); err == nil {
		w.file.path = target
	}
	return w, nil
}

// Record queues a copy of a call, or counts it as lost. It never waits for the disk. A service's first call must be
// Configure, and a source's series must be set before it is observed.
func (w *Writer) Record(call Call) { w.queue.add(call) }

// Close writes what is queued. It returns an error if any call of the run was lost.
func (w *Writer) Close() error {
	close(w.stop)
	select {
	case err := <-w.done:
		return err
	case <-time.After(closeTimeout):
		return fmt.Errorf("the disk has not taken the end of the recording in %v", closeTimeout)
	}
}

func (w *Writer) run() {
	// The first block marks the start of the run, and gives a new file its header at once.
	w.flush()
	ticker := time.NewTicker(blockPause)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-w.queue.halfFull:
		case <-w.stop:
			w.done <- w.finish()
			return
		}
		w.flush()
	}
}

func (w *Writer) finish() error {
	w.flush()
	// Calls that were lost at the very end need one more block, which marks the gap.
	w.flush()
	err := w.file.close()
	if w.lost > 0 {
		err = errors.Join(fmt.Errorf("the recording %s lacks %d samples and steps: %w", w.file.path, w.lost, w.firstCause), err)
	}
	return err
}

var errBehind = errors.New("they came faster than they could be written")

// flush writes the queued calls as one block.
func (w *Writer) flush() {
	b := &w.batch
	w.queue.swap(b)
	if len(b.calls) > 0 || w.next.number == 0 || w.next.lost > 0 {
		if err := w.write(b); err != nil {
			w.lose(uint64(len(b.calls)), err)
		}
	}
	if b.lost > 0 {
		w.lose(b.lost, errBehind)
	}
}

// lose has the next block mark a gap. It must be a key, because a reader will not have seen what the codec has.
func (w *Writer) lose(calls uint64, cause error) {
	w.next.key = true
	w.next.lost += calls
	if calls == 0 {
		return
	}
	w.lost += calls
	w.firstCause = cmp.Or(w.firstCause, cause)
	if w.options.Lost != nil {
		w.options.Lost(calls, cause)
	}
}

func (w *Writer) write(b *batch) (err error) {
	if w.file.open == nil {
		err = w.file.reopen()
	} else if w.file.size >= w.options.FileBytes {
		err = w.file.rotate(w.options.Files)
	}
	if err != nil {
		return err
	}
	w.block = w.block[:0]
	if w.file.size == 0 {
		w.block = appendHeader(w.block)
		w.next.key = true
	}
	w.block, err = w.encoder.appendBlock(w.block, w.next, b)
	if err != nil {
		return err
	}
	if err := w.file.append(w.block); err != nil {
		return err
	}
	if w.next.key {
		w.untilKey = max(keyBytes, keyRatio*len(w.block))
	}
	w.untilKey -= len(w.block)
	w.next = blockHead{run: w.next.run, number: w.next.number + 1, key: w.untilKey <= 0}
	return nil
}
