package metric

// Meaning says what a series measures, so that nothing has to be read from its name.
type Meaning struct {
	Signal Signal
	Unit   Unit
	// Category is a word for the kind of failure that the series speaks of, such as cpu or errors.
	Category string
	// Group joins the series that are read together, and is usually the name of the main one.
	// Requests share it with their Failures, Latency and Waiting, and a Resource with its Limit.
	// A counter of Saturation that is one cause of another has the name of that other.
	Group string
	// Failed is set for a series of Requests or Latency whose labels say that the service failed
	// those requests. A client's own mistake, such as a status of 404, does not count.
	Failed bool
}

// Signal says what part a series plays in a service's health.
type Signal string

// The signals. The empty one means that nobody has said, so that it must be guessed.
const (
	// Other is judged only for being unusual.
	Other Signal = "other"

	// Requests is a counter of the requests that were served, whether or not they failed.
	Requests Signal = "requests"
	// Failures is a counter of errors. It is taken as a share of its group's requests, if there are any.
	Failures Signal = "failures"
	// Latency is how long requests took. It is a histogram or a summary, which also counts them, a
	// counter of their total time, or a gauge of their recent mean.
	Latency Signal = "latency"
	// Waiting is a gauge of the requests that are queued or in progress.
	Waiting Signal = "waiting"
	// Saturation is a counter of the time for which the service was denied a resource. With no unit
	// of time it counts events of which each one does harm, such as kills for lack of memory.
	Saturation Signal = "saturation"

	// Resource is an amount in use, such as CPU time or memory.
	Resource Signal = "resource"
	// Heap is a gauge of memory that fills with garbage and is collected, so that only its troughs show what is in use.
	Heap Signal = "heap"
	// Limit is a gauge of the most that its group's Resource or Heap can reach. One of zero or less is no limit.
	Limit Signal = "limit"
	// Housekeeping is work that a healthy program does in bursts, such as garbage collections and checkpoints.
	Housekeeping Signal = "housekeeping"

	// Up is a gauge that is 1 while the service answers its exporter, and 0 while it does not.
	Up Signal = "up"
	// Flag is any other gauge of 0 or 1 that matters when it flips, such as being the leader.
	Flag Signal = "flag"
	// StartTime is a gauge of the time at which the service started. It moves at a restart.
	StartTime Signal = "startTime"
	// Uptime is the time since the service started. It falls at a restart.
	Uptime Signal = "uptime"

	// Clock is any other date, or the time since one. It is not judged.
	Clock Signal = "clock"
	// Peak is a high-water mark, which only repeats what another series has shown. It is not judged.
	Peak Signal = "peak"
	// Exporter is about the exporter's own affairs, such as its scrapes and its version. It is not judged.
	Exporter Signal = "exporter"
)

// Unit is that of a series' values. The empty one is a plain number, or is not known.
type Unit string

// The units.
const (
	Seconds      Unit = "seconds"
	Milliseconds Unit = "milliseconds"
	Microseconds Unit = "microseconds"
	Nanoseconds  Unit = "nanoseconds"
	Bytes        Unit = "bytes"
)

// InSeconds returns the length of a unit of time, and 0 for any other unit.
func (u Unit) InSeconds() float64 {
	switch u {
	case Seconds:
		return 1
	case Milliseconds:
		return 1e-3
	case Microseconds:
		return 1e-6
	case Nanoseconds:
		return 1e-9
	default:
		return 0
	}
}
