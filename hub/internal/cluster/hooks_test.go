package cluster

import "testing"

func FuzzParseHooks(f *testing.F) {
	f.Add("pager", []byte(`{"webhook": {"url": "https://example.com", "bearerToken": {"name": "a", "key": "b_c"}}}`), "pager_a_b_c")
	f.Add("pager", []byte(`{"webhook": 1}`), "_")
	f.Fuzz(func(t *testing.T, name string, spec []byte, entry string) {
		hooks, _ := parseHooks(map[string][]byte{name: spec, entry: []byte("value")})
		for _, hook := range hooks {
			for _, key := range hook.Spec.Secrets() {
				if _, found := hook.Secrets[key.String()]; !found {
					t.Errorf("a Hook came through without %s", key)
				}
			}
		}
	})
}
