package processors_test

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/testkit/synthetic"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/processors"
)

func Example() {
	onHost, _ := processors.New("flows", processors.Config{Seed: 1})
	for _, packet := range synthetic.Packets([]int{70, 20, 10}, time.Millisecond, 1) {
		onHost.Update(&packet)
	}
	epoch, _ := onHost.AppendBinary(nil)
	onHost.NextEpoch()

	elsewhere, _ := processors.New("flows", processors.Config{Seed: 1})
	_ = elsewhere.UnmarshalBinary(epoch)
	analysis := elsewhere.Analyze(100*time.Millisecond, 1)
	fmt.Println(analysis.Features[2].Name, analysis.Features[2].Value)
	fmt.Println(analysis.Findings[0].Flow, analysis.Findings[0].Value)
	// Output:
	// flows 3
	// tcp 10.0.0.0:40000 > 192.0.2.0:443 70
}

func build(t testing.TB, name string, memory int) lmap.Processor {
	t.Helper()
	p, err := processors.New(name, processors.Config{Memory: memory, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func feed(p lmap.Processor, packets []lmap.Packet) lmap.Analysis {
	for i := range packets {
		p.Update(&packets[i])
	}
	return p.Analyze(packets[len(packets)-1].Time, 3)
}

func feature(a lmap.Analysis, name string) lmap.Estimate {
	return a.Features[slices.IndexFunc(a.Features, func(f lmap.Feature) bool { return f.Name == name })].Estimate
}

func heap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestStateAndEncodingFitTheMemory(t *testing.T) {
	flood := synthetic.Packets(synthetic.Zipf(10_000, 15_000, 1), time.Microsecond, 1)
	for _, name := range processors.Names() {
		for _, memory := range []int{processors.MinMemory, 80_000, 2 << 20} {
			// The least of three leaves out what the runtime allocates for itself.
			built, used := make([]lmap.Processor, 3), math.MaxInt
			for i := range built {
				before := heap()
				built[i] = build(t, name, memory)
				used = min(used, heap()-before)
			}
			p := built[0]
			if used > memory {
				t.Errorf("%s takes %d bytes of %d", name, used, memory)
			}
			if memory == processors.MinMemory {
				feed(p, flood)
				p.NextEpoch()
				feed(p, flood)
			}
			if data, err := p.AppendBinary(nil); err != nil || len(data) > memory {
				t.Errorf("%s encodes in %d bytes of %d: %v", name, len(data), memory, err)
			}
		}
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for want, cfg := range map[string]processors.Config{"memory": {Memory: 100}, "window": {Window: -1}} {
		if _, err := processors.New("ts-pcsa", cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v", cfg, err)
		}
	}
	if _, err := processors.New("flow", processors.Config{}); err == nil || !strings.Contains(err.Error(), "flows") {
		t.Errorf("got %v", err)
	}
}

func TestEachFindsWhatChanged(t *testing.T) {
	sizes := synthetic.Zipf(500, 3000, 0.8)
	calm := synthetic.Packets(sizes, time.Microsecond, 1)
	// In the second epoch one flow is an elephant, and its host scans.
	elephant := synthetic.Flow(1 << 20)
	busy := slices.Clone(calm)
	for n := range 1000 {
		busy = append(busy, lmap.Packet{Time: time.Second, Flow: elephant}, lmap.Packet{Time: time.Second, Flow: elephant},
			lmap.Packet{Time: time.Second, Flow: lmap.NewFlow(elephant.Src(), synthetic.Flow(n<<8).Src(), 6), TCP: lmap.Segment{Flags: lmap.SYN}})
	}
	for _, c := range []struct {
		processor, feature string
		want               float64
		blamed             lmap.Flow
	}{
		{"flows", "flows", 1501, elephant}, {"chamelemon", "flows", 1501, elephant},
		{"changes", "largest_change_packets", 2000, elephant}, {"elastic", "largest_flow_packets", 2000, elephant},
		{"countmin", "largest_flow_packets", 2000, elephant}, {"countsketch", "largest_flow_packets", 2000, elephant},
		{"spreaders", "most_peers", 1001, elephant.SrcHost()}, {"scanners", "most_probes", 1000, elephant.SrcHost()},
		{processor: "new-flows", feature: "new_flows", want: 1001}, {processor: "hll", feature: "flows", want: 1501}, {processor: "pcsa", feature: "flows", want: 1501},
		{processor: "ts-pcsa", feature: "flows_in_window", want: 1501}, {processor: "sliding", feature: "flows_in_window", want: 1501},
	} {
		p := build(t, c.processor, 1<<20)
		first := feed(p, calm)
		p.NextEpoch()
		a := feed(p, busy)
		if e := feature(a, c.feature); e.Low > c.want || e.High < c.want || math.Abs(e.Value/c.want-1) > 0.07 {
			t.Errorf("%s: %s is %+v, want %v", c.processor, c.feature, e, c.want)
		}
		if c.blamed != (lmap.Flow{}) && a.Findings[0].Flow != c.blamed {
			t.Errorf("%s blames %v", c.processor, a.Findings[0])
		}
		if !slices.EqualFunc(first.Features, a.Features, func(a, b lmap.Feature) bool { return a.Name == b.Name }) {
			t.Errorf("%s: the features changed between epochs", c.processor)
		}
	}
}

func TestFlowsBoundsHoldOnceItSamples(t *testing.T) {
	sizes := synthetic.Zipf(20_000, 150_000, 1)
	want := map[string]float64{"flows": 20_000}
	packets := synthetic.Packets(sizes, time.Microsecond, 1)
	for _, size := range sizes {
		share := float64(size) / float64(len(packets))
		want["entropy_bits"] -= share * math.Log2(share)
		for class, limit := range map[string][2]int{"1": {1, 1}, "2-3": {2, 3}, "4-15": {4, 15}, "64-255": {64, 255}, "4096-16383": {4096, 16383}} {
			if size >= limit[0] && size <= limit[1] {
				want[`flows_by_size{packets="`+class+`"}`]++
			}
		}
	}
	for memory, width := range map[int]float64{64 << 10: 0.4, 4 << 20: 0} {
		a := feed(build(t, "flows", memory), packets)
		for name, exact := range want {
			if e := feature(a, name); e.Low > exact+1e-6 || e.High < exact-1e-6 || name == "flows" && e.High-e.Low > width*exact {
				t.Errorf("%d bytes: %s is %v, got %+v", memory, name, exact, e)
			}
		}
		for n, f := range a.Findings {
			if f.Flow != synthetic.Flow(n) || f.Value < 0.99*float64(sizes[n]) || f.High < float64(sizes[n]) {
				t.Errorf("%d bytes: flow %d has %d, got %+v", memory, n, sizes[n], f)
			}
		}
	}
}

func BenchmarkUpdate(b *testing.B) {
	packets := synthetic.Packets(synthetic.Zipf(10_000, 1<<16, 1), time.Microsecond, 1)[:1<<15]
	for _, name := range processors.Names() {
		b.Run(name, func(b *testing.B) {
			p := build(b, name, 0)
			for i := 0; b.Loop(); i++ {
				p.Update(&packets[i%(1<<15)])
			}
		})
	}
}

func TestFlowsCountsTheBytesOfEachLeader(t *testing.T) {
	p := build(t, "flows", processors.MinMemory)
	// The small flows overflow the summary and the sample before the two large ones begin.
	packets := synthetic.Packets(synthetic.Zipf(5000, 6000, 0.1), time.Microsecond, 1)
	for range 1000 {
		large, small := lmap.Packet{Flow: synthetic.Flow(1 << 20), Length: 1500}, lmap.Packet{Flow: synthetic.Flow(1 << 21), Length: 60}
		packets = append(packets, large, small, small)
	}
	feed(p, packets)
	encoded, _ := p.AppendBinary(nil)
	other := build(t, "flows", processors.MinMemory)
	if err := other.UnmarshalBinary(encoded); err != nil {
		t.Fatal(err)
	}
	found := other.Analyze(0, 2).Findings
	if found[0].Bytes != 60*found[0].Value || found[1].Bytes != 1500*found[1].Value || found[1].Value < 900 {
		t.Errorf("got %+v", found)
	}
}

func TestFlowsReadsAnEncodingWithoutBytes(t *testing.T) {
	p := build(t, "flows", processors.MinMemory)
	feed(p, []lmap.Packet{{Flow: synthetic.Flow(1), Length: 100}})
	encoded, _ := p.AppendBinary(nil)
	// The first release wrote the same, less the last 8 bytes for each large flow.
	if err := p.UnmarshalBinary(encoded[:len(encoded)-8]); err != nil {
		t.Fatal(err)
	}
	if found := p.Analyze(0, 1).Findings[0]; found.Value != 1 || found.Bytes != 0 {
		t.Errorf("got %+v", found)
	}
}
