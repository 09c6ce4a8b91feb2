package nodeapi

import (
	"cmp"

	"github.com/microview-io/microview/lmap"
)

// WorstFirst orders services. It does not go by the present score, which would reorder them at every refresh.
func WorstFirst(a, b Service) int {
	return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(b.severity(), a.severity()), cmp.Compare(a.Name, b.Name))
}

func (s *Service) rank() int {
	switch {
	case s.OpenImpact() != "":
		return 0
	case s.State == Anomalous:
		return 1
	case s.State == Pending:
		return 2
	case len(s.SourcesDown)+len(s.Warnings) > 0:
		return 3
	case s.State == WarmingUp:
		return 4
	default:
		return 5
	}
}

// OpenImpact returns the impact of the service's open anomaly, or "" if there is none.
func (s *Service) OpenImpact() lmap.Impact {
	if s.State != Anomalous || s.LastIncident == nil {
		return ""
	}
	return s.LastIncident.Impact
}

// severity is how far an open incident has passed its threshold, or how recent the last one is.
func (s *Service) severity() float64 {
	switch in := s.LastIncident; {
	case in == nil:
		return 0
	case s.State == Anomalous && in.Threshold > 0:
		return in.Score / in.Threshold
	default:
		return float64(in.Start.UnixMicro())
	}
}
