package shop

import (
	"context"
	"math/rand/v2"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Fault is a way for a service to go wrong.
type Fault string

// The faults.
const (
	// CPUBurn and MemoryLeak happen beside the requests, and slow none of them.
	CPUBurn    Fault = "cpu"
	MemoryLeak Fault = "memory"
	// HotLoop makes each request need more CPU than the service's one worker has, so that they queue.
	HotLoop Fault = "hot-loop"
	// Thrashing is a leak that holds up each request, as a collector does that has ever more to scan.
	Thrashing  Fault = "thrashing"
	ErrorBurst Fault = "errors"
	Slowness   Fault = "latency"
	Stall      Fault = "stall"
)

// Kind says what goes wrong: cpu, memory, errors, latency or stall.
func (f Fault) Kind() string {
	switch f {
	case HotLoop:
		return string(CPUBurn)
	case Thrashing:
		return string(MemoryLeak)
	default:
		return string(f)
	}
}

const (
	leakChunk  = 512 << 10
	leakChunks = 200
	// pausePerChunk makes a request wait 100 ms once a leak has lasted a third of a second.
	pausePerChunk = 3 * time.Millisecond
	longestPause  = 150 * time.Millisecond
	// hotLoopTime lets the worker serve 40 requests a second, where about 100 arrive.
	hotLoopTime  = 25 * time.Millisecond
	slownessTime = 120 * time.Millisecond
)

// faults is the fault that a service has at present. One goroutine sets it.
type faults struct {
	failing, slow, hot, thrashing atomic.Bool
	// worker is held by the request that is in the hot loop.
	worker sync.Mutex
	// leakedChunks counts those that the present leak has taken.
	leakedChunks atomic.Int64
	// stalled is closed when the stall ends, and nil if there has been none.
	stalled atomic.Pointer[<-chan struct{}]
	stop    context.CancelFunc
}

func (f *faults) set(fault Fault) {
	if f.stop != nil {
		f.stop()
	}
	var ctx context.Context
	ctx, f.stop = context.WithCancel(context.Background())
	f.failing.Store(fault == ErrorBurst)
	f.slow.Store(fault == Slowness)
	f.hot.Store(fault == HotLoop)
	f.thrashing.Store(fault == Thrashing)
	switch fault {
	case CPUBurn:
		go burn(ctx)
	case MemoryLeak, Thrashing:
		f.leakedChunks.Store(0)
		go leak(ctx, &f.leakedChunks)
	case Stall:
		f.stalled.Store(new(ctx.Done()))
	default:
	}
}

// stallable holds up every request during a stall, those for metrics too, as a pause of the whole process would.
func (f *faults) stallable(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if over := f.stalled.Load(); over != nil {
			<-*over
		}
		next.ServeHTTP(w, r)
	})
}

// apply applies the fault to one request, and reports whether that is to fail.
func (f *faults) apply() bool {
	if f.slow.Load() {
		time.Sleep(slownessTime)
	}
	if f.thrashing.Load() {
		time.Sleep(min(longestPause, time.Duration(f.leakedChunks.Load())*pausePerChunk))
	}
	if f.hot.Load() {
		f.runHotLoop()
	}
	return f.failing.Load() && rand.N(2) == 0
}

// runHotLoop waits for the worker, and keeps it busy. The queue is gone as soon as the fault ends.
func (f *faults) runHotLoop() {
	f.worker.Lock()
	defer f.worker.Unlock()
	began := time.Now()
	for f.hot.Load() && time.Since(began) < hotLoopTime {
		rand.Uint64()
	}
}

func burn(ctx context.Context) {
	for ctx.Err() == nil {
		rand.Uint64()
	}
}

// leak takes 50 MiB a second, up to 100 MiB, and gives it back when ctx ends.
func leak(ctx context.Context, chunks *atomic.Int64) {
	memory, err := unix.Mmap(-1, 0, leakChunk*leakChunks, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return
	}
	defer func() { _ = unix.Munmap(memory) }()
	ticker := time.NewTicker(10 * time.Millisecond)
	defer ticker.Stop()
	for rest := memory; len(rest) > 0 && ctx.Err() == nil; rest = rest[leakChunk:] {
		for i := 0; i < leakChunk; i += os.Getpagesize() {
			rest[i] = 1
		}
		chunks.Add(1)
		<-ticker.C
	}
	<-ctx.Done()
}
