package mvr

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/metric"
)

// transcript is a Handler that keeps all that it is given.
type transcript struct {
	calls   []string
	keys    []Key
	damaged []span
}

func (t *transcript) Key(key Key) error {
	t.keys = append(t.keys, key)
	return nil
}

func (t *transcript) Call(call *Call) error {
	t.calls = append(t.calls, describe(call))
	return nil
}

func (t *transcript) Damaged(offset, length int64) {
	t.damaged = append(t.damaged, span{offset, length})
}

func (t *transcript) continuities() (list []Continuity) {
	for _, key := range t.keys {
		list = append(list, key.Continuity)
	}
	return list
}

// describe gives every bit of a call that version 1 began with.
func describe(c *Call) string {
	text := fmt.Sprintf("%d %q %q %d %d %q", c.Op, c.Service, c.Source, c.Stamp, c.Waited, c.Detail)
	if !c.Time.IsZero() {
		text += fmt.Sprint(" ", c.Time.UnixNano())
	}
	for _, x := range c.Values {
		text += fmt.Sprintf(" %x", math.Float64bits(x))
	}
	if s := c.Settings; s != nil {
		text += fmt.Sprintf(" %q %d %v %v", s.Analysis, s.Phase, s.Packets, s.Model != nil)
	}
	if c.Offered != nil {
		text += fmt.Sprintf(" %q", c.Offered.Container)
		for _, s := range c.Offered.Series {
			text += fmt.Sprintf(" %q%q %d %v %v %q", s.Name, s.Labels, s.Kind, s.Bound, s.Windowed, s.Aggregation)
		}
	}
	return text
}

func describeAll(blocks ...[]Call) (lines []string) {
	for _, call := range slices.Concat(blocks...) {
		lines = append(lines, describe(&call))
	}
	return lines
}

func read(t *testing.T, files ...[]byte) *transcript {
	t.Helper()
	var reader Reader
	got := new(transcript)
	for _, file := range files {
		if err := reader.Read(bytes.NewReader(file), got); err != nil {
			t.Fatal(err)
		}
	}
	return got
}

func expectCalls(t *testing.T, got, want []string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("call %d is\n%s\nand should be\n%s", i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("there are %d calls, and should be %d", len(got), len(want))
	}
}

// encode returns a file that has a key at every keyEvery blocks, and the offset at which each block ends.
func encode(t testing.TB, blocks [][]Call, keyEvery int) (file []byte, ends []int) {
	t.Helper()
	file = appendHeader(nil)
	q := newQueue()
	var e encoder
	var b batch
	for i, calls := range blocks {
		for _, call := range calls {
			q.add(call)
		}
		q.swap(&b)
		var err error
		file, err = e.appendBlock(file, blockHead{run: 7, number: uint64(i), key: i%keyEvery == 0}, &b)
		if err != nil {
			t.Fatal(err)
		}
		ends = append(ends, len(file))
	}
	return file, ends
}

var awkwardValues = []float64{
	0, math.Copysign(0, -1), math.NaN(), math.Float64frombits(0x7ff0000000000002), math.Inf(1), math.Inf(-1),
	math.MaxFloat64, -math.MaxFloat64, math.SmallestNonzeroFloat64, 1 << 53, 1<<53 - 1, -(1 << 53), 1 << 63, 0.1, 1e-9, 1e-10,
}

func nextValue(random *rand.Rand, previous float64) float64 {
	switch random.IntN(12) {
	case 0:
		return awkwardValues[random.IntN(len(awkwardValues))]
	case 1:
		return math.Float64frombits(random.Uint64())
	case 2:
		return float64(random.IntN(1e6)) / powersOfTen[random.IntN(rawScale)]
	case 3:
		return float64(4096 * random.IntN(1000))
	case 4, 5, 6:
		return previous + float64(random.IntN(3))
	case 7:
		return previous + float64(random.IntN(1e6))/1e9
	default:
		return previous
	}
}

