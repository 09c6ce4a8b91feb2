package mvr

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/lmap"
)

const (
	// maxHeld bounds the memory of a codec's tables. Each entry counts for its text and for one of the weights.
	maxHeld                                                = 512 << 20
	serviceWeight, sourceWeight, seriesWeight, labelWeight = 2048, 2048, 1280, 64
	maxSeries                                              = maxHeld / seriesWeight
	maxLabels                                              = 1 << 16
)

var (
	errMalformed = errors.New("a block has a right checksum but cannot be decoded")
	errTooLarge  = fmt.Errorf("the services, series and models take more than the limit of %d MiB", maxHeld>>20)
)

// codec turns calls into a block's two parts and back, by one function for both directions. What it has learned
// carries over from block to block, until a key block starts a new codec.
type codec struct {
	coder
	// written is the text part that an encoder is making, and unread is what a decoder has left of one.
	written []byte
	unread  fields
	// held is the weight of the tables, and added counts the services and sources that have entered them.
	held  int
	added uint64
	err   error

	services []*service
	byName   map[string]*service
	// The rest describe the previous call, and have the models of the next.
	lastOp                      Op
	lastService                 *service
	lastTime                    int64
	lastTimeDelta, lastStampGap int64

	ops                    [16][16]bitModel
	sameService            [16]bitModel
	sourceIndices          [16]numberModel
	serviceIndices, counts numberModel
	waits                  deltaModel
	values                 valueCoder

	sameTime, sameSettings, sameModel, nextSeries bitModel
}

type service struct {
	name    string
	index   int
	sources []*source
	// settings is the text of its attributes, and modelBytes the length of its model's.
	settings   string
	model      *lmap.Model
	modelBytes int

	time  int64
	times deltaModel
}

type source struct {
	name    string
	offered *declare.Source
	// descriptors and columns are parallel to the offered series.
	descriptors []string
	columns     []column
	// weight is what its series count for.
	weight int

	stamp  int64
	stamps deltaModel
}

func newCodec() *codec { return &codec{byName: map[string]*service{}} }

// code encodes a call, or decodes the next one into a call that is empty but for the room of its Values.
// After an error the codec cannot be used.
func (c *codec) code(call *Call) error {
	call.Op = Op(c.symbol(c.ops[c.lastOp][:], int(call.Op)))
	s := c.codeService(call)
	if s != nil {
		c.codeFields(s, call)
	}
	c.lastOp = call.Op
	if c.err == nil && (c.damaged || c.unread.damaged) {
		c.err = errMalformed
	}
	return c.err
}

func (c *codec) codeFields(s *service, call *Call) {
	switch call.Op {
	case Configure:
		c.codeTime(s, call)
		c.codeSettings(s, call)
	case SetSeries:
		c.codeSeries(c.codeSource(s, call), call)
	case RemoveSource:
		c.removeSource(s, c.codeSource(s, call))
	case LeftOut:
	case Observe:
		c.codeObservation(c.codeSource(s, call), call)
	case Suspend, Fail:
		c.codeSource(s, call)
	case Stall:
		c.codeSource(s, call)
		call.Waited = time.Duration(c.delta(&c.waits, int64(call.Waited), 0))
	case Step:
		c.codeTime(s, call)
	case SourceDown, SourceUp, SourceGone:
		c.codeTime(s, call)
		call.Source = c.text(call.Source)
		call.Detail = c.text(call.Detail)
	case RemoveService:
		c.codeTime(s, call)
		c.removeService(s)
	default:
		c.damaged = true
	}
}

// text codes a string in the block's text part.
func (c *codec) text(text string) string {
	if c.decoding {
		// Without a copy, one short name would keep a whole block's text in memory.
		return strings.Clone(c.unread.string())
	}
	c.written = appendString(c.written, text)
	return text
}

// hold counts memory that the tables take or give back, and reports whether it is within the limit.
func (c *codec) hold(bytes int) bool {
	c.held += bytes
	if c.held > maxHeld {
		c.err = errTooLarge
	}
	return c.err == nil
}

// codeService returns the call's service, which only Configure may add.
func (c *codec) codeService(call *Call) *service {
	s := c.byName[call.Service]
	if c.lastService != nil && c.bit(&c.sameService[call.Op], s == c.lastService) {
		call.Service = c.lastService.name
		return c.lastService
	}
	index := len(c.services)
	if s != nil {
		index = s.index
	}
	index = c.index(&c.serviceIndices, index, len(c.services))
	if index == len(c.services) {
		s = &service{name: c.text(call.Service), index: index}
		if call.Op != Configure || c.byName[s.name] != nil {
			c.damaged = true
			return nil
		}
		c.hold(serviceWeight + len(s.name))
		c.services = append(c.services, s)
		c.byName[s.name] = s
		c.added++
	}
	c.lastService = c.services[index]
	call.Service = c.lastService.name
	return c.lastService
}

func (c *codec) removeService(s *service) {
	for len(s.sources) > 0 {
		c.removeSource(s, s.sources[0])
	}
	c.hold(-serviceWeight - len(s.name) - len(s.settings) - s.modelBytes)
	c.services = slices.Delete(c.services, s.index, s.index+1)
	for i, other := range c.services {
		other.index = i
	}
	delete(c.byName, s.name)
	c.lastService = nil
}

