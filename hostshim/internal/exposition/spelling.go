package exposition

// spellings let a scrape like the last be read without parsing a label: an
// exporter writes the same series in the same order, and only the values differ.
type spellings struct {
	byText map[string]*spelling
	bytes  int // of their texts
	first  *spelling
	// expected is where the last scrape had its next spelling.
	expected **spelling
}

// spelling is a series' name and labels, as the exporter wrote them.
type spelling struct {
	text  string
	index int
	// odd says why its samples are skipped, if they are.
	odd  error
	next *spelling // what followed it in the last scrape
}

func (k *spellings) full() bool { return len(k.byText) > 2*MaxSeries || k.bytes > maxTableBytes }

// rewind begins a scrape.
func (k *spellings) rewind() {
	if k.byText == nil || k.full() {
		*k = spellings{byText: map[string]*spelling{}}
	}
	k.expected = &k.first
}

// add keeps nothing once there is no room.
func (k *spellings) add(text string, index int, odd error) *spelling {
	s := &spelling{text: text, index: index, odd: odd}
	if !k.full() {
		k.byText[text] = s
		k.bytes += len(text)
	}
	return s
}

// follow notes that s came next.
func (k *spellings) follow(s *spelling) {
	if *k.expected != s && !k.full() {
		*k.expected = s
	}
	k.expected = &s.next
}
