package hubwire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

// evidenceVersion is the first byte of encoded evidence. docs/hub.md gives the format.
const evidenceVersion = 1

// The flags of encoded evidence.
const (
	flagComplete = 1 << iota
	flagTruncated
	flagJudged
	allFlags = flagComplete | flagTruncated | flagJudged
)

// MaxEvidenceBytes is above the size of the largest evidence, whose values take 9 bytes each.
const MaxEvidenceBytes = 640 << 10

// EncodeEvidence returns the form in which evidence is sent and stored. It keeps every value's bits.
// The anomaly's ID is no part of it.
func EncodeEvidence(e *incident.Evidence) ([]byte, error) {
	if err := checkEvidenceShape(e); err != nil {
		return nil, err
	}
	var flags byte
	if e.Complete {
		flags |= flagComplete
	}
	if e.Truncated {
		flags |= flagTruncated
	}
	if len(e.Scores) > 0 {
		flags |= flagJudged
	}
	// This is room for values that were float32s, as those of a history were.
	out := make([]byte, 0, 64+len(e.Times)*(len(e.Series)+3)*5)
	out = append(out, evidenceVersion, flags)
	out = binary.AppendUvarint(out, uint64(len(e.Times)))
	out = binary.AppendUvarint(out, uint64(len(e.Series)))
	var last, lastStep int64
	for _, t := range e.Times {
		step := t.UnixMicro() - last
		out = binary.AppendVarint(out, step-lastStep)
		last = t.UnixMicro()
		lastStep = step
	}
	if flags&flagJudged != 0 {
		out = appendValues(out, e.Scores)
		out = appendValues(out, e.Thresholds)
		out = appendBits(out, e.Anomalous)
	}
	for _, series := range e.Series {
		out = appendText(out, series.Metric)
		out = appendText(out, series.Unit)
		out = append(out, byte(series.Part))
		out = binary.LittleEndian.AppendUint64(out, math.Float64bits(series.Scale))
		out = appendValues(out, series.Values)
	}
	return out, nil
}

func checkEvidenceShape(e *incident.Evidence) error {
	ticks := len(e.Times)
	if err := checkEvidenceSize(uint64(ticks), uint64(len(e.Series))); err != nil {
		return err
	}
	judged := len(e.Scores)
	parallel := (judged == 0 || judged == ticks) && len(e.Thresholds) == judged && len(e.Anomalous) == judged
	for _, series := range e.Series {
		parallel = parallel && len(series.Values) == ticks
	}
	if !parallel {
		return fmt.Errorf("the evidence has %d times, and a series of another length", ticks)
	}
	return nil
}

func checkEvidenceSize(ticks, series uint64) error {
	if ticks > incident.MaxEvidenceTicks || series > incident.MaxEvidenceSeries {
		return fmt.Errorf("the evidence has %d ticks of %d series: the limit is %d of %d", ticks, series, incident.MaxEvidenceTicks, incident.MaxEvidenceSeries)
	}
	return nil
}

func appendText(out []byte, text string) []byte {
	text = Clip(text, maxText)
	out = binary.AppendUvarint(out, uint64(len(text)))
	return append(out, text...)
}

// appendValues writes each value's XOR with the one before, without the zero bytes at either end.
// So a value that repeats takes one byte, and one that was a float32 at most six.
func appendValues(out []byte, values []float64) []byte {
	var last uint64
	for _, value := range values {
		change := math.Float64bits(value) ^ last
		last ^= change
		if change == 0 {
			out = append(out, 0)
			continue
		}
		skipped := bits.TrailingZeros64(change) / 8
		change >>= 8 * skipped
		length := (bits.Len64(change) + 7) / 8
		out = append(out, byte(skipped<<4|length))
		out = binary.LittleEndian.AppendUint64(out, change)
		out = out[:len(out)-8+length]
	}
	return out
}

func appendBits(out []byte, flags []bool) []byte {
	for i, set := range flags {
		if i%8 == 0 {
			out = append(out, 0)
		}
		if set {
			out[len(out)-1] |= 1 << (i % 8)
		}
	}
	return out
}

// DecodeEvidence reads what EncodeEvidence wrote, and refuses anything else.
func DecodeEvidence(anomaly string, data []byte) (incident.Evidence, error) {
	return (&evidenceReader{rest: data, keep: true}).read(anomaly)
}

