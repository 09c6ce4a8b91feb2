package hubwire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"time"
	"unique"

	"github.com/microview-io/microview/internal/incident"
)

// These bound what an agent sends. More is refused.
const (
	MaxReportBytes = 256 << 10
	MaxStatusBytes = 8 << 20
	MaxServices    = 10_000
	// This is for the fields and a dozen peers of each of those services.
	maxStatusCommas = 20 * MaxServices
)

// These bound the lists that package incident does not. What is beyond them is cut off.
const maxHooks, maxBlames = 64, 16

// validID keeps an ID fit for a URL and a file's name.
var validID = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// CheckID refuses what cannot be an anomaly's ID.
func CheckID(id string) error {
	if !validID.MatchString(id) {
		return fmt.Errorf("the anomaly's ID is %.70q: it must have 1 to 64 letters, digits, dashes and underscores", id)
	}
	return nil
}

// CheckNode refuses what cannot be a node's name.
func CheckNode(node string) error {
	// This is the longest DNS name.
	const maxNode = 253
	if node == "" || Clip(node, maxNode) != node {
		return fmt.Errorf("the node's name is %.70q: it must have 1 to %d bytes, and no control character", node, maxNode)
	}
	return nil
}

// clip also makes equal names share their bytes. The hub holds tens of thousands of reports, which repeat a few.
func clip[T ~string](text *T, limit int) { *text = T(unique.Make(Clip(string(*text), limit)).Value()) }

// first copies what it keeps of a list, so that the rest can be freed, with the room that the decoder left to grow.
func first[T any](list []T, limit int) []T { return slices.Clone(list[:min(len(list), limit)]) }

func clipNames(names []string, limit int) []string {
	names = first(names, limit)
	for i := range names {
		clip(&names[i], MaxName)
	}
	return names
}

func checkTime(t *time.Time) error {
	*t = t.UTC()
	if !plausible(*t) {
		return fmt.Errorf("the time %v is not from 1970 to 2199", *t)
	}
	return nil
}

// DecodeReport returns a report of the node that sent it, whichever it names. It cuts text and lists
// to their bounds, since a report that is shortened is worth more than none.
func DecodeReport(node string, data []byte) (incident.Report, error) {
	if len(data) > MaxReportBytes {
		return incident.Report{}, fmt.Errorf("the report has %d bytes: the limit is %d", len(data), MaxReportBytes)
	}
	var r incident.Report
	if err := json.Unmarshal(data, &r); err != nil {
		return incident.Report{}, fmt.Errorf("the report is malformed: %.200s", err.Error())
	}
	r.Node = node
	boundReport(&r)
	if err := checkReport(&r); err != nil {
		return incident.Report{}, err
	}
	return r, nil
}

func boundReport(r *incident.Report) {
	clip(&r.SpellOf, maxWord)
	clip(&r.Service, MaxName)
	clip(&r.Namespace, MaxName)
	clip(&r.TraceService, MaxName)
	r.Hooks = clipNames(r.Hooks, maxHooks)
	r.Unwitnessed = r.Unwitnessed && !r.Open()
	r.Moments = first(r.Moments, incident.MaxMoments)
	for i := range r.Moments {
		moment := &r.Moments[i]
		clip(&moment.Impact, maxWord)
		moment.Top = first(moment.Top, maxBlames)
		for j := range moment.Top {
			clip(&moment.Top[j].Metric, maxText)
			clip(&moment.Top[j].Unit, maxWord)
		}
	}
	r.Signs = first(r.Signs, incident.MaxSigns)
	for i := range r.Signs {
		sign := &r.Signs[i]
		clip(&sign.Kind, maxWord)
		clip(&sign.Metric, maxText)
		clip(&sign.Peer, MaxName)
		clip(&sign.Unit, maxWord)
		clip(&sign.Detail, maxText)
		sign.Strength = min(max(sign.Strength, 0), 1)
	}
	r.CallsKnown = r.CallsKnown && len(r.Peers) <= incident.MaxPeers
	r.Peers = first(r.Peers, incident.MaxPeers)
	for i := range r.Peers {
		clip(&r.Peers[i].Name, MaxName)
	}
}

func checkReport(r *incident.Report) error {
	if err := CheckID(r.ID); err != nil {
		return err
	}
	switch {
	case r.Revision < 1 || r.Revision > math.MaxInt32:
		return fmt.Errorf("the report's revision is %d: it must be from 1 to %d", r.Revision, math.MaxInt32)
	case r.Service == "":
		return errors.New("the report names no service")
	case len(r.Moments) == 0:
		return errors.New("the report has no onset")
	}
	times := []*time.Time{&r.Start}
	for i := range r.Moments {
		times = append(times, &r.Moments[i].Time)
	}
	if !r.Open() {
		times = append(times, &r.End)
	}
	for _, t := range times {
		if err := checkTime(t); err != nil {
			return err
		}
	}
	if !r.Open() && r.End.Before(r.Start) {
		// The node's clock has been set back.
		r.End = r.Start
	}
	return nil
}

// DecodeStatus is to a status as DecodeReport is to a report.
func DecodeStatus(node string, data []byte) (incident.NodeStatus, error) {
	if len(data) > MaxStatusBytes {
		return incident.NodeStatus{}, fmt.Errorf("the status has %d bytes: the limit is %d", len(data), MaxStatusBytes)
	}
	// An empty element takes up to fifty times its size when decoded, so the elements are counted first.
	if commas := bytes.Count(data, []byte(",")); commas > maxStatusCommas {
		return incident.NodeStatus{}, fmt.Errorf("the status has about %d values: the limit is %d", commas, maxStatusCommas)
	}
	var s incident.NodeStatus
	if err := json.Unmarshal(data, &s); err != nil {
		return incident.NodeStatus{}, fmt.Errorf("the status is malformed: %.200s", err.Error())
	}
	if len(s.Services) > MaxServices {
		return incident.NodeStatus{}, fmt.Errorf("the status has %d services: the limit is %d", len(s.Services), MaxServices)
	}
	if err := checkTime(&s.Time); err != nil {
		return incident.NodeStatus{}, err
	}
	s.Node = node
	for i := range s.Services {
		service := &s.Services[i]
		if service.Name == "" {
			return incident.NodeStatus{}, errors.New("the status has a service with no name")
		}
		clip(&service.Name, MaxName)
		clip(&service.Namespace, MaxName)
		clip(&service.TraceService, MaxName)
		clip(&service.State, maxWord)
		clip(&service.Anomaly, maxWord)
		clip(&service.Impact, maxWord)
		service.CallsKnown = service.CallsKnown && len(service.Peers) <= incident.MaxPeers
		service.Peers = clipNames(service.Peers, incident.MaxPeers)
	}
	return s, nil
}
