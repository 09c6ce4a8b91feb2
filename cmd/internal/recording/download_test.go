package recording

import (
	"fmt"
	"strings"
	"testing"

	"github.com/microview-io/microview/lmap"
)

// downloaded is a file as the page has always written it, with errors in some spans of its 300 rows. Each alarm opens
// three rows after its errors begin.
func downloaded(prefix string, faults ...[2]int) string {
	text := strings.ReplaceAll("time,*microview_score,*microview_threshold,*microview_anomalous,*errors_total\n", "*", prefix)
	for row := range 300 {
		score, alarm, failures := 1, 0, row%3
		for _, fault := range faults {
			if row >= fault[0] && row < fault[1] {
				failures += 60
			}
			if row >= fault[0]+3 && row < fault[1]+3 {
				score = 9000
				alarm = 1
			}
		}
		text += fmt.Sprintf("%.1f,%d,10,%d,%d\n", 1769860800+float64(row)/10, score, alarm, failures)
	}
	return text
}

func TestADownloadIsReplayedFromItsCalmRows(t *testing.T) {
	for name, c := range map[string]struct {
		text, blamed string
		onset        int
	}{
		"a fault in the first half":   {downloaded("", [2]int{100, 200}), "errors_total", 100},
		"the end of an earlier fault": {downloaded("", [2]int{-10, 20}, [2]int{120, 140}), "errors_total", 120},
		"columns named by service":    {downloaded("cart/", [2]int{100, 200}), "cart/errors_total", 100},
	} {
		reader, err := NewReader(strings.NewReader(c.text), Options{})
		if err != nil {
			t.Fatal(err)
		}
		var alarms []string
		err = Replay(t.Context(), reader, lmap.Config{}, func(row int, v *lmap.Verdict) error {
			if v.Transition == lmap.AnomalyStart {
				alarms = append(alarms, fmt.Sprint(row >= c.onset && row < c.onset+10, v.Names, v.Top[0].Metric))
			}
			return nil
		})
		if want := fmt.Sprint(true, []string{c.blamed}, c.blamed); err != nil || len(alarms) != 1 || alarms[0] != want {
			t.Errorf("%s: got %q, want %q: %v", name, alarms, want, err)
		}
	}
}

func TestADownloadWithNoCalmRowsIsNotLearnedFrom(t *testing.T) {
	reader, err := NewReader(strings.NewReader(downloaded("", [2]int{5, 200})), Options{})
	if err != nil {
		t.Fatal(err)
	}
	err = Replay(t.Context(), reader, lmap.Config{}, func(int, *lmap.Verdict) error { return nil })
	if err == nil || !strings.Contains(err.Error(), "would be learned as normal") {
		t.Errorf("got %v", err)
	}
}
