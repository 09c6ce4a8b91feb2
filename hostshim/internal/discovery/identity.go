package discovery

import (
	"cmp"
	"strings"
	"time"
	"unicode"

	"github.com/microview-io/microview/hostshim/internal/source"
)

// maxName is the most bytes that the API allows in a service's name.
const maxName = 253

// identity says what runs in a group.
type identity struct {
	// name is what users call the service. key tells it from every other, stays the same when it restarts, and
	// stands in for a name that is taken.
	name, key string
	// sourceID tells the group from others of its service, and also stays the same. It defaults to the key.
	sourceID string
	// These three are set for a container of a Kubernetes pod.
	namespace, workload string
	place               source.Place

	// ignored is set for a group that is no service. It is only named, as a rival.
	ignored bool
	// patience is set if a better name may turn up, and is how long to wait for that.
	patience time.Duration
	// daemon is set if every end of the group is a failure.
	daemon bool
	// ending says, of any other group that has lost its processes, what is known of the cause. It may be nil.
	ending func() ending
}

// ending is what is known of why a group has no process any more.
type ending int

const (
	// unexplained may be a crash or a good end. Only a return shows that it was an outage.
	unexplained ending = iota
	// awaited is unexplained too, but its supervisor may take minutes to start it again.
	awaited
	// crashed is an outage.
	crashed
	// finished will not return.
	finished
)

func (id identity) howItEnded() ending {
	switch {
	case id.daemon:
		return crashed
	case id.ending == nil:
		return unexplained
	default:
		return id.ending()
	}
}

// cleaned makes the names safe to print and to send, because any user may choose those of their own groups.
func (id identity) cleaned() identity {
	id.name = cleanName(id.name)
	id.key = cleanName(id.key)
	id.sourceID = cmp.Or(cleanName(id.sourceID), id.key)
	id.namespace = cleanName(id.namespace)
	id.workload = cleanName(id.workload)
	id.place.Pod = cleanName(id.place.Pod)
	id.place.Container = cleanName(id.place.Container)
	return id
}

// cleanName keeps the end of a name that is too long, which is where paths and pods' names differ.
func cleanName(name string) string {
	name = strings.ToValidUTF8(name[max(0, len(name)-maxName):], "?")
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return '?'
		}
		return r
	}, name)
}
