package shop

import (
	"context"
	"math/rand/v2"
	"net/http"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Fault is a way for a service to go wrong.
type Fault string

// The faults.
const (
	CPUBurn    Fault = "cpu"
	MemoryLeak Fault = "memory"
	ErrorBurst Fault = "errors"
	Slowness   Fault = "latency"
	Stall      Fault = "stall"
)

const (
	leakChunk  = 512 << 10
	leakChunks = 200
)

// faults is the fault that a service has at present. One goroutine sets it.
type faults struct {
	failing, slow atomic.Bool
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
	switch fault {
	case CPUBurn:
		go burn(ctx)
	case MemoryLeak:
		go leak(ctx)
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
		time.Sleep(120 * time.Millisecond)
	}
	return f.failing.Load() && rand.N(2) == 0
}

func burn(ctx context.Context) {
	for ctx.Err() == nil {
		rand.Uint64()
	}
}

// leak takes 50 MiB a second, up to 100 MiB, and gives it back when ctx ends.
func leak(ctx context.Context) {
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
		<-ticker.C
	}
	<-ctx.Done()
}
