package recording

import "strings"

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
