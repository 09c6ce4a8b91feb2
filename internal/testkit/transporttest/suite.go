// Package transporttest is the conformance suite of every transport.
package transporttest

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/packet/epoch"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/lmap"
)

// Ends are a connected exporter and reader, which the test's cleanup closes.
type Ends struct {
	transport.Exporter
	transport.Reader
}

// Run runs the suite, with fresh ends for each case.
func Run(t *testing.T, connect func(*testing.T) Ends) {
	for _, c := range []struct {
		name string
		test func(*testing.T, Ends)
	}{
		{"ReadsManyRegions", readsManyRegions},
		{"SeesNewValues", seesNewValues},
		{"SnapshotsAreWhole", snapshotsAreWhole},
		{"EpochsAreWhole", epochsAreWhole},
		{"LiveSlotsAreNotTorn", liveSlotsAreNotTorn},
		{"WithdrawalBlindsNoOther", withdrawalLeavesOthersReadable},
		{"OverlongReadFailsAlone", overlongReadFailsAlone},
		{"VerdictsAreThoseOfTheSamples", verdictsAreThoseOfTheSamples},
		{"SteadyReadsAllocateAndLeakNothing", steadyReadsAllocateAndLeakNothing},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(t, connect(t)) })
	}
}

// Export exports a new region, and returns it with a read of the whole of it.
func (e Ends) Export(t *testing.T, slots int, live bool) (*region.Region, transport.Read) {
	t.Helper()
	r, err := region.Create(slots)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Release)
	if err := r.Seal(); err != nil {
		t.Fatal(err)
	}
	ref, err := e.Exporter.Export(r)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { e.Withdraw(ref) })
	return r, transport.Read{Ref: ref, Live: live, Frame: make(region.Frame, len(r.Frame))}
}

// MustRead reads, and fails the test if any read fails.
func (e Ends) MustRead(t *testing.T, reads ...transport.Read) {
	t.Helper()
	e.Read(t.Context(), reads)
	for i, read := range reads {
		if read.Err != nil {
			t.Fatalf("read %d of %d: %v", i, len(reads), read.Err)
		}
	}
}

func readsManyRegions(t *testing.T, e Ends) {
	random := rand.New(rand.NewPCG(1, 1))
	var regions []*region.Region
	var reads []transport.Read
	// These are more reads than one chain of RDMA work requests holds.
	for i := range 700 {
		slots := random.IntN(40)
		if i%100 == 0 {
			slots = 3000 // This region spans several pages.
		}
		r, read := e.Export(t, slots, i%4 != 0)
		values := make([]float64, slots)
		for j := range values {
			values[j] = random.NormFloat64()
		}
		r.Frame.Publish(time.Duration(i+1), values)
		regions = append(regions, r)
		reads = append(reads, read)
	}
	e.MustRead(t, reads...)
	for i, read := range reads {
		if !slices.Equal(read.Frame, regions[i].Frame) {
			t.Fatalf("region %d was not copied exactly", i)
		}
	}
}

func seesNewValues(t *testing.T, e Ends) {
	r, read := e.Export(t, 100, true)
	read.Frame = read.Frame[:region.HeaderWords+2]
	for want := range uint64(10) {
		atomic.StoreUint64(&r.Frame.Slots()[1], want)
		e.MustRead(t, read)
		if got := read.Frame.Slots()[1]; got != want {
			t.Fatalf("read %d after %d was stored", got, want)
		}
	}
}

// Meanwhile calls step over and over in another goroutine, until the test ends.
func Meanwhile(t *testing.T, step func(n int)) {
	var stop atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for n := 1; !stop.Load(); n++ {
			step(n)
		}
	})
	t.Cleanup(func() {
		stop.Store(true)
		running.Wait()
	})
}

