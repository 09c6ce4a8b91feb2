package mvr

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/lmap/metric"
)

// steppedWriter returns a writer that has no goroutine, so that the test decides when it writes.
func steppedWriter(t testing.TB, path string, options Options) *Writer {
	t.Helper()
	w, err := newWriter(path, options)
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func writeBlocks(w *Writer, blocks ...[]Call) {
	for _, calls := range blocks {
		for _, call := range calls {
			w.Record(call)
		}
		w.flush()
	}
}

func record(t *testing.T, path string, options Options, run [][]Call) {
	t.Helper()
	w := steppedWriter(t, path, options)
	writeBlocks(w, run...)
	if err := w.finish(); err != nil {
		t.Fatal(err)
	}
}

// contents returns those of the files that match a pattern, in order of name.
func contents(t testing.TB, pattern string) (files [][]byte) {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	for _, path := range paths {
		file, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	return files
}

func put(t *testing.T, path string, content []byte) {
	t.Helper()
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestCallsReachTheFileWithinASecond(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.mvr")
	synctest.Test(t, func(t *testing.T) {
		w, err := Append(path, Options{})
		if err != nil {
			t.Fatal(err)
		}
		run := randomRun(1, 3)
		for i, calls := range run {
			synctest.Wait()
			for _, call := range calls {
				w.Record(call)
			}
			time.Sleep(time.Second)
			synctest.Wait()
			expectCalls(t, read(t, contents(t, path)...).calls, describeAll(run[:i+1]...))
		}
		if err := w.Close(); err != nil {
			t.Error(err)
		}
	})
}

func TestARunIsAppendedAfterATornTail(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.mvr")
	first, second := randomRun(1, 3), randomRun(2, 3)
	record(t, path, Options{}, first)
	file := contents(t, path)[0]
	put(t, path, file[:len(file)-5])
	record(t, path, Options{}, second)
	got := read(t, contents(t, path)...)
	expectCalls(t, got.calls, describeAll(slices.Concat(first[:2], second)...))
	if len(got.damaged) != 1 || !slices.Equal(got.continuities(), []Continuity{NewRun, NewRun}) {
		t.Errorf("the damage is %v, and the keys are %v", got.damaged, got.continuities())
	}
}

func TestRotatedFilesOpenAloneAndTogether(t *testing.T) {
	folder := t.TempDir()
	run := randomRun(1, 40)
	record(t, folder+"/run.mvr", Options{FileBytes: 3000, Files: 100}, run)
	files := contents(t, folder+"/run*.mvr")
	if len(files) < 5 {
		t.Fatalf("there are only %d files", len(files))
	}
	var alone []string
	for i, file := range files {
		got := read(t, file)
		alone = append(alone, got.calls...)
		if middle := got.keys[0].Continuity == MidRun; middle != (i > 0) {
			t.Errorf("file %d begins with %v", i, got.continuities())
		}
	}
	expectCalls(t, alone, describeAll(run...))
	for _, got := range []*transcript{read(t, files...), read(t, slices.Concat(files...))} {
		expectCalls(t, got.calls, describeAll(run...))
		if !slices.Equal(slices.Compact(got.continuities()), []Continuity{NewRun, Unbroken}) {
			t.Errorf("together, the keys are %v", got.continuities())
		}
	}
}

func TestRotationRemovesOnlyItsOwnOldestFiles(t *testing.T) {
	folder := t.TempDir()
	put(t, folder+"/run.000002.mvr", []byte("somebody's notes"))
	record(t, folder+"/other.000001.mvr", Options{}, nil)
	record(t, folder+"/run.mvr", Options{FileBytes: 1, Files: 3}, randomRun(1, 5))
	record(t, folder+"/run.mvr", Options{FileBytes: 1, Files: 3}, randomRun(2, 1))
	got, _ := filepath.Glob(folder + "/*")
	want := "other.000001.mvr run.000002.mvr run.000006.mvr run.000007.mvr run.mvr"
	if got := strings.ReplaceAll(strings.Join(got, " "), folder+"/", ""); got != want {
		t.Errorf("the files are %s, and should be %s", got, want)
	}
}

func TestAFileThatIsNotFreeIsRefusedAndLeftAlone(t *testing.T) {
	folder := t.TempDir()
	busy := steppedWriter(t, folder+"/busy.mvr", Options{FileBytes: 1})
	writeBlocks(busy, randomRun(1, 3)...)
	put(t, folder+"/short.mvr", []byte("x"))
	put(t, folder+"/table.mvr", []byte("time,a\n1,2\n2,3\n"))
	put(t, folder+"/later.mvr", []byte(magic+"\x02\x00\x00\x00"))
	for name, want := range map[string]string{"busy": "another process", "short": "not a raw", "table": "not a raw", "later": "version 2"} {
		path := folder + "/" + name + ".mvr"
		before := contents(t, path)[0]
		_, err := Append(path, Options{})
		if err == nil || !strings.Contains(err.Error(), want) || !slices.Equal(contents(t, path)[0], before) {
			t.Errorf("%s: got %v, want %q and no change", name, err, want)
		}
	}
	if err := busy.finish(); err != nil {
		t.Error(err)
	}
}

func TestAFailedWriteIsCountedAndMarked(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.mvr")
	var told uint64
	w := steppedWriter(t, path, Options{Lost: func(calls uint64, _ error) { told += calls }})
	run := randomRun(1, 6)
	writeBlocks(w, run[:2]...)
	writable := w.file.open
	readOnly, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer readOnly.Close()
	w.file.open = readOnly
	writeBlocks(w, run[2:4]...)
	w.file.open = writable
	writeBlocks(w, run[4:]...)

	err = w.finish()
	got := read(t, contents(t, path)...)
	expectCalls(t, got.calls, describeAll(run[0], run[1], run[4], run[5]))
	lost := uint64(len(run[2]) + len(run[3]))
	if key := got.keys[1]; key.Continuity != AfterGap || key.Lost != lost || told != lost || !strings.Contains(fmt.Sprint(err), fmt.Sprint("lacks ", lost)) {
		t.Errorf("%d calls were lost: the file says %+v, the caller was told of %d, and the error is %v", lost, key, told, err)
	}
}

func TestAWriterThatIsBehindLosesCallsAndGoesOn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.mvr")
	w := steppedWriter(t, path, Options{})
	w.Record(Call{Op: Configure, Settings: &Settings{}})
	for range maxQueuedCalls + 9 {
		w.Record(Call{Op: LeftOut})
	}
	// This is lost too, but what follows the gap needs it.
	w.Record(Call{Op: SetSeries, Offered: &declare.Source{Series: make([]declare.Offered, 1)}})
	after := []Call{{Op: Observe, Values: []float64{42}}}
	writeBlocks(w, nil, after)
	if err := w.finish(); !errors.Is(err, errBehind) {
		t.Errorf("the error is %v", err)
	}
	got := read(t, contents(t, path)...)
	expectCalls(t, got.calls[maxQueuedCalls:], describeAll(after))
	if key := got.keys[1]; key.Continuity != AfterGap || key.Lost != 11 || len(key.State) != 2 {
		t.Errorf("the gap is marked by %+v", key)
	}
}

// exporter models a busy service's: 500 series, of which a histogram, a counter and a memory gauge move.
type exporter struct {
	random *rand.Rand
	values []float64
	now    time.Time
}

func newExporter(w *Writer) *exporter {
	e := &exporter{random: rand.New(rand.NewPCG(1, 1)), now: time.Unix(1_800_000_000, 0)}
	offered := new(declare.Source)
	for i := range 500 {
		offered.Series = append(offered.Series, declare.Offered{Series: metric.Series{Name: fmt.Sprint("metric_", i)}})
		e.values = append(e.values, float64(i))
	}
	w.Record(Call{Op: Configure, Time: e.now, Settings: &Settings{}})
	w.Record(Call{Op: SetSeries, Offered: offered})
	return e
}

func (e *exporter) tick(w *Writer) {
	for range e.random.IntN(20) {
		latency := e.random.ExpFloat64() * 0.01
		for bucket := min(int(latency/0.01), 11); bucket < 13; bucket++ {
			e.values[bucket]++
		}
		e.values[13] += time.Duration(latency * 1e9).Seconds()
		e.values[200]++
	}
	e.values[300] += float64(4096 * (e.random.IntN(9) - 4))
	e.now = e.now.Truncate(100 * time.Millisecond).Add(100*time.Millisecond + time.Duration(e.random.IntN(1e6)))
	w.Record(Call{Op: Observe, Stamp: time.Duration(e.now.UnixNano() - e.random.Int64N(1e6)), Values: e.values})
	w.Record(Call{Op: Step, Time: e.now})
}

// The tick's two clocks, its sum and its counts hold about 13 bytes of chance, and a tenth of a block's frame is 3 more.
func TestATickTakesFewBytes(t *testing.T) {
	const ticks = 3000
	w := steppedWriter(t, filepath.Join(t.TempDir(), "run.mvr"), Options{})
	e := newExporter(w)
	for i := range ticks {
		e.tick(w)
		if i%10 == 9 {
			w.flush()
		}
	}
	if err := w.finish(); err != nil {
		t.Fatal(err)
	}
	if perTick := float64(w.file.size) / ticks; perTick > 19 {
		t.Errorf("a tick takes %.1f bytes", perTick)
	}
}

func TestASteadySecondAllocatesNothing(t *testing.T) {
	w := steppedWriter(t, filepath.Join(t.TempDir(), "run.mvr"), Options{})
	e := newExporter(w)
	second := func() {
		for range 10 {
			e.tick(w)
		}
		w.flush()
	}
	for range 20 {
		second()
	}
	if allocations := testing.AllocsPerRun(20, second); allocations > 0 {
		t.Errorf("it allocates %v times", allocations)
	}
	if err := w.finish(); err != nil {
		t.Error(err)
	}
}
