package score

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Details lists each fault with what became of it, and all that happened in calm time. Times of day are in UTC.
func (o Outcome) Details() string {
	var text strings.Builder
	for _, fault := range o.Faults {
		text.WriteString(fault.describe())
		for _, rival := range fault.blamed(rivalMetric) {
			fmt.Fprintf(&text, "        blames %s\n", rival)
		}
		for _, anomaly := range fault.Anomalies {
			fmt.Fprintf(&text, "        anomaly at %+.2f s%s\n", anomaly.Start.Sub(fault.Start).Seconds(), anomaly.describe())
		}
	}
	for _, calm := range o.Calm {
		for _, anomaly := range calm.Harmless {
			fmt.Fprintf(&text, "NO HARM %s %s%s\n", clock(anomaly.Start), anomaly.Service, anomaly.describe())
		}
		for _, anomaly := range calm.Anomalies {
			if !slices.ContainsFunc(calm.Harmless, func(a Anomaly) bool { return a.Span == anomaly.Span }) {
				fmt.Fprintf(&text, "calm    %s %s%s\n", clock(anomaly.Start), anomaly.Service, anomaly.describe())
			}
		}
		for _, harm := range calm.Unplanned {
			fmt.Fprintf(&text, "harm    %s %s for %.1f s, with no fault\n", clock(harm.Start), calm.Service.Name, harm.Length().Seconds())
		}
	}
	return text.String()
}

func (f FaultOutcome) describe() string {
	verdict, harm := "no hurt", ""
	if f.Hurt {
		verdict = "MISSED"
	}
	if f.Gross {
		harm = ", gross"
	}
	report := ""
	if f.Report != nil {
		report = fmt.Sprintf("; %s after %.2f s and %d requests", f.Report.Impact, f.Delay().Seconds(), f.RequestsBeforeReport)
		if f.Hurt {
			verdict = "caught"
		}
	}
	detail := only(f.Detail != "", " ("+f.Detail+")")
	if !f.OutOfMemory.IsZero() {
		detail += fmt.Sprintf(", full after %.1f s", f.OutOfMemory.Sub(f.Start).Seconds())
	}
	return fmt.Sprintf("%-7s %s %s %s for %.1f s%s: %d failed and %d slow of %d%s%s\n",
		verdict, clock(f.Start), f.Service, f.Kind, f.Length().Seconds(), detail, f.Failed, f.Slow, f.Sent, harm, report)
}

func (a Anomaly) describe() string {
	text := fmt.Sprintf(" for %.1f s: %s", a.Length().Seconds(), leading(a.Top))
	previous := ""
	for _, report := range a.Reports {
		if report.Impact == previous {
			continue
		}
		previous = report.Impact
		text += fmt.Sprintf("; %s %.2f s in", report.Impact, report.Time.Sub(a.Start).Seconds())
		if !slices.Equal(report.Top, a.Top) {
			text += ": " + leading(report.Top)
		}
	}
	return text
}

func leading(metrics []string) string { return strings.Join(metrics[:min(len(metrics), 3)], ", ") }

func clock(moment time.Time) string { return moment.UTC().Format("15:04:05.0") }
