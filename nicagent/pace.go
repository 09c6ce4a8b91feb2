package nicagent

import (
	"fmt"
	"time"

	"github.com/microview-io/microview/internal/control/controlpb"
)

// slowestQuietPeriod is the longest period that a budget may give without a warning. Beyond it, a source is
// watched no more closely than by an ordinary Prometheus.
const slowestQuietPeriod = 10 * time.Second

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