func snapshotsAreWhole(t *testing.T, e Ends) {
	r, read := e.Export(t, 500, false)
	values := make([]float64, 500)
	// A region that was never published reads as torn, which would pause the writer before it had begun.
	r.Frame.Publish(0, values)
	var paused atomic.Bool
	Meanwhile(t, func(n int) {
		if !paused.Load() {
			for i := range values {
				values[i] = float64(n)
			}
			r.Frame.Publish(time.Duration(n), values)
		}
	})
	reads := []transport.Read{read}
	whole, torn := 0, 0
	for whole < 100 || torn < 100 {
		// The writer pauses while torn reads are ahead, so that both outcomes occur.
		paused.Store(whole < torn)
		e.Read(t.Context(), reads)
		if errors.Is(reads[0].Err, transport.ErrTorn) {
			torn++
			continue
		} else if reads[0].Err != nil {
			t.Fatal(reads[0].Err)
		}
		whole++
		for i, word := range read.Frame.Slots() {
			if got := math.Float64frombits(word); got != float64(read.Frame.Stamp()) {
				t.Fatalf("slot %d is of snapshot %v in snapshot %d", i, got, read.Frame.Stamp())
			}
		}
	}
}

// epochsAreWhole publishes epochs as fast as it can, so that a buffer is often overwritten
// during a read. A real shim would do that only to an agent that has stalled.
func epochsAreWhole(t *testing.T, e Ends) {
	const size, partBytes = 4096, 30000
	r, read := e.Export(t, 2*size-region.HeaderWords, false)
	reads := []transport.Read{{Ref: read.Ref, Frame: read.Frame[:size]}, {Ref: read.Ref, Offset: size, Frame: read.Frame[size:]}}
	var paused atomic.Bool
	var slots []uint64
	number := int64(0)
	publish := func() {
		number++
		part := bytes.Repeat([]byte{byte(number)}, partBytes)
		next := epoch.Epoch{Number: number, Parts: [][]byte{part}}
		slots = next.Append(slots[:0])
		buffer := r.Frame[int(number&1)*size:][:size]
		buffer.PublishWords(time.Duration(number), slots)
	}
	publish()
	publish()
	Meanwhile(t, func(int) {
		if !paused.Load() {
			publish()
		}
	})
	var got epoch.Epoch
	whole, torn := 0, 0
	for whole < 50 || torn < 50 {
		paused.Store(whole < torn)
		e.Read(t.Context(), reads)
		for i, read := range reads {
			if errors.Is(read.Err, transport.ErrTorn) {
				torn++
				continue
			}
			decodeErr := got.Decode(read.Frame.Slots(), 1)
			if err := cmp.Or(read.Err, decodeErr); err != nil {
				t.Fatal(err)
			}
			whole++
			if int(got.Number&1) != i || bytes.Count(got.Parts[0], []byte{byte(got.Number)}) != partBytes {
				t.Fatalf("buffer %d passed for epoch %d, and has the bytes of another", i, got.Number)
			}
		}
	}
	t.Logf("%d torn epochs were refused, and none of the other %d was mixed", torn, whole)
}

// BeforeCarry and AfterCarry are consecutive numbers that differ in every byte.
// A torn read, which mixes the bytes of both, therefore equals neither.
const (
	BeforeCarry = 0x3fffffffffffffff
	AfterCarry  = 0x4000000000000000
)

// FlippedSlots is the size of the region in tests of torn slots.
const FlippedSlots = 120

// Flip keeps switching every slot between BeforeCarry and AfterCarry until the test ends.
func Flip(t *testing.T, r *region.Region) {
	flip := func(n int) {
		for i := range r.Frame.Slots() {
			atomic.StoreUint64(&r.Frame.Slots()[i], BeforeCarry+uint64(n&1))
		}
	}
	flip(0)
	Meanwhile(t, flip)
}

func liveSlotsAreNotTorn(t *testing.T, e Ends) {
	r, read := e.Export(t, FlippedSlots, true)
	Flip(t, r)
	reads := make([]transport.Read, 50)
	for i := range reads {
		reads[i] = read
		reads[i].Frame = slices.Clone(read.Frame)
	}
	var seen [2]int
	for seen[0]+seen[1] < 2_000_000 || min(seen[0], seen[1]) == 0 {
		e.MustRead(t, reads...)
		for _, read := range reads {
			for _, word := range read.Frame.Slots() {
				if word != BeforeCarry && word != AfterCarry {
					t.Fatalf("read the torn value %#x", word)
				}
				seen[word-BeforeCarry]++
			}
		}
	}
	t.Logf("none torn of %d slots", seen[0]+seen[1])
}