// codeSource returns the call's source. Any call may add one, because a source can fail before it has series.
func (c *codec) codeSource(s *service, call *Call) *source {
	index := slices.IndexFunc(s.sources, func(src *source) bool { return src.name == call.Source })
	if index < 0 {
		index = len(s.sources)
	}
	index = c.index(&c.sourceIndices[c.lastOp], index, len(s.sources))
	if index == len(s.sources) {
		name := c.text(call.Source)
		c.hold(sourceWeight + len(name))
		s.sources = append(s.sources, &source{name: name})
		c.added++
	}
	call.Source = s.sources[index].name
	return s.sources[index]
}

func (c *codec) removeSource(s *service, src *source) {
	c.hold(-sourceWeight - len(src.name) - src.weight)
	s.sources = slices.DeleteFunc(s.sources, func(other *source) bool { return other == src })
}

// codeTime spends almost nothing on the services of one worker after the first, which share their tick's time.
func (c *codec) codeTime(s *service, call *Call) {
	now := call.Time.UnixNano()
	if !c.bit(&c.sameTime, now == c.lastTime) {
		c.lastTimeDelta = c.delta(&s.times, now-s.time, c.lastTimeDelta)
		c.lastTime = s.time + c.lastTimeDelta
	}
	s.time = c.lastTime
	call.Time = time.Unix(0, c.lastTime)
}

func (c *codec) codeSettings(s *service, call *Call) {
	var settings Settings
	if !c.decoding {
		settings = *call.Settings
	}
	settings.Phase = uint8(c.index(&c.counts, int(settings.Phase), 255))
	text := string(appendAttributes(nil, settingsAttributes, &settings))
	if !c.bit(&c.sameSettings, text == s.settings) {
		text = c.text(text)
		c.hold(len(text) - len(s.settings))
		s.settings = text
	}
	if !c.bit(&c.sameModel, settings.Model == s.model) {
		c.codeModel(s, settings.Model)
	}
	if c.decoding {
		settings.Model = s.model
		c.damaged = c.damaged || !parseAttributes(s.settings, settingsAttributes, &settings)
		call.Settings = &settings
	}
}

func (c *codec) codeModel(s *service, model *lmap.Model) {
	var file []byte
	var err error
	if model != nil {
		file, err = model.MarshalText()
	}
	text := c.text(string(file))
	if !c.hold(len(text) - s.modelBytes) {
		return
	}
	if c.decoding && text != "" {
		model, err = lmap.ParseModel([]byte(text))
	}
	if err != nil {
		c.err = fmt.Errorf("the model of service %q: %w", s.name, err)
	}
	s.model = model
	s.modelBytes = len(text)
}

// codeSeries names each series by its place in the source's previous list, where it has one. Such a series keeps its
// column, and costs almost nothing.
func (c *codec) codeSeries(src *source, call *Call) {
	var given declare.Source
	if !c.decoding {
		given = *call.Offered
	}
	next := source{offered: new(declare.Source)}
	attributes := c.text(string(appendAttributes(nil, sourceAttributes, &given)))
	c.damaged = c.damaged || !parseAttributes(attributes, sourceAttributes, next.offered)
	next.weight = len(attributes)
	c.hold(next.weight - src.weight)
	if len(given.Series) > maxSeries {
		c.err = errTooLarge
	}

	places := make(map[string]int, len(src.descriptors))
	for i, descriptor := range src.descriptors {
		places[descriptor] = i + 1
	}
	place := 0
	count := c.index(&c.counts, len(given.Series), maxSeries)
	for i := 0; i < count && c.err == nil && !c.damaged; i++ {
		var descriptor string
		if !c.decoding {
			descriptor = string(appendDescriptor(nil, &given.Series[i]))
		}
		place = c.codePlace(places[descriptor], place, len(src.descriptors))
		var col column
		if place > 0 {
			descriptor = src.descriptors[place-1]
			col = src.columns[place-1]
		} else {
			descriptor = c.text(descriptor)
		}
		series, whole := parseDescriptor(descriptor)
		c.damaged = c.damaged || !whole
		weight := seriesWeight + len(descriptor) + labelWeight*len(series.Labels)
		c.hold(weight)
		next.weight += weight
		next.offered.Series = append(next.offered.Series, series)
		next.descriptors = append(next.descriptors, descriptor)
		next.columns = append(next.columns, col)
	}
	src.offered, src.descriptors, src.columns, src.weight = next.offered, next.descriptors, next.columns, next.weight
	call.Offered = src.offered
}

// codePlace codes where a series was in the previous list, counting from 1. It is 0 for a new series.
func (c *codec) codePlace(place, previous, most int) int {
	if previous < most && c.bit(&c.nextSeries, place == previous+1) {
		return previous + 1
	}
	return c.index(&c.counts, place, most)
}

func (c *codec) codeObservation(src *source, call *Call) {
	if c.decoding {
		call.Values = slices.Grow(call.Values[:0], len(src.columns))[:len(src.columns)]
	}
	if src.offered == nil || len(call.Values) != len(src.columns) {
		c.damaged = true
		return
	}
	c.lastStampGap = c.delta(&src.stamps, int64(call.Stamp)-src.stamp, c.lastStampGap)
	src.stamp += c.lastStampGap
	call.Stamp = time.Duration(src.stamp)
	c.values.code(&c.coder, src.columns, call.Values)
}
