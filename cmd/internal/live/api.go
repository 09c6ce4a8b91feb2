// Package live keeps an agent's recent history, and serves it as JSON. It also serves the page, for an
// agent and for a hub.
package live

import "github.com/microview-io/microview/internal/anomaly/nodeapi"

// These are the parts of version 1 of the API. They lie in a shared package because the hub reads them too.
type (
	Time         = nodeapi.Time
	Values       = nodeapi.Values
	Overview     = nodeapi.Overview
	Memory       = nodeapi.Memory
	State        = nodeapi.State
	Service      = nodeapi.Service
	Source       = nodeapi.Source
	PacedSource  = nodeapi.PacedSource
	Feature      = nodeapi.Feature
	Ticks        = nodeapi.Ticks
	Series       = nodeapi.Series
	Recent       = nodeapi.Recent
	Incident     = nodeapi.Incident
	Evidence     = nodeapi.Evidence
	Blame        = nodeapi.Blame
	Story        = nodeapi.Story
	BlamedSeries = nodeapi.BlamedSeries
	Range        = nodeapi.Range
	Scrape       = nodeapi.Scrape
	Ranking      = nodeapi.Ranking
	Fault        = nodeapi.Fault
	Problem      = nodeapi.Problem
)

// The states of a service.
const (
	Anomalous = nodeapi.Anomalous
	Pending   = nodeapi.Pending
	WarmingUp = nodeapi.WarmingUp
	Calm      = nodeapi.Calm
)
