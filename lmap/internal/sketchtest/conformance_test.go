package sketchtest_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/testkit/synthetic"
	"github.com/microview-io/microview/lmap"
)

const end = time.Second

// traffic has a hundred flows, some lost and repeated segments, and one flow's SYN and acknowledgements.
var traffic = func() (packets []lmap.Packet) {
	for i, p := range synthetic.Packets(synthetic.Zipf(100, 1000, 1.2), end/1000, 1) {
		for range []int{0, 2, 1, 1, 1, 1, 1}[i%7] {
			packets = append(packets, p)
		}
		if p.Flow == synthetic.Flow(0) {
			answer := lmap.Segment{Ack: p.TCP.Seq, Flags: lmap.ACK}
			packets = append(packets, lmap.Packet{Time: p.Time, Flow: p.Flow.Reverse(), TCP: answer})
		}
	}
	return append(packets, lmap.Packet{Time: end, Flow: synthetic.Flow(99), TCP: lmap.Segment{Flags: lmap.SYN}})
}()

func fed(s subject, packets []lmap.Packet) subject {
	for i := range packets {
		s.update(&packets[i])
	}
	return s
}

func encode(t testing.TB, s subject) []byte {
	t.Helper()
	data, err := s.AppendBinary([]byte("kept"))
	if err != nil || !bytes.HasPrefix(data, []byte("kept")) {
		t.Fatalf("appending gave %.10q, %v", data, err)
	}
	return data[len("kept"):]
}

func names() []string { return slices.Sorted(maps.Keys(subjects)) }

func each(t *testing.T, test func(t *testing.T, name string, fresh func(variant uint64) subject)) {
	for _, name := range names() {
		t.Run(name, func(t *testing.T) { test(t, name, subjects[name]) })
	}
}

func TestUpdatesDoNotAllocate(t *testing.T) {
	// These overflow every table, and outlast every window.
	flood := synthetic.Packets(synthetic.Zipf(3000, 5000, 1), 10*time.Millisecond, 1)
	for i := range flood {
		if i%3 == 0 {
			flood[i].Flow, flood[i].TCP.Flags = synthetic.Flow(i<<8), lmap.SYN
		}
	}
	each(t, func(t *testing.T, _ string, fresh func(uint64) subject) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
		// AllocsPerRun calls once to warm up, which would hide a table that grows.
		unused := []subject{fresh(0), fresh(0)}
		if n := testing.AllocsPerRun(1, func() { fed(fed(unused[0], traffic), flood); unused = unused[1:] }); n > 0 {
			t.Errorf("%v allocations", n)
		}
	})
}

func TestEncodingKeepsTheAnswers(t *testing.T) {
	each(t, func(t *testing.T, _ string, fresh func(uint64) subject) {
		s, copied := fed(fresh(0), traffic), fed(fresh(0), traffic[500:600])
		if s.answer() == fresh(0).answer() {
			t.Fatalf("the traffic changes nothing: %s", s.answer())
		}
		if err := copied.UnmarshalBinary(encode(t, s)); err != nil || copied.answer() != s.answer() {
			t.Errorf("%v\ngot  %s\nwant %s", err, copied.answer(), s.answer())
		}
	})
}

func TestBadStateIsRefused(t *testing.T) {
	each(t, func(t *testing.T, _ string, fresh func(uint64) subject) {
		good := encode(t, fed(fresh(0), traffic))
		later := bytes.Clone(good)
		later[bytes.IndexByte(later, 0)+1]++
		for cause, data := range map[string][]byte{
			"cut short": good[:len(good)-1], "bytes follow": append(bytes.Clone(good), 0), "version 2": later,
			"other settings": encode(t, fresh(1)), "not an encoded": bytes.Repeat([]byte{'x'}, 100),
		} {
			s := fed(fresh(0), traffic)
			if err := s.UnmarshalBinary(data); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("got %v, want %q", err, cause)
			}
			other := fresh(0)
			_ = other.UnmarshalBinary(nil)
			if s.answer() != other.answer() {
				t.Errorf("%s: left with %s", cause, s.answer())
			}
		}
	})
}

func TestMergingEqualsSeeingBoth(t *testing.T) {
	var halves [2][]lmap.Packet
	for _, p := range traffic {
		// One half stops early, so the two clocks differ.
		if side := p.Flow.Hash(9) % 2; side == 0 || p.Time < end-end/8 {
			halves[side] = append(halves[side], p)
		}
	}
	both := slices.SortedStableFunc(slices.Values(slices.Concat(halves[:]...)), func(a, b lmap.Packet) int { return int(a.Time - b.Time) })
	each(t, func(t *testing.T, _ string, fresh func(uint64) subject) {
		if fresh(0).merge == nil {
			return
		}
		for first := range halves {
			s, want := fed(fresh(0), halves[first]), fed(fresh(0), both).answer()
			if err := s.merge(fed(fresh(0), halves[1-first])); err != nil || s.answer() != want {
				t.Errorf("%v\ngot  %s\nwant %s", err, s.answer(), want)
			}
			if s.merge(fed(fresh(1), traffic)) == nil || s.answer() != want {
				t.Error("a sketch with other settings was merged")
			}
		}
	})
}

// bytesOfAFinding matches the end of a printed finding. The fixture is older than its last field, Bytes.
var bytesOfAFinding = regexp.MustCompile(`(\} 0) [\d.e+]+\}`)

// The fixture also pins the hashes, which two nodes must share to merge.
func TestVersion1StillOpens(t *testing.T) {
	const path = "testdata/v1.zip"
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		writeFixture(t, path)
		t.Fatalf("%s was missing, and has been written", path)
	}
	archive, err := zip.OpenReader(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = archive.Close() })
	each(t, func(t *testing.T, name string, fresh func(uint64) subject) {
		data, err := fs.ReadFile(archive, name)
		s, want := fresh(0), fed(fresh(0), traffic).answer()
		if name == "processor-flows" {
			want = bytesOfAFinding.ReplaceAllString(want, "$1 0}")
		}
		if err = errors.Join(err, s.UnmarshalBinary(data)); err != nil || s.answer() != want {
			t.Errorf("%v\ngot  %s\nwant %s", err, s.answer(), want)
		}
	})
}

func writeFixture(t *testing.T, path string) {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for _, name := range names() {
		entry, err := archive.Create(name)
		if err == nil {
			_, err = entry.Write(encode(t, fed(subjects[name](0), traffic)))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := errors.Join(archive.Close(), os.WriteFile(path, file.Bytes(), 0o644)); err != nil {
		t.Fatal(err)
	}
}

// FuzzDecode overwrites a part of a good state. Whatever is accepted must be safe to use.
func FuzzDecode(f *testing.F) {
	all := names()
	var good [][]byte
	for i, name := range all {
		good = append(good, encode(f, fed(subjects[name](0), traffic)))
		f.Add(uint8(i), uint16(len(good[i])/2), []byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f})
	}
	f.Fuzz(func(t *testing.T, which uint8, at uint16, patch []byte) {
		i := int(which) % len(all)
		s, data := subjects[all[i]](0), bytes.Clone(good[i])
		copy(data[int(at)%len(data):], patch)
		if s.UnmarshalBinary(data) != nil {
			return
		}
		again := subjects[all[i]](0)
		if err := again.UnmarshalBinary(encode(t, s)); err != nil || again.answer() != s.answer() {
			t.Fatalf("%s: what was accepted does not come back: %v", all[i], err)
		}
		if s.merge != nil {
			_ = again.merge(s)
		}
		fed(s, traffic[:200]).answer()
	})
}