// randomRun returns blocks of every kind of call, in which services, sources and series come and go.
func randomRun(seed uint64, blocks int) (run [][]Call) {
	random := rand.New(rand.NewPCG(seed, 1))
	now := time.Unix(1_800_000_000, 0)
	// values has those of each source of each service.
	values := map[string]map[string][]float64{}
	for range blocks {
		var calls []Call
		for range 40 {
			call := Call{Service: fmt.Sprint("service", random.IntN(3))}
			source := fmt.Sprint("source", random.IntN(2))
			sources := values[call.Service]
			now = now.Add(time.Duration(random.IntN(2) * (random.IntN(1e8) - 1e7)))
			switch dice := random.IntN(100); {
			case sources == nil || dice < 2:
				call.Op, call.Time = Configure, now
				call.Settings = &Settings{Analysis: fmt.Sprintf(`{"maxFeatures":%d}`, 8+random.IntN(2)), Phase: uint8(random.Uint32()), Packets: dice == 0}
				if sources == nil {
					values[call.Service] = map[string][]float64{}
				}
			case dice < 3:
				call.Op, call.Time = RemoveService, now
				delete(values, call.Service)
			case dice < 5:
				call.Op, call.Source = RemoveSource, source
				delete(sources, source)
			case dice < 9:
				call.Op, call.Source = []Op{Suspend, Fail}[dice%2], source
			case dice < 11:
				call.Op, call.Source, call.Waited = Stall, source, time.Duration(random.Int64())
			case dice < 14:
				call.Op, call.Source, call.Time, call.Detail = SourceDown+Op(dice%3), source, now, "it said \"no\"\n"
			case dice < 15:
				call.Op = LeftOut
			case sources[source] == nil || dice < 19:
				call.Op, call.Source, call.Offered = SetSeries, source, randomSource(random)
				sources[source] = make([]float64, len(call.Offered.Series))
			case dice < 45:
				call.Op, call.Time = Step, now
			default:
				call.Op, call.Source, call.Stamp = Observe, source, time.Duration(now.UnixNano()%1e11)
				if dice == 99 {
					call.Stamp = time.Duration(random.Uint64())
				}
				for i, previous := range sources[source] {
					sources[source][i] = nextValue(random, previous)
				}
				call.Values = slices.Clone(sources[source])
			}
			calls = append(calls, call)
		}
		run = append(run, calls)
	}
	return run
}

func randomSource(random *rand.Rand) *declare.Source {
	source := &declare.Source{Container: []string{"", "app"}[random.IntN(2)]}
	for range random.IntN(10) {
		n := random.IntN(12)
		s := declare.Offered{Series: metric.Series{Name: fmt.Sprint("m", n), Kind: metric.Kind(n % 6), Windowed: n == 6}}
		if n%2 == 0 {
			s.Labels = []metric.Label{{Name: "code", Value: "5\x00é\xff"}, {Name: "empty"}}
			s.Bound = math.Inf(1)
			s.Aggregation = "max"
		}
		source.Series = append(source.Series, s)
	}
	return source
}

func TestEveryCallComesBackBitForBit(t *testing.T) {
	for seed := range uint64(40) {
		run := randomRun(seed, 30)
		file, _ := encode(t, run, 1+int(seed))
		got := read(t, file)
		expectCalls(t, got.calls, describeAll(run...))
		if slices.ContainsFunc(got.keys[1:], func(key Key) bool { return key.Continuity != Unbroken }) || len(got.damaged) > 0 {
			t.Fatalf("seed %d: keys %v, damage %v", seed, got.continuities(), got.damaged)
		}
	}
}

// fill gives every field below v a value that is not zero.
func fill(t *testing.T, v reflect.Value) {
	switch {
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(t, v.Field(i))
		}
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(t, v.Index(0))
	case v.Kind() == reflect.String:
		v.SetString(v.Type().Name())
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.CanInt():
		v.SetInt(1)
	case v.CanUint():
		v.SetUint(1)
	case v.CanFloat():
		v.SetFloat(0.5)
	default:
		t.Fatalf("this test cannot fill a %v", v.Type())
	}
}

func TestEveryFieldOfASourceIsRecorded(t *testing.T) {
	var offered declare.Source
	fill(t, reflect.ValueOf(&offered).Elem())
	file, _ := encode(t, [][]Call{{{Op: Configure, Settings: &Settings{}}, {Op: SetSeries, Offered: &offered}}, nil}, 1)
	if got := read(t, file).keys[1].State[1].Offered; !reflect.DeepEqual(*got, offered) {
		t.Errorf("%+v came back as %+v: give the new field an attribute in descriptor.go, and a row in docs/recording-format.md", offered, *got)
	}
}

func TestAModelKeepsItsIdentity(t *testing.T) {
	detector, err := lmap.NewDetector(lmap.Config{}, []string{"a"})
	if err != nil {
		t.Fatal(err)
	}
	for i := range 50 {
		detector.Step(time.Unix(int64(i), 0), []float64{float64(i % 7)})
	}
	first, second := detector.Model(), detector.Model()
	e, d := newCodec(), newCodec()
	models := []*lmap.Model{first, first, second, nil}
	e.startEncoding()
	for _, model := range models {
		if err := e.code(&Call{Op: Configure, Settings: &Settings{Model: model}}); err != nil {
			t.Fatal(err)
		}
	}
	d.startDecoding(e.finish())
	d.unread = fields{rest: string(e.written)}
	for i := range models {
		var call Call
		if err := d.code(&call); err != nil {
			t.Fatal(err)
		}
		models[i] = call.Settings.Model
	}
	if models[0].Checksum() != first.Checksum() || models[1] != models[0] || models[2] == models[1] || models[2] == nil || models[3] != nil {
		t.Errorf("the models came back as %p %p %p %p", models[0], models[1], models[2], models[3])
	}
}

