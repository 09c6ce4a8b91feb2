package discovery

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

// Any user can write unit files and name cgroups of their own.
func FuzzUnitFile(f *testing.F) {
	f.Add([]byte("[Service]\nType=oneshot\nRestart = always\r\n# Accept=yes\nExecStart=/bin/true"))
	f.Fuzz(func(t *testing.T, text []byte) {
		settings := map[string]string{}
		parseUnit(text, settings)
		for key, value := range settings {
			if !strings.Contains(string(text), key) || strings.Contains(value, "\n") {
				t.Errorf("got %q = %q, which is no line of the file", key, value)
			}
		}
	})
}

func FuzzName(f *testing.F) {
	f.Add("cart-7d9c5b6f4-x2x4z")
	f.Add(strings.Repeat("é", maxName) + "\x1b[2J\xff")
	f.Fuzz(func(t *testing.T, pod string) {
		name := cleanName((&machine{hostname: "node"}).workloadOf(pod))
		if len(name) > maxName || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
			t.Errorf("got %q, which is no name of a service", name)
		}
	})
}
