// Package cause reads the signs of a fault from a service's series, and ranks the services that may
// have caused it. The hub and microview explain both use it. docs/incidents.md has the model.
package cause

import (
	"strconv"
	"strings"

	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/metric"
)

// role is the part that a feature plays in a ranking.
type role uint8

const (
	noRole role = iota
	requests
	latency
	// otherLatency is a time that is not known to be that of the requests served.
	otherLatency
	waiting
	failures
	availability
	calls
	callLatency
	callFailures
	callLosses
	up
	crashes
	kills
	throttling
	rivalry
	pressure
	resource
)

const (
	peerLabel  = "peer"
	rivalLabel = "rival"
	// pooledPeers is the name under which the kernel source sums the peers and rivals that it has not named.
	pooledPeers = "other"
	// availabilityCategory is that of a share of requests that succeed.
	availabilityCategory = "availability"
)

// ownSeries has those of microview's own series that say more than any signal can.
var ownSeries = map[string]role{
	"cgroup_cpu_throttled_seconds_total": throttling,
	"kernel_process_crashes_total":       crashes,
	// The page cache grows with every file that is read, and is given back on demand.
	"cgroup_memory_cache_bytes": noRole,
}

// feature is what a ranking knows of a column beside its values.
type feature struct {
	name        string
	description lmap.Description
	role        role
	// peer is the callee or the rival.
	peer string
}

func featureOf(name string, d lmap.Description) feature {
	f := feature{name: name, description: d}
	if peer := labelOf(name, peerLabel); peer != "" {
		f.peer = peer
		f.role = callRole(d)
	} else if rival := labelOf(name, rivalLabel); rival != "" {
		f.peer = rival
		f.role = rivalry
	} else {
		f.role = ownRole(name, d)
	}
	return f
}

// Wanted reports whether a feature has a known part in a ranking. Any other can only be unusual.
func Wanted(metric string, d lmap.Description) bool { return featureOf(metric, d).role != noRole }

// PeerOf returns the callee of a feature that counts or times calls, and otherwise the empty string.
func PeerOf(metric string, d lmap.Description) string {
	f := featureOf(metric, d)
	if !f.isOfCalls() || f.peer == pooledPeers {
		return ""
	}
	return f.peer
}

func (f feature) isOfCalls() bool {
	return f.role == calls || f.role == callLatency || f.role == callFailures || f.role == callLosses
}

func callRole(d lmap.Description) role {
	switch {
	case d.Failure(), d.Category() == lmap.CategoryErrors:
		return callFailures
	case d.Part() == lmap.PartCountRate, d.Category() == lmap.CategoryLoad:
		return calls
	case !isRate(d) && (d.Unit() == "s" || d.Category() == lmap.CategoryLatency):
		return callLatency
	case d.Category() == lmap.CategoryNetwork && d.Unit() == "1/s":
		return callLosses
	default:
		return noRole
	}
}

func ownRole(name string, d lmap.Description) role {
	bare, _, _ := strings.Cut(name, "{")
	if known, isOwn := ownSeries[bare]; isOwn {
		return known
	}
	signal := d.Signal()
	switch {
	case signal == metric.Up:
		return up
	case signal == metric.Saturation && d.Unit() == "1/s":
		return kills
	case signal == metric.Saturation:
		return pressure
	case d.Failure() && (signal != metric.Other || d.Part() == lmap.PartLevel):
		return failures
	case signal == metric.Requests, signal == metric.Latency && d.Part() == lmap.PartCountRate:
		return requests
	// The total time that requests take in a second is the mean number in progress.
	case signal == metric.Waiting, signal == metric.Latency && d.Part() == lmap.PartRate:
		return waiting
	case signal == metric.Latency:
		return latency
	case signal == metric.Housekeeping:
		return noRole
	case d.Category() == lmap.CategoryLatency && !isRate(d):
		return otherLatency
	case d.Category() == availabilityCategory:
		return availability
	case signal == metric.Resource, signal == metric.Heap:
		return resource
	case signal == metric.Other && isOfResource(d):
		return resource
	default:
		return noRole
	}
}

// isOfResource reports whether a gauge that nobody has declared speaks of CPU or memory.
func isOfResource(d lmap.Description) bool {
	return d.Part() == lmap.PartLevel && (d.Category() == lmap.CategoryCPU || d.Category() == lmap.CategoryMemory)
}

func isRate(d lmap.Description) bool {
	return d.Part() == lmap.PartRate || d.Part() == lmap.PartCountRate
}

// RateOf returns the feature that counts the observations of a histogram's mean or quantile. It is empty for any other.
func RateOf(metric string, d lmap.Description) string {
	return feature{name: metric, description: d}.rateName()
}

func (f feature) rateName() string {
	name, _, _ := strings.Cut(f.name, "{")
	colon := strings.LastIndexByte(name, ':')
	part := f.description.Part()
	if colon < 0 || part != lmap.PartMean && part != lmap.PartQuantile {
		return ""
	}
	return name[:colon] + ":rate" + f.name[len(name):]
}

// labelOf returns the value of a label in a feature's name, such as name{peer="db"}. It is empty if there is none.
func labelOf(name, label string) string {
	_, rest, _ := strings.Cut(name, "{")
	for {
		key, after, found := strings.Cut(rest, "=")
		if !found {
			return ""
		}
		value, length := labelValue(after)
		if strings.TrimSpace(key) == label {
			return value
		}
		rest = strings.TrimPrefix(after[length:], ",")
	}
}

// labelValue reads a value from the start of a text, with or without quotes, and returns how many bytes it took.
func labelValue(text string) (value string, length int) {
	if quoted, err := strconv.QuotedPrefix(text); err == nil {
		value, _ = strconv.Unquote(quoted) // QuotedPrefix has checked it.
		return value, len(quoted)
	}
	length = strings.IndexAny(text, ",}")
	if length < 0 {
		length = len(text)
	}
	return strings.Trim(text[:length], ` "'`), length
}
