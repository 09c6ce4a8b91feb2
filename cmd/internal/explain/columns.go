package explain

import (
	"fmt"
	"math"

	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/internal/series/chart"
	"github.com/microview-io/microview/lmap"
)

// serviceColumns says which of a source's columns are one service's.
type serviceColumns struct {
	track   *track
	columns []int
	// markAt is the column in which a file from the page has 0 or 1 at each of the service's ticks, for whether it
	// was anomalous. It is -1 in any other file.
	markAt int
	values []float64
}

// add gives the track the service's part of a row.
func (s *serviceColumns) add(r recording.Row) error {
	mark := 0.0
	if s.markAt >= 0 {
		mark = r.Values[s.markAt]
	}
	// Each service's evidence has its own ticks and its own end, so such a row does not show a silence.
	if math.IsNaN(mark) {
		return nil
	}
	s.values = s.values[:0]
	for _, i := range s.columns {
		s.values = append(s.values, r.Values[i])
	}
	// An anomaly has no series at all only if it was a source that did not answer.
	if len(s.columns) == 0 {
		s.track.column(feature{metric: upMetric, description: upDescription})
		s.values = append(s.values, 1-mark)
	}
	return s.track.add(row{r.Time, s.values, mark == 1})
}

func (in *input) splitColumns(names []string) ([]serviceColumns, error) {
	var services []serviceColumns
	var ownerless []string
	index := map[string]int{}
	for i, name := range names {
		service, metric, found := recording.SplitColumn(name)
		isMark := metric == chart.AnomalousColumn
		if recording.IsVerdict(name) && !isMark {
			continue
		}
		if !found {
			ownerless = append(ownerless, name)
			continue
		}
		if _, known := index[service]; !known {
			index[service] = len(services)
			services = append(services, serviceColumns{track: in.track(service), markAt: -1})
		}
		s := &services[index[service]]
		if isMark {
			s.markAt = i
			continue
		}
		// A source's names are distinct, so each feature gets the next place.
		s.track.column(feature{metric: metric, description: lmap.GuessDescription(metric)})
		s.columns = append(s.columns, i)
	}
	if len(services) == 0 {
		return nil, fmt.Errorf("no column is named SERVICE/FEATURE, like api/requests_total: the columns are %s", listNames(names))
	}
	if len(ownerless) > 0 {
		in.scene.note(fmt.Sprintf("%s: left out for not being named SERVICE/FEATURE: %s", in.name, listNames(ownerless)))
	}
	return services, nil
}
