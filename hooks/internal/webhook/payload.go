package webhook

import (
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/internal/notice"
)

// version is that of the body. Fields may be added within one.
const version = 1

type payload struct {
	Version   int             `json:"version"`
	Event     notice.Kind     `json:"event"`
	Time      time.Time       `json:"time"`
	Service   string          `json:"service"`
	Namespace string          `json:"namespace,omitempty"`
	Workload  string          `json:"workload,omitempty"`
	Node      string          `json:"node,omitempty"`
	Summary   string          `json:"summary"`
	ID        string          `json:"id,omitempty"`
	Start     time.Time       `json:"start,omitzero"`
	Score     float64         `json:"score,omitempty"`
	Threshold float64         `json:"threshold,omitempty"`
	Category  string          `json:"category,omitempty"`
	Impact    string          `json:"impact,omitempty"`
	Course    string          `json:"course,omitempty"`
	Adopted   bool            `json:"adopted,omitempty"`
	Top       []blame         `json:"top,omitempty"`
	Findings  []hooks.Finding `json:"findings,omitempty"`
	Aftermath []evidence      `json:"aftermath,omitempty"`
	Source    string          `json:"source,omitempty"`
	Detail    string          `json:"detail,omitempty"`
}

type blame struct {
	Metric string  `json:"metric"`
	Share  float64 `json:"share"`
	hooks.Values
}

type evidence struct {
	Time        time.Time       `json:"time"`
	SecondFault bool            `json:"secondFault,omitempty"`
	Impact      string          `json:"impact,omitempty"`
	Category    string          `json:"category,omitempty"`
	Top         []blame         `json:"top,omitempty"`
	Findings    []hooks.Finding `json:"findings,omitempty"`
}

func payloadOf(n *notice.Notice) payload {
	a := &n.Anomaly
	p := payload{
		Version: version, Event: n.Kind, Time: n.Time.UTC(), Summary: n.Summary(),
		Service: n.Service, Namespace: n.Origin.Namespace, Workload: n.Origin.Workload, Node: n.Origin.Node,
		ID: a.ID, Start: a.Start.UTC(), Score: a.Score, Threshold: a.Threshold, Course: string(a.Course),
		Category: string(a.Onset.Category), Top: blamesOf(a.Onset.Top), Findings: a.Onset.Findings,
		Impact: string(a.Impact), Adopted: a.Adopted, Source: n.Source, Detail: n.Detail,
	}
	for _, e := range a.Aftermath {
		p.Aftermath = append(p.Aftermath, evidence{
			Time: e.Time.UTC(), SecondFault: e.SecondFault, Impact: string(e.Impact),
			Category: string(e.Category), Top: blamesOf(e.Top), Findings: e.Findings,
		})
	}
	return p
}

func blamesOf(metrics []hooks.BlamedMetric) []blame {
	var blames []blame
	for _, m := range metrics {
		blames = append(blames, blame{Metric: m.Name, Share: m.Share, Values: m.Values})
	}
	return blames
}
