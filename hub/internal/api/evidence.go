package api

import (
	"encoding/csv"
	"errors"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
	"github.com/microview-io/microview/internal/series/chart"
)

// maxCSVServices bounds an incident's recording, whose size grows with their square if their ticks do not coincide.
const maxCSVServices = 16

var errNoEvidence = refuse(http.StatusNotFound, "no evidence is stored: it has not come from the agent yet, or has made room for newer")

func (s *server) evidence(r *request) (hubapi.Evidence, error) {
	id := r.PathValue("anomaly")
	m, err := s.Store.Member(r.ctx, id)
	if errors.Is(err, store.ErrNotFound) || err == nil && (m.Incident != r.PathValue("id") || !r.sight.sees(m.Namespace)) {
		err = refuse(http.StatusNotFound, "the incident has no anomaly %.60q: take an ID from its members", id)
	}
	if err != nil {
		return hubapi.Evidence{}, err
	}
	return s.evidenceOf(r, &m.Report)
}

// evidenceOf takes an anomaly that the reader may see.
func (s *server) evidenceOf(r *request, anomaly *incident.Report) (hubapi.Evidence, error) {
	stored, err := s.Store.Evidence(r.ctx, anomaly.ID)
	if errors.Is(err, store.ErrNotFound) {
		err = errNoEvidence
	}
	if err != nil {
		return hubapi.Evidence{}, err
	}
	e := hubapi.Evidence{Anomaly: anomaly.ID, Complete: stored.Complete, Truncated: stored.Truncated}
	e.Ticks = nodeapi.Ticks{Times: []nodeapi.Time{}, Scores: stored.Scores, Thresholds: stored.Thresholds, Anomalous: append([]bool{}, stored.Anomalous...)}
	for _, t := range stored.Times {
		e.Times = append(e.Times, nodeapi.Time{Time: t})
	}
	onset, _ := slices.BinarySearchFunc(stored.Times, anomaly.Start, time.Time.Compare)
	for _, series := range stored.Series {
		var rates []float64
		rate := chart.RateOf(series.Metric, series.Part)
		if i := slices.IndexFunc(stored.Series, func(other incident.Series) bool { return other.Metric == rate }); i >= 0 {
			rates = stored.Series[i].Values
		}
		blamed := nodeapi.BlamedSeries{
			Series:  nodeapi.Series{Metric: series.Metric, Values: series.Values},
			Normal:  chart.Normal(series.Values[:onset], stored.Anomalous[:onset]),
			Scrapes: chart.Scrapes(e.Times, series.Values, rates, series.Part, anomaly.Start),
		}
		chart.Describe(&blamed.Series, series.Part, series.Unit, series.Scale)
		e.Series = append(e.Series, blamed)
	}
	e.Series = r.sight.series(e.Series)
	return e, nil
}

// incidentCSV is a recording of several services, with the most telling anomaly of each.
func (s *server) incidentCSV(r *request) (file, error) {
	in, err := s.find(r)
	if err != nil {
		return file{}, err
	}
	members, err := s.members(r, &in)
	if err != nil {
		return file{}, err
	}
	var sheets []chart.Sheet
	taken := map[string]bool{}
	for _, m := range members {
		if taken[m.Service] || len(sheets) == maxCSVServices {
			continue
		}
		e, err := s.evidenceOf(r, &m)
		if errors.Is(err, errNoEvidence) {
			continue
		}
		if err != nil {
			return file{}, err
		}
		taken[m.Service] = true
		sheets = append(sheets, chart.NewSheet(m.Service+"/", e.Ticks, e.Series))
	}
	if len(sheets) == 0 {
		return file{}, errNoEvidence
	}
	return file{"incident-" + in.ID, func(w io.Writer) error { return chart.WriteSheets(w, sheets) }}, nil
}

func (s *server) callsCSV(r *request) (file, error) {
	in, err := s.find(r)
	rows := [][]string{{"caller", "callee"}}
	for _, call := range in.Calls {
		rows = append(rows, []string{chart.EscapeName(call.Caller), chart.EscapeName(call.Callee)})
	}
	return file{"calls-" + in.ID, func(w io.Writer) error { return csv.NewWriter(w).WriteAll(rows) }}, err
}
