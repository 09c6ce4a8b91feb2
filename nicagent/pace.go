package nicagent

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control/controlpb"
)

// slowestQuietPeriod is the longest period that a budget may give without a warning. Beyond it, a source is
// watched no more closely than by an ordinary Prometheus.
const slowestQuietPeriod = 10 * time.Second

// maxPaced bounds the sources of one service whose periods are shown.
const maxPaced = 16

// followPaces tells the hooks of a change in the sources' periods, and warns of any that is not normal.
func (p *pipeline) followPaces(now time.Time, sources []sourcePlan) {
	var paced []hooks.PacedSource
	for _, s := range sources {
		if s.period > 0 && len(paced) < maxPaced {
			paced = append(paced, hooks.PacedSource{Source: s.id, Period: s.period})
		}
	}
	if !slices.Equal(paced, p.paced) {
		p.paced = paced
		p.emit(&hooks.Event{Kind: hooks.PaceChanged, Time: now, Service: p.event.Service, Paced: paced}, p.hooked)
	}
	for topic, restless := range map[string]bool{"slow": false, "restless": true} {
		if i := slices.IndexFunc(sources, func(s sourcePlan) bool { return s.paceProblem != "" && s.restless == restless }); i >= 0 {
			p.warn(now, topic, sources[i].paceProblem)
		} else {
			p.withdraw(now, topic)
		}
	}
}

// sourceTopic begins the topic of each warning that the shim gives of a source.
const sourceTopic = "source: "

// followSourceWarnings gives each of the shim's warnings once, and names the first source that has it. Replicas
// would otherwise all repeat it.
func (p *pipeline) followSourceWarnings(now time.Time, sources []sourcePlan) {
	holds := map[string]bool{}
	for _, s := range sources {
		for _, warning := range s.warnings {
			topic := sourceTopic + warning
			holds[topic] = true
			if _, active := p.activeWarnings[topic]; !active {
				p.warn(now, topic, s.id+": "+warning)
			}
		}
	}
	for topic := range p.activeWarnings {
		if strings.HasPrefix(topic, sourceTopic) && !holds[topic] {
			p.withdraw(now, topic)
			delete(p.warned, topic)
		}
	}
}

// paceProblem returns the warning that a source's pace deserves, or "" if that pace is normal.
func paceProblem(source *controlpb.Source) string {
	id := source.GetId()
	period := time.Duration(source.GetPeriodNanos())
	switch pacedBy := source.GetPacedBy(); {
	case period == 0:
		return ""
	case source.GetRestless():
		return fmt.Sprintf("%s keeps inventing series, and so is read every %v: leave out the metric whose labels change with a monitor's spec.exclude", id, period)
	case pacedBy == controlpb.Source_OVERLOAD:
		return fmt.Sprintf("%s is slow to answer, and so is read every %v: have it serve fewer metrics, or use the SDK", id, period)
	case pacedBy == controlpb.Source_BUDGET && period > slowestQuietPeriod:
		return fmt.Sprintf("%s is slow to answer, and so is read every %v: have it serve fewer metrics, or raise a monitor's spec.scrape.budgetPercent", id, period)
	}
	return ""
}
