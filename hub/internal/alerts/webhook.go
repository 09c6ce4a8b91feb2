package alerts

import (
	"encoding/json"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

// webhookVersion is that of the body, which agents' events share. Fields may be added within one.
const webhookVersion = 1

// webhook posts each event by itself.
type webhook struct{}

type payload struct {
	Version      int                 `json:"version"`
	Event        incident.EventKind  `json:"event"`
	Time         time.Time           `json:"time"`
	ID           string              `json:"id"`
	Service      string              `json:"service"`
	Namespace    string              `json:"namespace,omitempty"`
	Services     []string            `json:"services"`
	Summary      string              `json:"summary"`
	Link         string              `json:"link,omitempty"`
	Start        time.Time           `json:"start"`
	End          time.Time           `json:"end,omitzero"`
	Impacts      []string            `json:"impacts"`
	Uncertain    bool                `json:"uncertain,omitempty"`
	Causes       []incident.Cause    `json:"causes"`
	Affected     []incident.Affected `json:"affected,omitempty"`
	MoreAffected int                 `json:"moreAffected,omitempty"`
	MergedInto   string              `json:"mergedInto,omitempty"`
	Unwitnessed  bool                `json:"unwitnessed,omitempty"`
	Withdrawn    bool                `json:"withdrawn,omitempty"`
}

func (webhook) limits() (int, time.Duration) { return 1, 0 }

func (webhook) next(d *delivery, now time.Time) (incident.EventKind, time.Time) {
	return nextEvent(d, now)
}

func (webhook) encode(batch []*delivery, now time.Time) (string, []byte, error) {
	d := batch[0]
	v, at := d.event(now)
	body, err := json.Marshal(payload{
		Version: webhookVersion, Event: d.kind, Time: at.UTC(), ID: v.ID,
		Service: v.Service, Namespace: v.subject().Namespace, Services: v.Services, Summary: v.Summary, Link: v.link(),
		Start: v.Start.UTC(), End: v.End.UTC(), Impacts: v.impacts(), Uncertain: v.Uncertain,
		Causes: v.Causes, Affected: v.Affected, MoreAffected: v.MoreAffected,
		MergedInto: v.MergedInto, Unwitnessed: v.Unwitnessed, Withdrawn: v.withdrawn,
	})
	return d.messageID(), body, err
}
