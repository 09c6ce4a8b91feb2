package sdk_test

import (
	"log"
	"time"

	"github.com/microview-io/microview/sdk"
)

func Example() {
	cart, err := sdk.New("cart", sdk.Options{Settings: sdk.Settings{Interval: 50 * time.Millisecond}})
	if err != nil {
		log.Fatal(err)
	}
	defer cart.Close()

	// An instrument is safe to use even if it comes with an error.
	failures, _ := cart.Counter(sdk.Metric{Name: "requests_total", Labels: map[string]string{"code": "500"}})
	latency, _ := cart.Histogram(sdk.Metric{Name: "request_seconds"}, []float64{0.005, 0.01, 0.05, 0.1, 0.5})
	cart.RegisterHook(func(v sdk.Verdict) {
		if v.Anomalous {
			log.Print("something is wrong with ", v.Top[0].Metric)
		}
	})

	failures.Inc()
	latency.Observe(0.012)
}
