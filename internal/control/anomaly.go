package control

import (
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/control/controlpb"
)

// maxFindings of each piece of evidence are sent, which is what fits a Kubernetes Event.
const maxFindings = 3

// EncodeAnomaly returns a record's wire form, or nil for the zero Record.
func EncodeAnomaly(r *anomaly.Record) *controlpb.Anomaly {
	if r.ID == "" {
		return nil
	}
	onset := encodeEvidence(&r.Onset)
	out := &controlpb.Anomaly{
		Id: r.ID, StartUnixNanos: r.Start.UnixNano(), Score: r.Score, Threshold: r.Threshold, Course: string(r.Course),
		Category: onset.GetCategory(), Top: onset.GetTop(), Findings: onset.GetFindings(), Impact: string(r.Impact), Adopted: r.Adopted,
	}
	if !r.Open() {
		out.EndUnixNanos = r.End.UnixNano()
	}
	for i := range r.Aftermath {
		out.Aftermath = append(out.Aftermath, encodeEvidence(&r.Aftermath[i]))
	}
	return out
}

func encodeEvidence(e *anomaly.Evidence) *controlpb.Evidence {
	out := &controlpb.Evidence{
		UnixNanos: e.Time.UnixNano(), SecondFault: e.SecondFault, Impact: string(e.Impact), Category: string(e.Category),
		Findings: anomaly.Sentences(e.Findings[:min(len(e.Findings), maxFindings)]),
	}
	for _, m := range e.Top {
		out.Top = append(out.Top, &controlpb.Blame{Metric: m.Name, Share: m.Share, Observed: m.Observed, Expected: m.Expected, Unit: m.Unit})
	}
	return out
}
