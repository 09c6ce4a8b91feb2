package recording

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestFaultsAreReadAsASpreadsheetSavesThem(t *testing.T) {
	at := func(hour int) time.Time { return time.Date(2026, 1, 31, hour, 0, 0, 0, time.UTC) }
	want := []Fault{{Window{at(1), at(2)}, "cart"}, {Window{at(3), at(4)}, ""}}
	text := "\ufeffFaults\r\nService;Start;End\r\ncart;31.01.2026 01:00;31.01.2026 02:00\r\n;31.01.2026 03:00;31.01.2026 04:00\r\n"
	if got, err := ReadFaults(strings.NewReader(text), ""); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestABadFaultIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"from,to\n1,2\n":        `like "start,end,service"`,
		"start,stop\n1,2\n":     "no column end",
		"start,end\n1,2\n3\n":   `line 3: time ""`,
		"start,end\n1,2\n4,3\n": "line 3: the end",
		"start,end\n" + strings.Repeat("1,2\n", maxFaults+1): "limit of 10000",
	} {
		if _, err := ReadFaults(strings.NewReader(text), ""); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzFaults(f *testing.F) {
	f.Add("start,end,service\n2026-01-31T12:00:00Z,1769860900,cart\n")
	f.Fuzz(func(t *testing.T, text string) {
		faults, _ := ReadFaults(strings.NewReader(text), "")
		for _, fault := range faults {
			if fault.End.Before(fault.Start) {
				t.Errorf("%v ends before it starts", fault)
			}
		}
	})
}
