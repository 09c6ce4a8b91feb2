// Package recent has a map that forgets what has not been used lately.
package recent

// Map remembers the last size keys that were put or used, and twice as many at most. It is not safe
// for concurrent use, but for calls of Peek and Len.
type Map[K comparable, V any] struct {
	size int
	// When young is full it replaces old, so what is not used again is forgotten.
	young, old map[K]V
}

// New returns an empty map.
func New[K comparable, V any](size int) *Map[K, V] {
	return &Map[K, V]{size: size, young: map[K]V{}}
}

// Put sets a key's value.
func (m *Map[K, V]) Put(key K, value V) {
	if _, found := m.young[key]; !found && len(m.young) == m.size {
		m.old = m.young
		m.young = map[K]V{}
	}
	m.young[key] = value
}

// Use returns a key's value, and puts off the time at which it is forgotten.
func (m *Map[K, V]) Use(key K) (V, bool) {
	if value, found := m.young[key]; found {
		return value, true
	}
	value, found := m.old[key]
	if found {
		m.Put(key, value)
	}
	return value, found
}

// Peek returns a key's value, or the zero value, and changes nothing.
func (m *Map[K, V]) Peek(key K) V {
	if value, found := m.young[key]; found {
		return value
	}
	return m.old[key]
}

// Len returns how many values are held.
func (m *Map[K, V]) Len() int { return len(m.young) + len(m.old) }
