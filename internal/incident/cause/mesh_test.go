package cause_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/cause"
	"github.com/microview-io/microview/lmap"
)

// A mesh is a model of services that call each other, as a service mesh and cAdvisor report them every few seconds.
// Each service calls some of those after it, so the first is the entry.
type mesh struct {
	random   *rand.Rand
	services []meshService
}

type meshService struct {
	// work is its own time for a request, in seconds.
	work, cores, memory float64
	// calls has the number of calls to each other service that a request makes.
	calls map[int]float64
}

type faultKind string

const (
	slowWork     faultKind = "slow work"
	errorBurst   faultKind = "errors"
	cpuHog       faultKind = "CPU hog"
	memoryLeak   faultKind = "memory leak"
	networkDelay faultKind = "network delay"
	death        faultKind = "death"
)

const (
	meshStep              = 5 * time.Second
	normalRows, faultRows = 60, 30
)

var meshStart = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func nameOf(service int) string { return fmt.Sprint("s", service) }

func newMesh(seed uint64) *mesh {
	m := &mesh{random: rand.New(rand.NewPCG(seed, 1))}
	m.services = make([]meshService, 4+m.random.IntN(9))
	for i := range m.services {
		m.services[i] = meshService{work: m.between(0.002, 0.03), cores: m.between(0.02, 0.3), memory: m.between(3e7, 5e8), calls: map[int]float64{}}
		for range min(i, 1+m.random.IntN(2)) {
			m.services[m.random.IntN(i)].calls[i] = m.between(0.3, 1.5)
		}
	}
	return m
}

func (m *mesh) between(low, high float64) float64 {
	return low * math.Pow(high/low, m.random.Float64())
}

// noise is log-normal, with a rare spike.
func (m *mesh) noise(sigma float64) float64 {
	if m.random.Float64() < 0.01 {
		sigma *= 5
	}
	return math.Exp(sigma * m.random.NormFloat64())
}

type meshFault struct {
	kind    faultKind
	service int
	delay   float64
}

// row returns each service's features at one time. The fault's progress runs from 0 before it to 1 at its end.
func (m *mesh) row(fault meshFault, progress float64, withPeers bool) []map[string]float64 {
	count := len(m.services)
	has := func(kind faultKind, service int) bool {
		return progress > 0 && fault.kind == kind && fault.service == service
	}
	rates := make([]float64, count)
	rates[0] = 50 * m.noise(0.1)
	for i, s := range m.services {
		for callee := range count {
			if !has(death, i) {
				rates[callee] += rates[i] * s.calls[callee]
			}
		}
	}
	features := make([]map[string]float64, count)
	latencies, failing := make([]float64, count), make([]float64, count)
	for i, s := range slices.Backward(m.services) {
		own := map[string]float64{"cpu_seconds_total": s.cores * m.noise(0.15), "memory_bytes": s.memory * m.noise(0.01)}
		latencies[i] = s.work * m.noise(0.15)
		failing[i] = 0.001 * m.random.Float64()
		switch {
		case has(slowWork, i):
			latencies[i] += fault.delay
		case has(errorBurst, i):
			failing[i] = fault.delay
		case has(cpuHog, i):
			own["cpu_seconds_total"]++
			latencies[i] *= 2
		case has(memoryLeak, i):
			own["memory_bytes"] += 1e9 * progress
		}
		for callee := range count {
			calls := s.calls[callee]
			if calls == 0 {
				continue
			}
			took := latencies[callee] + 0.001*m.noise(0.3)
			if has(networkDelay, i) || has(networkDelay, callee) {
				took += fault.delay
			}
			latencies[i] += calls * took
			failing[i] = 1 - (1-failing[i])*math.Pow(1-min(0.999, failing[callee]), calls)
			if label := fmt.Sprintf("{peer=%q}", nameOf(callee)); withPeers {
				own["client_duration_seconds:mean"+label] = took
				own["client_duration_seconds:rate"+label] = rates[i] * calls
				own["client_errors_total"+label] = rates[i] * calls * failing[callee]
			}
		}
		own["request_duration_seconds:mean"] = latencies[i]
		own["request_duration_seconds:rate"] = rates[i]
		own["request_errors_total"] = rates[i] * failing[i]
		if has(death, i) {
			latencies[i] = 0
			failing[i] = 1
			for name := range own {
				own[name] = math.NaN()
			}
		}
		features[i] = own
	}
	return features
}

func (m *mesh) record(fault meshFault, withPeers bool) map[string]incident.Table {
	tables := map[string]incident.Table{}
	for row := range normalRows + faultRows {
		for i, features := range m.row(fault, float64(row+1-normalRows)/faultRows, withPeers) {
			table := tables[nameOf(i)]
			table.Times = append(table.Times, meshStart.Add(time.Duration(row)*meshStep))
			if row == 0 {
				for _, name := range slices.Sorted(maps.Keys(features)) {
					table.Columns = append(table.Columns, incident.Column{Metric: name, Description: lmap.GuessDescription(name)})
				}
			}
			for c := range table.Columns {
				table.Columns[c].Values = append(table.Columns[c].Values, features[table.Columns[c].Metric])
			}
			tables[nameOf(i)] = table
		}
	}
	return tables
}

func (m *mesh) calls() []incident.Call {
	var calls []incident.Call
	for i, s := range m.services {
		for _, callee := range slices.Sorted(maps.Keys(s.calls)) {
			calls = append(calls, incident.Call{Caller: nameOf(i), Callee: nameOf(callee)})
		}
	}
	return calls
}

func TestExplainFindsTheBrokenServiceOfAMesh(t *testing.T) {
	const meshes = 30
	all := []faultKind{slowWork, errorBurst, cpuHog, memoryLeak, networkDelay, death}
	for _, c := range []struct {
		name                 string
		withPeers, withCalls bool
		late                 time.Duration
		kinds                []faultKind
		least                int
	}{
		{"calls are measured", true, false, 0, all, 27},
		{"the time is a minute early", true, false, -time.Minute, all, 27},
		{"the time is a minute late", true, false, time.Minute, all, 24},
		// A delay on the way shows only in the callers, so the calls must be measured for it.
		{"calls are only listed", false, true, 0, []faultKind{slowWork, errorBurst, cpuHog, memoryLeak, death}, 26},
		{"no call is known", false, false, 0, []faultKind{slowWork, errorBurst, cpuHog, memoryLeak, death}, 20},
	} {
		for _, kind := range c.kinds {
			first := 0
			for seed := range uint64(meshes) {
				m := newMesh(seed)
				fault := meshFault{kind: kind, service: m.random.IntN(len(m.services)), delay: m.between(0.05, 0.5)}
				var calls []incident.Call
				if c.withCalls {
					calls = m.calls()
				}
				causes := cause.Explain(m.record(fault, c.withPeers), meshStart.Add(normalRows*meshStep+c.late), calls)
				if len(causes) > 0 && causes[0].Service == nameOf(fault.service) {
					first++
				} else if testing.Verbose() {
					t.Logf("%s, %s in s%d of mesh %d: %v", c.name, kind, fault.service, seed, causes[:min(2, len(causes))])
				}
			}
			if first < c.least {
				t.Errorf("%s: %s is first in %d of %d meshes, and should be in %d", c.name, kind, first, meshes, c.least)
			}
		}
	}
}
