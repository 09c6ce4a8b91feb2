// Package libraries_test sets microview's packages beside the libraries that do the same jobs.
package libraries_test

import (
	"bytes"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/textparse"

	"github.com/microview-io/microview/hostshim/internal/exposition"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap/metric"
)

func all(string) bool { return true }

type scrape struct {
	format exposition.Format
	body   []byte
}

func scrapes(tb testing.TB) (list []scrape) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(tb, "exposition"), "*.txt"))
	for _, path := range paths {
		body, err := os.ReadFile(path)
		if err != nil {
			tb.Fatal(err)
		}
		list = append(list, scrape{body: body})
		if strings.HasSuffix(path, ".om.txt") {
			list[len(list)-1].format = exposition.OpenMetrics
		}
	}
	return list
}

// parse is the least that Prometheus does with a scrape whose series it knows: it builds no labels.
func (s scrape) parse(symbols *labels.SymbolTable, sample func(p textparse.Parser, value float64)) error {
	p := textparse.NewPromParser(s.body, symbols, false)
	if s.format == exposition.OpenMetrics {
		p = textparse.NewOpenMetricsParser(s.body, symbols)
	}
	for {
		switch entry, err := p.Next(); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case entry == textparse.EntrySeries:
			_, _, value := p.Series()
			sample(p, value)
		}
	}
}

func BenchmarkParse(b *testing.B) {
	list, symbols := scrapes(b), labels.NewSymbolTable()
	run := func(name string, parse func(i int) error) {
		b.Run(name, func(b *testing.B) {
			pass := func() {
				for i := range list {
					if err := parse(i); err != nil {
						b.Fatal(err)
					}
				}
			}
			pass()
			pass()
			b.ReportAllocs()
			for b.Loop() {
				pass()
			}
		})
	}
	var decoders []*exposition.Decoder
	for range list {
		decoders = append(decoders, exposition.NewDecoder(all))
	}
	run("ours", func(i int) error { _, err := decoders[i].Decode(list[i].format, list[i].body); return err })
	run("peer", func(i int) error { return list[i].parse(symbols, func(textparse.Parser, float64) {}) })
}

// peerValues returns what Prometheus reads, in order. It is not alike if a series comes twice,
// or has a part that microview leaves out or spells anew.
func (s scrape) peerValues() (values []float64, alike bool) {
	seen, alike := map[string]bool{}, true
	err := s.parse(labels.NewSymbolTable(), func(p textparse.Parser, value float64) {
		var series labels.Labels
		p.Labels(&series)
		if s.format == exposition.OpenMetrics && strings.HasSuffix(series.Get("__name__"), "_created") {
			return
		}
		// Against the format, it takes "a.0" for "a .0", and a line's end as part of a label.
		text, _, _ := p.Series()
		if end := text[len(text)-1 : len(text)+1]; !bytes.ContainsAny(end, "} \t") || bytes.ContainsRune(text, '\n') {
			alike = false
		}
		alike = alike && printable(series.Get("__name__"))
		series.Range(func(l labels.Label) { alike = alike && printable(l.Name) })
		key := series.WithoutEmpty().String()
		values, alike = append(values, value), alike && !seen[key]
		seen[key] = true
	})
	return values, alike && err == nil
}

func printable(name string) bool {
	return name != "" && utf8.ValidString(name) && !strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) })
}

// agree decodes twice, as the second time takes other paths.
func (s scrape) agree(t *testing.T, want []float64) {
	d := exposition.NewDecoder(all)
	for range 2 {
		sample, err := d.Decode(s.format, s.body)
		if err != nil {
			t.Fatal(err)
		}
		var values []float64
		for i, series := range sample.Series {
			if series.Kind != metric.Timestamp {
				values = append(values, sample.Values[i])
			}
		}
		if !slices.EqualFunc(values, want, func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }) {
			t.Fatalf("%d values, and Prometheus reads %d: %.200s", len(values), len(want), s.body)
		}
	}
}

func TestRealScrapesGiveTheValuesThatPrometheusReads(t *testing.T) {
	for _, s := range scrapes(t) {
		want, alike := s.peerValues()
		if !alike {
			t.Fatalf("Prometheus does not read %.100s", s.body)
		}
		s.agree(t, want)
	}
}

func FuzzTextBesidePrometheus(f *testing.F) {
	f.Add("# HELP a b\na 1\nb{x=\"1\",y=\"\\\"}\"} 0.25 17\n{\"c.d\"} -1.5e+06\nd 123456789.012345\ne NaN\n")
	// Types, declared or inferred, change what counts as one series, and Prometheus lets a quoted name span lines.
	unlike := regexp.MustCompile(`TYPE|_bucket|quantile|HELP\s+"`)
	f.Fuzz(func(t *testing.T, body string) {
		// Names must be printable and of bounded size.
		if unlike.MatchString(body) || len(body) > 4096 || strings.ContainsFunc(body, func(r rune) bool { return r != '\n' && r != '\t' && !unicode.IsPrint(r) }) {
			return
		}
		s := scrape{body: []byte(body)}
		if want, alike := s.peerValues(); alike {
			s.agree(t, want)
		}
	})
}
