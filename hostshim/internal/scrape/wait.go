package scrape

import (
	"sync"
	"time"
)

const (
	// A wait is first reported after firstReport, which most answers beat, and then once a reportPause.
	firstReport = 100 * time.Millisecond
	reportPause = 20 * time.Millisecond
	// A timer that is later than this shows that the shim, or the whole machine, stood still.
	mostLateness = 50 * time.Millisecond
)

// waitTimer measures the wait for an answer. It leaves out time in which this process did not run, because
// the answer may have come meanwhile, or the exporter may have been frozen too.
type waitTimer struct {
	// report may be nil. It is called with mu held, and so never after stop has returned.
	report func(waited time.Duration)

	mu      sync.Mutex // guards all below
	timer   *time.Timer
	running bool
	// setAt is when the timer was last set, and delay is for how long.
	setAt  time.Time
	delay  time.Duration
	waited time.Duration
}

func (w *waitTimer) start() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running = true
	w.waited = 0
	w.set(firstReport)
}

func (w *waitTimer) set(delay time.Duration) {
	w.setAt = time.Now()
	w.delay = delay
	if w.timer == nil {
		w.timer = time.AfterFunc(delay, w.fire)
	} else {
		w.timer.Reset(delay)
	}
}

func (w *waitTimer) fire() {
	w.mu.Lock()
	defer w.mu.Unlock()
	elapsed := time.Since(w.setAt)
	// A call that is early was meant for the previous wait.
	if !w.running || elapsed < w.delay {
		return
	}
	if elapsed <= w.delay+mostLateness {
		w.waited += elapsed
		if w.report != nil {
			w.report(w.waited)
		}
	}
	w.set(reportPause)
}

// stop returns how long it has waited. It may be called again.
func (w *waitTimer) stop() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running = false
	w.timer.Stop()
	return w.waited
}
