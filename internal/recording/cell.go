package recording

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

func parseNumber(cell string, decimalComma bool) (float64, error) {
	text := cell
	if decimalComma {
		text = strings.Replace(cell, ",", ".", 1)
	}
	x, err := strconv.ParseFloat(text, 64)
	if err == nil {
		return x, nil
	}
	switch strings.ToLower(cell) {
	case "", "null", "na", "n/a", "#n/a":
		return math.NaN(), nil
	}
	return 0, fmt.Errorf("%.40q is not a number: write it like 1234.5, or leave the column out with --ignore", cell)
}

var timeLayouts = []string{
	time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02 15:04:05Z07:00", "2006-01-02 15:04:05Z0700",
	"2006-01-02T15:04:05", time.DateTime, "2006-01-02 15:04", time.DateOnly,
}

func parseTime(cell string, decimalComma bool) (time.Time, error) {
	if x, err := parseNumber(cell, decimalComma); err == nil && math.Abs(x) < 1e19 {
		// Unix time in seconds reaches 1e11 in the year 5138, so a larger number
		// is in a smaller unit.
		for math.Abs(x) >= 1e11 {
			x /= 1000
		}
		return time.UnixMicro(int64(math.Round(x * 1e6))).UTC(), nil
	}
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, cell); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("time %.40q is not understood: use Unix time or a form like 2026-01-31T12:00:00Z", cell)
}

// A spreadsheet runs a cell that starts with one of these as a formula, unless
// an apostrophe comes first.
const formulaStarts = "=+-@\t\r'"

func escapeName(name string) string {
	name = strings.NewReplacer("\n", " ", "\r", " ").Replace(name)
	if name != "" && strings.Contains(formulaStarts, name[:1]) {
		return "'" + name
	}
	return name
}

func unescapeName(name string) string {
	if len(name) > 1 && name[0] == '\'' && strings.Contains(formulaStarts, name[1:2]) {
		return name[1:]
	}
	return name
}
