package hub

import (
	"context"
	"errors"
	"fmt"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

// Archive reads the incidents in a state folder, whether or not a hub is using it. It answers as the API does.
type Archive struct{ store *store.Store }

// OpenArchive returns one that must be closed.
func OpenArchive(ctx context.Context, stateDir string) (*Archive, error) {
	if stateDir == "" {
		return nil, errors.New("the state folder's name is empty")
	}
	s, err := store.Open(ctx, store.Config{Folder: stateDir, ReadOnly: true})
	if err != nil {
		return nil, err
	}
	return &Archive{s}, nil
}

// Close closes the database.
func (a *Archive) Close() error { return a.store.Close() }

// Incidents returns one page of a search.
func (a *Archive) Incidents(ctx context.Context, q hubapi.IncidentQuery) (hubapi.Incidents, error) {
	page, err := a.store.List(ctx, store.Query{Since: q.Since, Until: q.Until, Service: q.Service, Namespace: q.Namespace, After: q.Cursor, Limit: q.Limit})
	return hubapi.Incidents{Incidents: page.Incidents, Next: page.Next}, err
}

// Incident returns one incident with its earliest anomalies.
func (a *Archive) Incident(ctx context.Context, id string) (hubapi.Detail, error) {
	in, err := a.store.Incident(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return hubapi.Detail{}, fmt.Errorf("there is no incident %.70q: it may have passed the retention", id)
	}
	if err != nil {
		return hubapi.Detail{}, err
	}
	members, err := a.store.Members(ctx, id, "", store.MaxMembers)
	if err != nil {
		return hubapi.Detail{}, err
	}
	detail := hubapi.Detail{Incident: in, Members: []incident.Report{}, MoreMembers: max(0, in.Anomalies-len(members))}
	var others []incident.Report
	for _, m := range members {
		if m.Service == in.Service {
			detail.Members = append(detail.Members, m.Report)
		} else {
			others = append(others, m.Report)
		}
	}
	detail.Members = append(detail.Members, others...)
	return detail, nil
}
