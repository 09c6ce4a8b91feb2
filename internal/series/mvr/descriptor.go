package mvr

import (
	"encoding/binary"
	"math"

	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/lmap/metric"
)

// attribute is a field of a descriptor that is stored by name, and only if it is set. A reader passes over a name
// that it does not know, so a new field needs no new version of the format.
type attribute[T any] struct {
	name string
	get  func(*T) string
	set  func(*T, string)
}

func textAttribute[T any, S ~string](name string, field func(*T) *S) attribute[T] {
	return attribute[T]{
		name: name,
		get:  func(of *T) string { return string(*field(of)) },
		set:  func(of *T, text string) { *field(of) = S(text) },
	}
}

func flagAttribute[T any](name string, field func(*T) *bool) attribute[T] {
	get := func(of *T) string {
		if *field(of) {
			return "true"
		}
		return ""
	}
	return attribute[T]{name: name, get: get, set: func(of *T, text string) { *field(of) = text == "true" }}
}

var seriesAttributes = []attribute[declare.Offered]{
	flagAttribute("windowed", func(s *declare.Offered) *bool { return &s.Windowed }),
	textAttribute("aggregation", func(s *declare.Offered) *string { return &s.Aggregation }),
}

var sourceAttributes = []attribute[declare.Source]{
	textAttribute("container", func(s *declare.Source) *string { return &s.Container }),
}

var settingsAttributes = []attribute[Settings]{
	textAttribute("analysis", func(s *Settings) *string { return &s.Analysis }),
	flagAttribute("packets", func(s *Settings) *bool { return &s.Packets }),
}

func appendString(to []byte, text string) []byte {
	to = binary.AppendUvarint(to, uint64(len(text)))
	return append(to, text...)
}

func appendAttributes[T any](to []byte, attributes []attribute[T], of *T) []byte {
	for _, a := range attributes {
		if value := a.get(of); value != "" {
			to = appendString(to, a.name)
			to = appendString(to, value)
		}
	}
	return to
}

func appendDescriptor(to []byte, s *declare.Offered) []byte {
	to = appendString(to, s.Name)
	to = append(to, byte(s.Kind))
	to = binary.LittleEndian.AppendUint64(to, math.Float64bits(s.Bound))
	to = binary.AppendUvarint(to, uint64(len(s.Labels)))
	for _, label := range s.Labels {
		to = appendString(to, label.Name)
		to = appendString(to, label.Value)
	}
	return appendAttributes(to, seriesAttributes, s)
}

// fields reads what the append functions wrote. The strings that it returns are parts of its own.
type fields struct {
	rest string
	// damaged is set once a field has been asked for that is not there.
	damaged bool
}

func (f *fields) take(length uint64) string {
	if length > uint64(len(f.rest)) {
		*f = fields{damaged: true}
		return ""
	}
	taken := f.rest[:length]
	f.rest = f.rest[length:]
	return taken
}

func (f *fields) uvarint() uint64 {
	value, length := binary.Uvarint([]byte(f.rest[:min(len(f.rest), binary.MaxVarintLen64)]))
	if length <= 0 {
		*f = fields{damaged: true}
		return 0
	}
	f.rest = f.rest[length:]
	return value
}

func (f *fields) string() string { return f.take(f.uvarint()) }

// littleEndian reads an integer of so many bytes.
func (f *fields) littleEndian(length uint64) uint64 {
	var word [8]byte
	copy(word[:], f.take(length))
	return binary.LittleEndian.Uint64(word[:])
}

// parseAttributes reads all of a text, and reports whether it was whole.
func parseAttributes[T any](text string, attributes []attribute[T], into *T) bool {
	f := fields{rest: text}
	for f.rest != "" {
		name := f.string()
		value := f.string()
		for _, a := range attributes {
			if a.name == name {
				a.set(into, value)
			}
		}
	}
	return !f.damaged
}

func parseDescriptor(text string) (s declare.Offered, whole bool) {
	f := fields{rest: text}
	s.Name = f.string()
	s.Kind = metric.Kind(f.littleEndian(1))
	s.Bound = math.Float64frombits(f.littleEndian(8))
	labels := f.uvarint()
	if labels > maxLabels {
		return s, false
	}
	for range labels {
		name := f.string()
		s.Labels = append(s.Labels, metric.Label{Name: name, Value: f.string()})
	}
	whole = !f.damaged && parseAttributes(f.rest, seriesAttributes, &s)
	return s, whole
}
