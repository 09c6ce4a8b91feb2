package recording

import "strings"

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

// SplitColumn splits a column's name of the form SERVICE/FEATURE. The service's name may hold slashes, and so may
// the value of a feature's label.
func SplitColumn(name string) (service, feature string, found bool) {
	bare, _, _ := strings.Cut(name, "{")
	slash := strings.LastIndexByte(bare, '/')
	if slash <= 0 || slash == len(name)-1 {
		return "", "", false
	}
	return name[:slash], name[slash+1:], true
}

func unescapeName(name string) string {
	if len(name) > 1 && name[0] == '\'' && strings.Contains(formulaStarts, name[1:2]) {
		return name[1:]
	}
	return name
}