func withdrawalLeavesOthersReadable(t *testing.T, e Ends) {
	var regions []*region.Region
	var reads []transport.Read
	for range 5 {
		r, read := e.Export(t, 1, true)
		regions = append(regions, r)
		reads = append(reads, read)
	}
	e.MustRead(t, reads...)
	withdrawn := func(i int) bool { return i == 1 || i == 4 }
	for i, read := range reads {
		if withdrawn(i) {
			e.Forget(read.Ref)
			e.Withdraw(read.Ref)
		}
	}
	for tick := uint64(1); tick <= 3; tick++ {
		for _, r := range regions {
			r.Frame.Slots()[0] = tick
		}
		e.Read(t.Context(), reads)
		for i, read := range reads {
			if withdrawn(i) && !errors.Is(read.Err, transport.ErrGone) {
				t.Errorf("tick %d: withdrawn region %d gave %v", tick, i, read.Err)
			} else if !withdrawn(i) && (read.Err != nil || read.Frame.Slots()[0] != tick) {
				t.Errorf("tick %d: region %d gave %v, %v", tick, i, read.Frame.Slots(), read.Err)
			}
		}
	}
}

func overlongReadFailsAlone(t *testing.T, e Ends) {
	_, good := e.Export(t, 1, true)
	bad := good
	bad.Frame = make(region.Frame, 100000)
	reads := []transport.Read{bad, good}
	e.Read(t.Context(), reads)
	if reads[0].Err == nil || reads[1].Err != nil {
		t.Errorf("the overlong read gave %v, and the other %v", reads[0].Err, reads[1].Err)
	}
}

// verdictsAreThoseOfTheSamples checks that a detector gives the same verdicts whether it gets its samples
// directly or through the transport. It follows that all transports give the same verdicts.
func verdictsAreThoseOfTheSamples(t *testing.T, e Ends) {
	r, read := e.Export(t, 2, false)
	var pipelines [2]*lmap.LMAP
	for i := range pipelines {
		pipelines[i], _ = lmap.New(lmap.Config{WarmupSteps: 100})
		pipelines[i].SetSeries("app", []lmap.Series{{Key: "a", Name: "depth"}, {Key: "b", Name: "requests_total", Kind: lmap.Counter}})
	}
	random := rand.New(rand.NewPCG(2, 2))
	values := []float64{0, 0}
	alarms := 0
	for tick := 1; tick <= 300; tick++ {
		values[0] = 20 + random.NormFloat64()
		values[1] += float64(50 + random.IntN(10))
		if tick > 200 && tick <= 205 {
			values[0] = 200
		}
		stamp := time.Duration(tick) * 100 * time.Millisecond
		r.Frame.Publish(stamp, values)
		e.MustRead(t, read)
		slots := read.Frame.Slots()
		pipelines[0].Observe("app", stamp, values)
		pipelines[1].Observe("app", read.Frame.Stamp(), []float64{math.Float64frombits(slots[0]), math.Float64frombits(slots[1])})

		now := time.Unix(0, 0).Add(stamp)
		want := *pipelines[0].Step(now)
		got := *pipelines[1].Step(now)
		// The features are not compared, because they may hold NaN, which does not equal itself.
		want.Features, got.Features = nil, nil
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("tick %d: got %+v, want %+v", tick, got, want)
		}
		if got.Transition == lmap.AnomalyStart {
			alarms++
		}
	}
	if alarms != 1 {
		t.Errorf("%d alarms for one fault", alarms)
	}
}

func steadyReadsAllocateAndLeakNothing(t *testing.T, e Ends) {
	_, read := e.Export(t, 10, true)
	reads := []transport.Read{read}
	ctx := t.Context()
	e.MustRead(t, read)
	if n := testing.AllocsPerRun(100, func() { e.Read(ctx, reads) }); n > 0 {
		t.Errorf("a read allocates %v times", n)
	}
	before, _ := os.ReadDir("/proc/self/fd")
	for range 50 {
		e.Forget(read.Ref)
		e.MustRead(t, read)
	}
	if after, _ := os.ReadDir("/proc/self/fd"); len(after) > len(before)+10 {
		t.Errorf("open files rose from %d to %d", len(before), len(after))
	}
}
