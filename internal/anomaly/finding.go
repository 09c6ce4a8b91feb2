package anomaly

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"strings"
	"time"

	"github.com/microview-io/microview/lmap"
)

// Finding is what a network monitor knows of one flow, or of one host, in an epoch.
type Finding struct {
	lmap.Finding
	// Src and Dst place the flow's two addresses, as far as they are known.
	Src, Dst Place
	// LostShare is the share of the flow's recent packets that were lost. It is set
	// for lmap.MeasurePacketsLost alone.
	LostShare float64
}

// Place says whose an address is. Only Node is set outside Kubernetes, and for a node's own address.
type Place struct {
	Node      string `json:"node,omitempty"`
	Namespace string `json:"namespace,omitempty"`
	Workload  string `json:"workload,omitempty"`
	Pod       string `json:"pod,omitempty"`
}

// OfHost reports whether the finding is about all that its source sends, and so has no destination.
func (f Finding) OfHost() bool { return f.Flow == f.Flow.SrcHost() }

// String is the finding as a sentence for people.
func (f Finding) String() string {
	src, dst := f.Src.label(f.Flow.Src()), f.Dst.label(f.Flow.Dst())
	protocol, _, _ := strings.Cut(f.Flow.String(), " ")
	switch {
	case f.Measure == lmap.MeasurePacketsLost:
		return fmt.Sprintf("%s lost %.3g%% of its %s packets to %s between node %s and node %s", src, 100*f.LostShare, protocol, dst, f.Src.Node, f.Dst.Node)
	case f.OfHost():
		return fmt.Sprintf("%s: %s", src, f.amount())
	default:
		return fmt.Sprintf("%s %s > %s: %s", protocol, src, dst, f.amount())
	}
}

// Sentences gives each finding as a sentence.
func Sentences(findings []Finding) []string {
	var sentences []string
	for _, f := range findings {
		sentences = append(sentences, f.String())
	}
	return sentences
}

func (f Finding) amount() string {
	measure, timed := strings.CutSuffix(f.Measure, "_seconds")
	measure = strings.ReplaceAll(measure, "_", " ")
	if timed {
		return fmt.Sprintf("%s %v", measure, time.Duration(f.Value*1e9).Round(time.Microsecond))
	}
	if f.Measure == lmap.MeasureChange {
		return fmt.Sprintf("%+.0f packets", f.Value)
	}
	return fmt.Sprintf("%.0f %s", f.Value, measure)
}

func (p Place) label(at netip.AddrPort) string {
	address := at.String()
	if at.Port() == 0 {
		address = at.Addr().String()
	}
	if name := cmp.Or(p.Workload, p.Pod); name != "" {
		return fmt.Sprintf("%s/%s (%s)", p.Namespace, name, address)
	}
	return address
}

// FindingJSON is a Finding in the form that docs/network.md describes. Unlike a Finding, it can be read back.
type FindingJSON struct {
	Measure   string     `json:"measure"`
	Value     float64    `json:"value"`
	Bounds    []float64  `json:"bounds,omitempty"`
	Bytes     float64    `json:"bytes,omitempty"`
	LostShare float64    `json:"lostShare,omitempty"`
	Src       netip.Addr `json:"src"`
	Dst       netip.Addr `json:"dst,omitzero"`
	SrcPort   uint16     `json:"srcPort,omitempty"`
	DstPort   uint16     `json:"dstPort,omitempty"`
	Protocol  uint8      `json:"protocol,omitempty"`
	From      Place      `json:"from,omitzero"`
	To        Place      `json:"to,omitzero"`
	Summary   string     `json:"summary"`
}

// JSON returns the finding in that form.
func (f Finding) JSON() FindingJSON {
	out := FindingJSON{
		Measure: f.Measure, Value: f.Value, Bytes: f.Bytes, LostShare: f.LostShare, From: f.Src, To: f.Dst, Summary: f.String(),
		Src: f.Flow.Src().Addr(), SrcPort: f.Flow.Src().Port(), DstPort: f.Flow.Dst().Port(), Protocol: f.Flow.Protocol(),
	}
	if !f.OfHost() {
		out.Dst = f.Flow.Dst().Addr()
	}
	if width := f.High - f.Low; width > 0 && !math.IsInf(width, 0) {
		out.Bounds = []float64{f.Low, f.High}
	}
	return out
}

// MarshalJSON implements json.Marshaler.
func (f Finding) MarshalJSON() ([]byte, error) { return json.Marshal(f.JSON()) }
