package detector

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/prometheus/client_golang/api"
	promapi "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/score"
)

// PrometheusRules loads scrapes at 15 s into a real Prometheus, and has it evaluate the
// rules. The folder must hold the programs prometheus and promtool.
func PrometheusRules(programs string) Detector {
	return Detector{"Prometheus rules", func(ctx context.Context, folder string, r *run.Run) ([]score.Anomaly, error) {
		work, err := os.MkdirTemp("", "ground-prometheus")
		if err != nil {
			return nil, err
		}
		defer os.RemoveAll(work)
		if err := backfill(ctx, programs, work, folder, r.Start); err != nil {
			return nil, err
		}
		server, stop, err := startPrometheus(ctx, programs, work)
		if err != nil {
			return nil, err
		}
		defer stop()
		firing, err := evaluateRules(ctx, server, r.Span)
		if err != nil {
			return nil, err
		}
		var anomalies []score.Anomaly
		for _, service := range r.Services {
			anomalies = append(anomalies, alerts(service.Name, firing[service.Name])...)
		}
		return anomalies, nil
	}}
}

func backfill(ctx context.Context, programs, work, folder string, start time.Time) error {
	scrapes, err := openMetrics(folder, start)
	if err != nil {
		return err
	}
	path := filepath.Join(work, "scrapes")
	if err := os.WriteFile(path, []byte(scrapes), 0o600); err != nil {
		return err
	}
	promtool := filepath.Join(programs, "promtool")
	_, err = output(exec.CommandContext(ctx, promtool, "tsdb", "create-blocks-from", "openmetrics", path, filepath.Join(work, "data")))
	return err
}

// startPrometheus returns a server that is ready for queries, and a function that stops it.
func startPrometheus(ctx context.Context, programs, work string) (promapi.API, func(), error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, nil, err
	}
	address := listener.Addr().String()
	listener.Close()
	client, err := api.NewClient(api.Config{Address: "http://" + address, RoundTripper: &http.Transport{}})
	if err != nil {
		return nil, nil, err
	}
	command := exec.CommandContext(ctx, filepath.Join(programs, "prometheus"),
		"--config.file", os.DevNull, "--storage.tsdb.path", filepath.Join(work, "data"), "--web.listen-address", address)
	if err := command.Start(); err != nil {
		return nil, nil, err
	}
	stop := func() {
		_ = command.Process.Kill()
		_ = command.Wait()
	}
	server := promapi.NewAPI(client)
	starting, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for load.Sleep(starting, 50*time.Millisecond) {
		_, _, _, err = server.Query(starting, "1", time.Time{})
		if err == nil {
			return server, stop, nil
		}
	}
	stop()
	return nil, nil, errors.Join(errors.New("prometheus did not start"), err)
}

// evaluateRules returns a report for each job, rule and evaluation at which the rule fired.
func evaluateRules(ctx context.Context, server promapi.API, span run.Span) (map[string][]score.Report, error) {
	// Prometheus scrapes and evaluates at unrelated phases, so on average they are half an interval apart.
	evaluations := promapi.Range{Start: span.Start.Add(scrapeInterval / 2), End: span.End, Step: scrapeInterval}
	firing := map[string][]score.Report{}
	for _, rule := range rules {
		result, _, _, err := server.QueryRange(ctx, rule.query, evaluations)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", rule.query, err)
		}
		matrix, isMatrix := result.(model.Matrix)
		if !isMatrix {
			return nil, fmt.Errorf("%s gave a %s", rule.query, result.Type())
		}
		for _, series := range matrix {
			job := string(series.Metric[model.JobLabel])
			for _, sample := range series.Values {
				firing[job] = append(firing[job], score.Report{Time: sample.Timestamp.Time(), Impact: rule.impact})
			}
		}
	}
	return firing, nil
}

// alerts joins evaluations in a row at which any rule fired into one anomaly. Each of them
// stays a report, so a rule gets credit for a fault even if it has been firing since an earlier one.
func alerts(service string, firing []score.Report) []score.Anomaly {
	slices.SortStableFunc(firing, func(a, b score.Report) int { return a.Time.Compare(b.Time) })
	var anomalies []score.Anomaly
	for _, report := range firing {
		if len(anomalies) == 0 || report.Time.After(anomalies[len(anomalies)-1].End) {
			anomalies = append(anomalies, score.Anomaly{Service: service, Span: run.Span{Start: report.Time}})
		}
		latest := &anomalies[len(anomalies)-1]
		latest.End = report.Time.Add(scrapeInterval)
		latest.Reports = append(latest.Reports, report)
	}
	return anomalies
}
