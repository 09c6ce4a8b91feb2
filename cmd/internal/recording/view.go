package recording

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/microview-io/microview/internal/series/chart"
)

// view is a Source that has only some of another's columns.
type view struct {
	Source
	names     []string
	columns   []int
	sourceRow Row
	// skipEmptyRows makes Read skip each row in which all of the view's columns are empty or 0.
	skipEmptyRows bool
	// mark is then the source's column that has a value in each of the service's own rows, or -1 if there is none.
	mark int
}

func (v *view) Names() []string { return v.names }

func (v *view) Read(row *Row) error {
	for {
		if err := v.Source.Read(&v.sourceRow); err != nil {
			return err
		}
		row.Time = v.sourceRow.Time
		row.Values = row.Values[:0]
		for _, i := range v.columns {
			row.Values = append(row.Values, v.sourceRow.Values[i])
		}
		if !v.skipEmptyRows || !v.isEmpty(row) {
			return nil
		}
	}
}

func (v *view) isEmpty(row *Row) bool {
	if v.mark >= 0 {
		return math.IsNaN(v.sourceRow.Values[v.mark])
	}
	return !slices.ContainsFunc(row.Values, func(x float64) bool { return x != 0 && !math.IsNaN(x) })
}

// Without leaves columns out.
func Without(src Source, names ...string) (Source, error) {
	var omitted []int
	for _, name := range names {
		omitted = append(omitted, FindColumn(src.Names(), name))
		if slices.Contains(omitted, -1) {
			return nil, fmt.Errorf("there is no column %q to ignore", name)
		}
	}
	v := &view{Source: src}
	for i, name := range src.Names() {
		if !slices.Contains(omitted, i) {
			v.names = append(v.names, name)
			v.columns = append(v.columns, i)
		}
	}
	if len(v.names) == 0 {
		return nil, errors.New("there is no column left to judge")
	}
	return v, nil
}

// Service keeps the columns named SERVICE/FEATURE of one service, under their features'
// names. It keeps the column named extraColumn too, if there is one.
func Service(src Source, service, extraColumn string) (Source, error) {
	v := &view{Source: src, skipEmptyRows: true, mark: slices.Index(src.Names(), service+"/"+chart.AnomalousColumn)}
	extra := FindColumn(src.Names(), extraColumn)
	var services []string
	for i, name := range src.Names() {
		if feature, ok := strings.CutPrefix(name, service+"/"); ok || i == extra {
			v.names = append(v.names, feature)
			v.columns = append(v.columns, i)
		}
		if owner, _, found := SplitColumn(name); found {
			services = append(services, owner)
		}
	}
	onlyExtra := len(v.names) == 1 && extra >= 0
	if len(v.names) == 0 || onlyExtra {
		slices.Sort(services)
		services = slices.Compact(services)
		return nil, fmt.Errorf("no column starts with %q: the services are %q", service+"/", services[:min(len(services), 20)])
	}
	return v, nil
}

type head struct {
	Source
	remaining int
}

// Head keeps the first rows.
func Head(src Source, rows int) Source { return &head{src, rows} }

func (h *head) Read(row *Row) error {
	if h.remaining == 0 {
		return io.EOF
	}
	h.remaining--
	return h.Source.Read(row)
}
