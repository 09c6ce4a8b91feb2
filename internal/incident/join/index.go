package join

import (
	"slices"
	"time"
)

// index finds the members that may be connected with another.
type index struct {
	byService, byNode map[string][]*member
	byOnset           map[onsetKey][]*member
}

// onsetKey is one second in one namespace.
type onsetKey struct {
	namespace string
	second    int64
}

func onsetKeyOf(m *member) onsetKey { return onsetKey{m.report.Namespace, m.onset.Unix()} }

// around returns the key, and those of the seconds in which a coincidence may lie.
func (k onsetKey) around() []onsetKey {
	const reach = int64(coincidenceLag/time.Second) + 1
	var keys []onsetKey
	for second := k.second - reach; second <= k.second+reach; second++ {
		keys = append(keys, onsetKey{k.namespace, second})
	}
	return keys
}

func newIndex() index {
	return index{byService: map[string][]*member{}, byNode: map[string][]*member{}, byOnset: map[onsetKey][]*member{}}
}

func (x *index) add(m *member) {
	x.byService[m.report.Service] = append(x.byService[m.report.Service], m)
	x.byNode[m.report.Node] = append(x.byNode[m.report.Node], m)
	x.byOnset[onsetKeyOf(m)] = append(x.byOnset[onsetKeyOf(m)], m)
}

func (x *index) remove(m *member) {
	removeFrom(x.byService, m.report.Service, m)
	removeFrom(x.byNode, m.report.Node, m)
	removeFrom(x.byOnset, onsetKeyOf(m), m)
}

func removeFrom[K comparable](lists map[K][]*member, key K, m *member) {
	list := lists[key]
	i := slices.Index(list, m)
	switch {
	case i < 0:
	case len(list) == 1:
		delete(lists, key)
	default:
		lists[key] = slices.Delete(list, i, i+1)
	}
}

// maxCandidates bounds the anomalies of one service that are tried as another's parent.
const maxCandidates = 32

// overlapping returns those anomalies of a service that overlap a member, the last to change first.
func (x *index) overlapping(service string, m *member) []*member {
	var found []*member
	for _, other := range slices.Backward(x.byService[service]) {
		if other != m && m.overlaps(other) {
			found = append(found, other)
		}
		if len(found) == maxCandidates {
			break
		}
	}
	return found
}