func TestAFileThatIsCutAnywhereKeepsItsWholeBlocks(t *testing.T) {
	run := randomRun(1, 4)
	file, ends := encode(t, run, 100)
	for size := headerBytes; size <= len(file); size++ {
		whole, exact := slices.BinarySearch(ends, size)
		got := read(t, file[:size])
		expectCalls(t, got.calls, describeAll(run[:whole+oneIf(exact)]...))
		if torn := !exact && size > headerBytes; len(got.damaged) != oneIf(torn) {
			t.Fatalf("cut to %d bytes, the damage is %v", size, got.damaged)
		}
	}
}

func TestDamageCostsTheBlocksUpToTheNextKey(t *testing.T) {
	run := randomRun(2, 6)
	file, ends := encode(t, run, 4)
	for at := ends[0]; at < ends[1]; at++ {
		file[at] ^= 0x10
		got := read(t, file)
		file[at] ^= 0x10
		expectCalls(t, got.calls, describeAll(run[0], run[4], run[5]))
		if !slices.Equal(got.damaged, []span{{int64(ends[0]), int64(ends[1] - ends[0])}}) || !slices.Equal(got.continuities(), []Continuity{NewRun, AfterGap}) {
			t.Fatalf("with byte %d changed, the damage is %v and the keys are %v", at, got.damaged, got.continuities())
		}
	}
}

func TestWhatCannotBeReadIsNamed(t *testing.T) {
	file, _ := encode(t, randomRun(3, 2), 100)
	later := slices.Clone(file)
	later[len(magic)] = 2
	for want, input := range map[string][]byte{
		"not a raw recording":  []byte("time,a\n1,2\n2,3\n"),
		"version 2":            later,
		"give each file once,": slices.Concat(file, file),
	} {
		if err := new(Reader).Read(bytes.NewReader(input), new(transcript)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTheTablesAreBounded(t *testing.T) {
	c := newCodec()
	c.startEncoding()
	offered := &declare.Source{Series: make([]declare.Offered, 10)}
	for _, call := range []Call{
		{Op: Configure, Settings: &Settings{Analysis: "{}"}}, {Op: SetSeries, Source: "a", Offered: offered},
		{Op: SetSeries, Source: "a", Offered: offered}, {Op: Fail, Source: "b"}, {Op: RemoveService}, {Op: Configure, Settings: &Settings{}},
	} {
		if err := c.code(&call); err != nil {
			t.Fatal(err)
		}
	}
	if c.held != serviceWeight {
		t.Errorf("one empty service holds %d bytes", c.held)
	}
	c.held = maxHeld - sourceWeight - 5*seriesWeight
	if err := c.code(&Call{Op: SetSeries, Offered: offered}); !errors.Is(err, errTooLarge) {
		t.Errorf("past the limit, the error is %v", err)
	}
}

// The calls beside the fixture are what was recorded in it, one a line.
func TestVersion1StaysReadable(t *testing.T) {
	file, err := os.ReadFile("testdata/v1.mvr")
	calls, callsErr := os.ReadFile("testdata/v1.txt")
	if err := errors.Join(err, callsErr); err != nil {
		t.Fatal(err)
	}
	expectCalls(t, read(t, file).calls, strings.Split(strings.TrimSpace(string(calls)), "\n"))
}

// FuzzReader gives the input a right checksum too, since almost no mutation would otherwise reach the codec.
func FuzzReader(f *testing.F) {
	for seed := range uint64(4) {
		file, ends := encode(f, randomRun(seed, 2), 1)
		f.Add(file[headerBytes:])
		f.Add(file[ends[0]+frameBytes:])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		framed := append(appendHeader(nil), marker...)
		framed = binary.LittleEndian.AppendUint32(framed, uint32(len(data)))
		framed = binary.LittleEndian.AppendUint32(framed, crc32.Checksum(data, castagnoli))
		for _, start := range [][]byte{appendHeader(nil), framed} {
			check := &consistency{t: t, series: map[[2]string]int{}}
			_ = new(Reader).Read(bytes.NewReader(append(start, data...)), check) // Most inputs are rightly refused.
		}
	})
}

// consistency is a Handler that checks that each observation has a value for each of its source's series.
type consistency struct {
	t      *testing.T
	series map[[2]string]int
}

func (*consistency) Damaged(_, _ int64) {}

func (c *consistency) Key(key Key) (err error) {
	for i := range key.State {
		err = errors.Join(err, c.Call(&key.State[i]))
	}
	return err
}

func (c *consistency) Call(call *Call) error {
	source := [2]string{call.Service, call.Source}
	if call.Op == SetSeries {
		c.series[source] = len(call.Offered.Series)
	}
	if series, known := c.series[source]; call.Op == Observe && (!known || series != len(call.Values)) {
		c.t.Errorf("%d values for the %d series of %q", len(call.Values), series, source)
	}
	return nil
}
