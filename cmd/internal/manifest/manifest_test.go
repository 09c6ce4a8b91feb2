package manifest

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const head = "apiVersion: microview.io/v1alpha1\nkind: MetricMonitor\nmetadata: {name: shop}\nspec:\n"

const network = "apiVersion: microview.io/v1alpha1\nkind: NetworkMonitor\nmetadata: {name: net}\nspec:\n"

const target = "  staticTargets: [{pid: 1}]\n"

// This file is the fixture of the format: it must open in every later release.
func TestSample(t *testing.T) {
	resources, err := Load("testdata/v1alpha1.yaml")
	if err != nil {
		t.Fatal(err)
	}
	monitors := resources.Monitors
	spec := monitors[0].Spec
	rule, judged := spec.Rule("http_requests_total")
	_, excluded := spec.Rule("go_threads")
	if len(monitors) != 2 || len(spec.StaticTargets) != 3 || spec.Interval.Duration != 50*time.Millisecond || spec.Detector.Percentile != 99.5 ||
		!judged || rule.Aggregation != "sum" || len(rule.By) != 2 || excluded || monitors[1].Spec.Detector.Rank != 5 {
		t.Errorf("got %+v", monitors)
	}
}

func TestFilesAsWindowsSavesThem(t *testing.T) {
	text := strings.ReplaceAll("# shop\n---\n"+head+target+"---\n"+head+target, "\n", "\r\n")
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for _, file := range []string{"\uFEFF" + text, wide} {
		if r, err := parse(strings.NewReader(file), false); err != nil || len(r.Monitors) != 2 {
			t.Errorf("got %+v, %v", r, err)
		}
	}
}

func TestALongLastLineNeedsNoEnd(t *testing.T) {
	last := "  exclude: [a] #"
	if r, err := parse(strings.NewReader(head+target+last+strings.Repeat("-", 4096-len(last))), false); err != nil || len(r.Monitors[0].Spec.Exclude) != 1 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestFaultsAreNamedInOneLine(t *testing.T) {
	for file, want := range map[string]string{
		"":                                "holds no resource",
		"kind: Pod":                       "use apiVersion: microview.io/v1alpha1 and kind: MetricMonitor",
		"# caf\xe9":                       "save it as UTF-8",
		"a: [":                            "fix the YAML syntax",
		head + target + target:            "already set",
		head + "  interval: 1s":           "spec.staticTargets is empty",
		head + target + "  intervall: 1s": `unknown field "spec.intervall": the fields here are cgroups, detector, disabledPresets, exclude, hooks, interval,`,
		head + target + "  detector: {leastImpact: {errorRatio: 5}}":                     "leastImpact.errorRatio is 5: use a share",
		head + target + "  detector: {leastImpact: {outage: 0s}}":                        "leastImpact.outage is 0s: use a time",
		head + target + "  interval: 100":                                                "spec.interval is 100: it must be a time with a unit",
		head + target + "  interval: 1ms":                                                "spec.interval is 1ms: choose one from 10ms",
		head + target + "  exclude: go_*":                                                "spec.exclude is \"go_*\": it must be a list",
		head + target + "  exclude: ['[']":                                               "spec.exclude[0] is",
		head + target + "  metrics: [{by: [a]}]":                                         "spec.metrics[0].name is",
		head + target + "  meanings: [{signal: up}]":                                     "spec.meanings[0].metrics has 0 entries",
		head + target + "  meanings: [{metrics: [a]}]":                                   "says nothing else of a",
		head + target + "  meanings: [{metrics: [a], unit: ms}]":                         `spec.meanings[0].unit is "ms": use one of seconds, milliseconds`,
		head + target + "  meanings: [{metrics: [a], signal: up, failed: true}]":         "set signal to requests or latency",
		head + target + "  meanings: [{metrics: [a], failed: true, labels: {b: ['[']}}]": "spec.meanings[0].labels.b[0] is",
		head + target + "  meanings: [{metrics: [a], failed: true, labels: {b: [500]}}]": "spec.meanings[0].labels.b[0] is 500: it must be",
		head + target + "  disabledPresets: [postgres]":                                  `spec.disabledPresets[0] is "postgres": use one of all,`,
		head + target + "  detector: {algorithm: ai}":                                    "spec.detector.algorithm is \"ai\": use adaptive or classic",
		head + target + "  detector: {rank: 3}":                                          "spec.detector.rank applies to classic only",
		head + "  staticTargets: [{pid: 1, URL: x}]":                                     `unknown field "spec.staticTargets[0].URL"`,
		head + "  staticTargets: [{pid: 1, url: x}]":                                     "spec.staticTargets[0]: set exactly one",
		head + "  staticTargets: [{url: 'ftp://u:secret@h'}]":                            `"ftp://u:xxxxx@h" is not an http`,
		network + "  epoch: 10ms":                                                        "spec.epoch is 10ms: choose one from 50ms",
		network + "  margin: 600ms":                                                      "up to half the epoch of 1s",
		network + "  memory: 128":                                                        "spec.memory is 128: choose from 32Ki",
		network + "  memory: lots":                                                       "a size like 128Ki",
		network + "  processors: [flow]":                                                 `spec.processors[0] is "flow"`,
		network + "  interfaces: [eth0, eth0]":                                           "lists eth0 twice",
		network + "  filter: {ports: [70000]}":                                           "spec.filter.ports[0] is 70000",
		network + "  filter: {networks: [10.0.0.1]}":                                     "write it like 10.244.0.0/16",
		head + target + "---\n" + head:                                                   "resource 2: ",
		strings.Repeat("#", maxBytes+1):                                                  "limit of 1 MiB",
	} {
		if _, err := parse(strings.NewReader(file), false); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.200q gave %v, want %q", file, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(head + target + "  metrics: [{name: 'a*', by: []}]\n  detector: {warmup: 1s}")
	f.Add(hook + "  webhook: {url: 'http://h', headers: [{name: a, value: b}]}\n---\n" + secret + "data: {a: YQ==}")
	f.Add(network + "  epoch: 50ms\n  memory: 1Mi\n  filter: {ports: [80], networks: ['fd00::/8']}")
	f.Fuzz(func(t *testing.T, file string) {
		r, err := parse(strings.NewReader(file), false)
		if err == nil && (len(r.Monitors) > 0 && r.Monitors[0].Validate() != nil || len(r.Hooks) > 0 && r.Hooks[0].Validate() != nil) {
			t.Errorf("accepted %+v", r)
		}
	})
}
