package nicagent

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/internal/settings"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/lmap"
)

// plan is the shim's description of a service, decoded for its worker. The control loop builds it, so that no tick
// waits for that work.
type plan struct {
	service string
	// settings is the monitor's analysis as JSON. It is compared to see whether that has changed.
	settings string
	// analysis is the same, unless that could not be used and the defaults stand in.
	analysis string
	config   lmap.Config
	// recorder is nil unless the agent makes a raw recording.
	recorder recorder
	// hooked is set if one of the service's applications has asked for verdicts.
	hooked  bool
	sources []sourcePlan
	// problem says what of the message could not be followed.
	problem string
	modelPlan
}

type sourcePlan struct {
	id   string
	ref  transport.Ref // zero if there is nothing to read
	live bool
	err  string
	// period is the time between the shim's polls if that is longer than the interval, and otherwise zero.
	period time.Duration
	// restless is set if the period is longer because the source's series keep changing.
	restless bool
	// paceProblem is the warning that its period deserves, if any.
	paceProblem string
	// These are as in controlpb.Source.
	bridged, kernel, failed bool
	poller                  uint64
	warnings                []string
	series                  []lmap.Series
	slots                   []slot // parallel to series
	// offered has every series, judged or not, and offeredSlots is parallel to them. Only a recording keeps them.
	offered      *declare.Source
	offeredSlots []slot
	// described has the descriptors of those series, without the timestamps at their end. It is nil unless a hook needs readings.
	described *hooks.Source
	// capture is nil unless it is a source of packets.
	capture *capturePlan
}

type slot struct {
	index                int32
	integer, nanoseconds bool
}

// valueIn decodes the slot among a frame's.
func (s slot) valueIn(words []uint64) float64 {
	switch word := words[s.index]; {
	case s.nanoseconds:
		return float64(word) / float64(time.Second)
	case s.integer:
		return float64(word)
	default:
		return math.Float64frombits(word)
	}
}

func newPlan(service *controlpb.Service, link *fabricLink) *plan {
	p := &plan{service: service.GetName(), settings: string(service.GetAnalysis()), hooked: service.GetHooked()}
	p.analysis = p.settings
	var analysis v1alpha1.Analysis
	err := json.Unmarshal(service.GetAnalysis(), &analysis)
	if err == nil {
		err = analysis.Validate()
	}
	if err != nil {
		analysis = v1alpha1.Analysis{}
		p.analysis = "{}"
		p.problem = fmt.Sprintf("using default settings, because this agent cannot use the shim's: %v", err)
	}
	analysis.Default()
	p.config = settings.Config(analysis)
	p.modelName = modelName(analysis.Detector.Model)
	for _, source := range service.GetSources() {
		p.sources = append(p.sources, p.planSource(source, &analysis, link))
	}
	return p
}

func (p *plan) planSource(source *controlpb.Source, analysis *v1alpha1.Analysis, link *fabricLink) sourcePlan {
	out := sourcePlan{id: source.GetId(), ref: control.DecodeRef(source.GetRegion()), live: source.GetLive(), err: source.GetError()}
	out.period = time.Duration(source.GetPeriodNanos())
	out.restless = source.GetRestless()
	out.paceProblem = paceProblem(source)
	out.warnings = source.GetWarnings()
	out.bridged = source.GetBridged()
	out.kernel = source.GetKernel()
	out.failed = source.GetFailed()
	out.poller = source.GetPoller()
	if out.ref.Slots > region.MaxSlots {
		return sourcePlan{id: out.id, err: "its region is too large for this agent"}
	}
	if source.GetCapture() != nil {
		var err error
		if out.capture, err = planCapture(source, link); err != nil {
			return sourcePlan{id: out.id, err: fmt.Sprintf("this agent cannot use its settings: %v", err)}
		}
	}
	out.described = &hooks.Source{ID: out.id, Pod: source.GetPod(), Container: source.GetContainer()}
	var offered declare.Source
	if source.GetSidecars() {
		offered.Container = source.GetContainer()
	}
	var slots []slot
	for _, wire := range source.GetSeries() {
		s, known := control.DecodeSeries(wire)
		if known && int(wire.GetSlot()) < out.ref.Slots {
			offered.Series = append(offered.Series, declare.Offered{Series: s, Aggregation: wire.GetAggregation()})
			slots = append(slots, slot{int32(wire.GetSlot()), wire.GetInteger(), wire.GetNanoseconds()})
		}
	}
	out.offered = &offered
	out.offeredSlots = slots
	chosen := declare.Choose(analysis, offered)
	p.problem = cmp.Or(chosen.Problem, p.problem)
	out.series = chosen.Series
	for _, i := range chosen.Indices {
		out.slots = append(out.slots, slots[i])
	}
	for _, i := range chosen.Indices[:chosen.Metrics] {
		out.described.Series = append(out.described.Series, offered.Series[i].Series)
	}
	return out
}

// load is the number of series to be judged each second. Every service counts for 100 more than it has, so that it
// has some weight before its sources have been read.
func (p *plan) load() float64 {
	series := 100
	for _, source := range p.sources {
		series += len(source.series)
	}
	return float64(series) * float64(time.Second) / float64(p.config.Interval)
}
