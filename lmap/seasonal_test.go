package lmap

import (
	"math"
	"math/rand/v2"
	"os"
	"testing"
	"time"
)

const (
	dailyInterval = 5 * time.Minute
	rowsPerDay    = int(24 * time.Hour / dailyInterval)
	dailyFeatures = 4
)

func dailyTime(row int) time.Time { return time.Unix(0, 0).Add(time.Duration(row) * dailyInterval) }

// dailyRows has two features that peak at noon, and two that have only noise.
func dailyRows(days int) [][]float64 {
	random := rand.New(rand.NewPCG(16, 16))
	rows := make([][]float64, days*rowsPerDay)
	for n := range rows {
		load := 100 - 50*math.Cos(2*math.Pi*float64(n)/float64(rowsPerDay))
		rows[n] = []float64{load, 2 * load, 30, 70}
		for i := range rows[n] {
			rows[n][i] += random.NormFloat64()
		}
	}
	return rows
}

// The first release learned the fixture from the first ten days of dailyRows, with other weights
// for volatility and season. Its profile and thresholds must serve every later release.
func TestAReleasedModelKeepsItsSeasons(t *testing.T) {
	const learnedDays = 10
	text, err := os.ReadFile("testdata/v1-seasonal.model")
	if err != nil {
		t.Fatal(err)
	}
	model, err := ParseModel(text)
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		// fault alters the rows from noon of the next day on.
		fault  func(row int, x []float64)
		blamed string
	}{
		"calm":                    {func(int, []float64) {}, ""},
		"stuck at the noon level": {func(_ int, x []float64) { x[0] = 150 }, "m0"},
		"noisy within its range":  {func(row int, x []float64) { x[2] = 30 + 3*math.Pow(-1, float64(row)) }, "m2"},
	} {
		t.Run(name, func(t *testing.T) {
			d, err := NewDetector(model.Config(), names(dailyFeatures))
			if err != nil {
				t.Fatal(err)
			}
			rows := dailyRows(learnedDays + 1)
			noon := learnedDays*rowsPerDay + rowsPerDay/2
			blamed := ""
			for n := learnedDays * rowsPerDay; n < len(rows) && blamed == ""; n++ {
				if n >= noon {
					c.fault(n, rows[n])
				}
				v := d.Step(dailyTime(n), rows[n])
				if v.Warmup != 1 || v.Anomalous && n < noon {
					t.Fatalf("row %d is a usual one: %+v", n, v)
				}
				if v.Anomalous {
					blamed = v.Top[0].Metric
				}
			}
			if blamed != c.blamed {
				t.Errorf("blamed %q, want %q", blamed, c.blamed)
			}
		})
	}
}