// CheckEvidence returns the error that DecodeEvidence would, and allocates nothing for the ticks.
func CheckEvidence(data []byte) error {
	_, err := (&evidenceReader{rest: data}).read("")
	return err
}

func (r *evidenceReader) read(anomaly string) (incident.Evidence, error) {
	if len(r.rest) > MaxEvidenceBytes {
		return incident.Evidence{}, fmt.Errorf("the evidence has %d bytes: the limit is %d", len(r.rest), MaxEvidenceBytes)
	}
	if version := r.byte(); r.err == nil && version != evidenceVersion {
		return incident.Evidence{}, fmt.Errorf("the evidence has format %d, and this microview reads %d: upgrade it", version, evidenceVersion)
	}
	flags := r.byte()
	ticks := r.uvarint()
	series := r.uvarint()
	if err := checkEvidenceSize(ticks, series); err != nil {
		return incident.Evidence{}, err
	}
	if flags&^allFlags != 0 || flags&flagJudged != 0 && ticks == 0 {
		r.fail("has flags that do not fit it")
	}
	e := incident.Evidence{Anomaly: anomaly, Complete: flags&flagComplete != 0, Truncated: flags&flagTruncated != 0}
	e.Times = r.times(int(ticks))
	if flags&flagJudged != 0 {
		e.Scores = r.values(int(ticks))
		e.Thresholds = r.values(int(ticks))
		e.Anomalous = r.bits(int(ticks))
	}
	for range series {
		e.Series = append(e.Series, r.series(int(ticks)))
	}
	if len(r.rest) > 0 {
		r.fail("goes on after its end")
	}
	if r.err != nil {
		return incident.Evidence{}, r.err
	}
	return e, nil
}

// evidenceReader keeps its first error, and gives zeros from then on.
type evidenceReader struct {
	rest []byte
	err  error
	// keep is false if times and values are only to be checked.
	keep bool
}

func (r *evidenceReader) fail(why string) {
	if r.err == nil {
		r.err = errors.New("the evidence " + why)
	}
	r.rest = nil
}

func (r *evidenceReader) take(n int) []byte {
	if n > len(r.rest) {
		r.fail("is cut short")
		return make([]byte, n)
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *evidenceReader) byte() byte { return r.take(1)[0] }

func (r *evidenceReader) uvarint() uint64 {
	x, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.fail("is cut short")
		return 0
	}
	r.rest = r.rest[n:]
	return x
}

func (r *evidenceReader) text() string {
	length := r.uvarint()
	if length > maxText {
		r.fail("has a name that is too long")
		return ""
	}
	return Clip(string(r.take(int(length))), maxText)
}

func (r *evidenceReader) times(n int) []time.Time {
	var times []time.Time
	var last, step int64
	for range n {
		zigzag := r.uvarint()
		step += int64(zigzag>>1) ^ -int64(zigzag&1)
		last += step
		t := time.UnixMicro(last).UTC()
		if step < 0 || !plausible(t) {
			r.fail("has a time that is out of order or out of range")
		}
		if r.keep {
			times = append(times, t)
		}
	}
	return times
}

func (r *evidenceReader) values(n int) []float64 {
	var values []float64
	var last uint64
	for range n {
		head := int(r.byte())
		skipped, length := head>>4, head&15
		if skipped+length > 8 {
			r.fail("has a value of more than 8 bytes")
		}
		if r.err != nil {
			return nil
		}
		taken := r.take(length)
		if r.keep {
			var change [8]byte
			copy(change[skipped:], taken)
			last ^= binary.LittleEndian.Uint64(change[:])
			values = append(values, math.Float64frombits(last))
		}
	}
	return values
}

func (r *evidenceReader) bits(n int) []bool {
	packed := r.take((n + 7) / 8)
	if !r.keep {
		return nil
	}
	flags := make([]bool, n)
	for i := range flags {
		flags[i] = packed[i/8]>>(i%8)&1 == 1
	}
	return flags
}

func (r *evidenceReader) series(ticks int) incident.Series {
	var s incident.Series
	s.Metric = r.text()
	s.Unit = r.text()
	s.Part = lmap.Part(r.byte())
	s.Scale = math.Float64frombits(binary.LittleEndian.Uint64(r.take(8)))
	if math.IsNaN(s.Scale) || math.IsInf(s.Scale, 0) {
		r.fail("has a scale that is not finite")
	}
	s.Values = r.values(ticks)
	return s
}
