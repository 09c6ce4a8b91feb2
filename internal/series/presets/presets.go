// Package presets knows what the metrics of well-known exporters and client libraries mean, and how often those
// may be scraped. Each preset is a file in data, whose rules have the schema of a monitor's meanings.
package presets

import (
	"embed"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/series/pattern"
	"github.com/microview-io/microview/lmap/metric"
)

// Preset describes one exporter or library.
type Preset struct {
	// Name is that of its file.
	Name string `json:"-"`
	// Detect has patterns of names. The preset applies to a source that serves any of them.
	Detect []string `json:"detect"`
	// Builtin is set if it declares one of microview's own sources. A monitor cannot disable it.
	Builtin bool `json:"builtin,omitempty"`
	// Overrides is set if its rules come before those of other presets.
	Overrides bool `json:"overrides,omitempty"`
	// LeastPeriod is the least time between scrapes.
	LeastPeriod metav1.Duration `json:"leastPeriod,omitzero"`
	// AlteredByScrapes is set if a scrape changes what the exporter tells its other readers.
	AlteredByScrapes *Alteration            `json:"alteredByScrapes,omitempty"`
	Meanings         []v1alpha1.MeaningRule `json:"meanings"`

	detect pattern.List
}

// Alteration says what a scrape changes.
type Alteration struct {
	// Metrics has patterns of the names that are affected. A source that serves none of them gets no warning.
	Metrics []string `json:"metrics"`
	// Warning says what happens, and what to do.
	Warning string `json:"warning"`
}

//go:embed data/*.yaml
var files embed.FS

// All returns every preset, in the order in which their rules apply. The caller must not change them.
var All = sync.OnceValue(func() []*Preset {
	all, err := load()
	if err != nil {
		// The files are part of the program, and a test reads them all.
		panic(err)
	}
	return all
})

func load() ([]*Preset, error) {
	entries, err := files.ReadDir("data")
	if err != nil {
		return nil, err
	}
	var overriding, others []*Preset
	for _, entry := range entries {
		text, err := files.ReadFile("data/" + entry.Name())
		if err != nil {
			return nil, err
		}
		p := &Preset{Name: strings.TrimSuffix(entry.Name(), ".yaml")}
		if err := yaml.UnmarshalStrict(text, p); err != nil {
			return nil, fmt.Errorf("preset %s: %w", p.Name, err)
		}
		p.detect = pattern.Compile(p.Detect)
		if p.Overrides {
			overriding = append(overriding, p)
		} else {
			others = append(others, p)
		}
	}
	return append(overriding, others...), nil
}

// Match returns the presets that apply to a source's series, in the order of All.
func Match(series []metric.Series, disabled []v1alpha1.PresetName) []*Preset {
	return match(namesOf(series), disabled)
}

func match(names []string, disabled []v1alpha1.PresetName) []*Preset {
	var matched []*Preset
	for _, p := range All() {
		isDisabled := slices.Contains(disabled, "all") || slices.Contains(disabled, v1alpha1.PresetName(p.Name))
		if (p.Builtin || !isDisabled) && slices.ContainsFunc(names, p.detect.Matches) {
			matched = append(matched, p)
		}
	}
	return matched
}

// namesOf returns each name once.
func namesOf(series []metric.Series) []string {
	var names []string
	seen := map[string]bool{}
	for _, s := range series {
		if !seen[s.Name] {
			seen[s.Name] = true
			names = append(names, s.Name)
		}
	}
	return names
}

// Scraping is what the presets say about scraping one source.
type Scraping struct {
	// LeastPeriod is the least time between scrapes, or zero.
	LeastPeriod time.Duration
	// Warnings each say how a scrape alters the exporter, and what to do.
	Warnings []string
}

// ScrapingOf takes a source's series and its monitor's DisabledPresets. It reads every name, so call it only when they change.
func ScrapingOf(series []metric.Series, disabled []v1alpha1.PresetName) Scraping {
	var scraping Scraping
	names := namesOf(series)
	for _, p := range match(names, disabled) {
		scraping.LeastPeriod = max(scraping.LeastPeriod, p.LeastPeriod.Duration)
		if altered := p.AlteredByScrapes; altered != nil && slices.ContainsFunc(names, pattern.Compile(altered.Metrics).Matches) {
			scraping.Warnings = append(scraping.Warnings, altered.Warning)
		}
	}
	return scraping
}
