package recording

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap"
)

// dump returns all that a reader finds in a file.
func dump(file string, ignore ...string) (string, error) {
	r, err := NewReader(strings.NewReader(file), ignore)
	if err != nil {
		return "", err
	}
	out := fmt.Sprintf("%q", r.Names)
	for row := (Row{}); ; out += fmt.Sprint(" ", row.Time.UnixMilli(), row.Values) {
		if err := r.Read(&row); errors.Is(err, io.EOF) {
			return out, nil
		} else if err != nil {
			return "", err
		}
	}
}

// The fixture must open in every later release, and is what the writer writes.
func TestFormatVersion1(t *testing.T) {
	fixture, err := os.ReadFile("testdata/v1.csv")
	if err != nil {
		t.Fatal(err)
	}
	const want = `["depth" "requests_total{code=\"500\",route=\"/\"}" "=late"] 1769860800000 [1.5 0 NaN] 1769860800050 [NaN 0 NaN] 1769860800100 [1e+21 20 -3]`
	if got, err := dump(string(fixture)); got != want {
		t.Errorf("read %s, %v", got, err)
	}

	path, nan := filepath.Join(t.TempDir(), "run.csv"), math.NaN()
	w, err := Create(path)
	if err != nil {
		t.Fatal(err)
	}
	names := []string{"depth", `requests_total{code="500",route="/"}`, "=late"}
	for i, values := range [][]float64{{1.5}, {nan}, {1e21, 20, -3}} {
		for _, name := range names[:len(values)] {
			_, _ = w.Column(name)
		}
		if err := w.Write(Row{time.UnixMilli(1769860800000 + 50*int64(i)), values}, []float64{nan, 0, nan}[:len(values)]); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	if written, _ := os.ReadFile(path); string(written) != string(fixture) {
		t.Errorf("wrote\n%s", written)
	}
	if _, err := Create(path); err == nil {
		t.Error("a recording was replaced")
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const want = `["a" "b"] 1700000000000 [1.5 NaN] 1700000060000 [2 -3]`
	for _, file := range []string{
		"time,a,b\n1700000000,1.5,\n1700000060,2,-3",
		"\uFEFFa, Time ,b,\r\n1.5,1700000000000,null,\r\n,,,\r\n\r\n\"2\", 1700000060000,-3,\r\n",
		"sep=;\nMy export\n\ntime;a;b\n2023-11-14 22:13:20;1,5;\n2023-11-14T23:14:20+01:00;2;-3\n",
		"time,a,b\r2023-11-14T22:13:20+0000,1.5,\r1700000060,2,-3\r",
		"timestamp\ta\tb\n1700000000\t1.5\t\n1700000060\t2\t-3\n",
	} {
		if got, err := dump(file); got != want {
			t.Errorf("%q gave %s, %v", file, got, err)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for file, want := range map[string]string{
		"":                                "empty",
		"1,2\n3,4\n":                      "no header",
		"time,label\n":                    "no column to judge",
		"time,a\n":                        `no column "label" to ignore`,
		"x\ntime,a,label\n1,2,0\n2,b,0\n": `line 4: column "a": "b" is not a number`,
		"time,a,label\n1,1,5,0\n":         "line 2: 4 cells, but the header has 3",
		"time,label,a\n1,0\n":             "line 2: 2 cells",
		"time,a,label\n01/02/2024,1,0\n":  "is not understood",
		"time,a,label\n9000,1,0\n1,1,0\n": "sort the rows oldest first",
		"time,a,label\n" + strings.Repeat("1", maxRowBytes+1<<16): "limit of 16 MiB",
	} {
		if _, err := dump(file, "label"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q gave %v, want %q", file, err, want)
		}
	}
}

func TestReplayJudgesTheRowsAfterTraining(t *testing.T) {
	file := "time,a\n"
	for row := range 100 {
		file += fmt.Sprintf("%d,%d\n", 60*row, 50+row%3+1000*(row/99))
	}
	for train, first := range map[int]int{0: 50, 1: 1, 70: 70, 100: -1} {
		r, _ := NewReader(strings.NewReader(file), nil)
		var rows []int
		anomalous := false
		err := Replay(t.Context(), r, lmap.Config{WarmupSteps: train}, func(row int, v *lmap.Verdict) error {
			rows, anomalous = append(rows, row), v.Anomalous
			return nil
		})
		if first < 0 {
			if err == nil || !strings.Contains(err.Error(), "lower --train-rows") {
				t.Errorf("training on every row gave %v", err)
			}
		} else if err != nil || rows[0] != first || len(rows) != 100-first || !anomalous {
			t.Errorf("training on %d: rows %v, last anomalous %v, %v", train, rows, anomalous, err)
		}
	}
}

func FuzzReplay(f *testing.F) {
	f.Add("time,a,b\n1,2,\n2,1e300,3\n3,4,NaN\n4,-inf,0\n")
	f.Add("\xff\xfet\x00i\x00m\x00e\x00;\x00a\x00")
	f.Fuzz(func(t *testing.T, file string) {
		if r, err := NewReader(strings.NewReader(file), nil); err == nil {
			_ = Replay(t.Context(), r, lmap.Config{}, func(row int, v *lmap.Verdict) error {
				if math.IsNaN(v.Score) || math.IsInf(v.Score+v.Threshold, 0) {
					t.Errorf("row %d: %+v", row, v)
				}
				return nil
			})
		}
	})
}
