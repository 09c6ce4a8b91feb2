package lmap

import (
	"encoding"
	"time"
)

// Processor turns packets into features and findings, an epoch at a time, in a
// fixed amount of memory. Package processors has the built-in ones.
//
// Packets can be counted in one place and analysed in another. The first calls
// Update and then, as each epoch ends, AppendBinary and NextEpoch. The second
// gives those bytes to UnmarshalBinary of a processor with the same settings, and
// calls Analyze. An epoch's bytes stand alone, so missing one does no harm.
type Processor interface {
	// Update counts a packet. It does not allocate, or keep the pointer.
	Update(*Packet)
	// Analyze describes the epoch so far, at a time on the packets' clock. It names
	// up to top flows for each measure, and changes nothing.
	Analyze(now time.Duration, top int) Analysis
	// NextEpoch forgets the epoch, except for what the next one builds on, such as
	// TCP sequence numbers and sliding windows.
	NextEpoch()

	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// Analysis is what a Processor knows of an epoch.
type Analysis struct {
	// Features have the same names, in the same order, in every epoch, so their
	// values make a vector for a Detector. One that was not observed is NaN.
	Features []Feature
	// Findings of the same measure are in order, the most notable first.
	Findings []Finding
}

// Feature is a number that describes all of the traffic.
type Feature struct {
	Name string
	Estimate
}

// Finding is a number that describes one flow.
type Finding struct {
	// Measure says what was estimated, such as "packets".
	Measure string
	// Flow is a [Flow.SrcHost] if the finding is about a host.
	Flow Flow
	Estimate
	// Samples is the number of observations behind a mean or a quantile.
	Samples uint64
	// Bytes goes with a Value that counts a flow's packets. It is that Value times the mean length of the flow's
	// packets, and is 0 if the processor does not know that length.
	Bytes float64
}

// Estimate is a value with its bounds. All three are equal if it is exact. Each
// sketch says whether its bounds are certain or only likely.
type Estimate struct {
	Value, Low, High float64
}

// The measures of the built-in processors' findings.
const (
	MeasurePackets       = "packets"
	MeasureChange        = "packets_change" // since the epoch before
	MeasurePeers         = "peers"          // distinct addresses that a host sent to
	MeasureProbes        = "probes"         // distinct addresses and ports that a host sent a SYN to
	MeasureRoundTrip     = "round_trip_seconds"
	MeasureLost          = "gaps_lost"
	MeasureReordered     = "segments_reordered"
	MeasureRetransmitted = "segments_retransmitted"
	MeasureIntervalP50   = "interarrival_p50_seconds"
	MeasureIntervalP90   = "interarrival_p90_seconds"
	MeasureIntervalP99   = "interarrival_p99_seconds"
)

// MeasurePacketsLost is that of packets which left one node and did not reach another.
// It takes two points of capture, so no Processor gives it.
const MeasurePacketsLost = "packets_lost"
