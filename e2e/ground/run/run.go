// Package run is what the proving ground keeps of one run: the labels, the
// clients' record, and the definition of harm that rests on that record alone.
package run

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// Version is the version of a run's labels and of its clients' record.
const Version = 1

// These are the files in a run's folder.
const (
	LabelsFile    = "run.json"
	ClientsFile   = "clients.json.gz"
	RecordingFile = "metrics.mvr"
	// TrafficFile is only in a run whose sources are Kernel.
	TrafficFile = "traffic.json.gz"
	// LiveEventsFile and WatchLogFile hold what watch printed. Scoring reads neither.
	LiveEventsFile = "live.jsonl"
	WatchLogFile   = "watch.log"
)

// Run says what ran, and what was done to it.
type Run struct {
	Version int    `json:"version"`
	Seed    uint64 `json:"seed"`
	// Sources is Exporters if the labels do not say.
	Sources Sources `json:"sources,omitempty"`
	// Span begins when microview is started, and ends when it is stopped.
	Span
	Services []Service `json:"services"`
	Faults   []Fault   `json:"faults"`
	// Cores is the mean CPU use of each of the ground's cgroups.
	Cores map[string]float64 `json:"cores"`
	// Clients has each service's requests, in the order in which they were sent.
	Clients map[string][]Request `json:"-"`
	// Traffic has what reached each service in its faultless time, if the sources are Kernel. In
	// other runs the exporters send requests too, of which the ground has no record.
	Traffic map[string]Traffic `json:"-"`
}

// Service describes one watched program.
type Service struct {
	Name string `json:"name"`
	// Program names the software, and so the exporter. Two services may run the same one.
	Program string `json:"program"`
	// Rate is the mean number of requests a second from the service's own clients, bursts aside.
	Rate float64 `json:"rate"`
	// Calls names the service to which this one passes some of its requests, if there is one.
	Calls string `json:"calls,omitempty"`
	// HeldOut is set if the detector must never be tuned on this service.
	HeldOut bool `json:"heldOut"`
}

// Fault is one injected fault. It ends when its cause is gone and the service can answer again.
type Fault struct {
	Service string `json:"service"`
	Kind    string `json:"kind"`
	// Family is errors, latency, outage or saturation.
	Family string `json:"family"`
	// HeldOut is set if the detector must never be tuned on this kind.
	HeldOut bool `json:"heldOut"`
	Span
	// Detail gives the fault's size, for people.
	Detail string `json:"detail,omitempty"`
	// Rival names the cgroup of a noisy neighbour.
	Rival string `json:"rival,omitempty"`
	// OutOfMemory is when a leak filled the service's cgroup.
	OutOfMemory time.Time `json:"outOfMemory,omitzero"`
}

// These kinds of fault have targets of their own, so the scorer knows them too.
const (
	MildErrors = "errors-mild"
	AllFailing = "errors-all"
	Leak       = "leak"

	ShortPause         = "pause-short"
	NoisyNeighbour     = "noisy-neighbour"
	Throttle           = "throttle"
	TighteningThrottle = "throttle-tightening"
)

// Service returns the service of that name.
func (r *Run) Service(name string) Service {
	index := slices.IndexFunc(r.Services, func(s Service) bool { return s.Name == name })
	if index < 0 {
		return Service{}
	}
	return r.Services[index]
}

// Related reports whether a fault in one service can show in the other: they are the same, or one calls the other.
func Related(a, b Service) bool {
	return a.Name == b.Name || a.Calls == b.Name || b.Calls == a.Name
}

// Write puts the labels and the clients' record in a folder.
func (r *Run) Write(folder string) error {
	labels, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(folder, LabelsFile), append(labels, '\n'), 0o644); err != nil {
		return err
	}
	if r.Sources == Kernel {
		if err := writeTraffic(filepath.Join(folder, TrafficFile), r.Start, r.Traffic); err != nil {
			return err
		}
	}
	return writeClients(filepath.Join(folder, ClientsFile), r.Start, r.Clients)
}

// ReadLabels returns a run without the clients' record.
func ReadLabels(folder string) (*Run, error) {
	path := filepath.Join(folder, LabelsFile)
	labels, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	r := &Run{Sources: Exporters}
	if err := json.Unmarshal(labels, r); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if r.Version != Version {
		return nil, fmt.Errorf("%s has version %d, and this program reads version %d", path, r.Version, Version)
	}
	return r, nil
}

// Read returns the run that Write put in a folder.
func Read(folder string) (*Run, error) {
	r, err := ReadLabels(folder)
	if err != nil {
		return nil, err
	}
	path := filepath.Join(folder, ClientsFile)
	r.Clients, err = readClients(path, r.Start)
	if err == nil && r.Sources == Kernel {
		path = filepath.Join(folder, TrafficFile)
		r.Traffic, err = readTraffic(path, r.Start)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}
