package guess

import (
	"strconv"
	"strings"

	"github.com/microview-io/microview/lmap/metric"
)

// parseLabels reads text like {code="500",method="GET"}, up to the first label that is malformed.
func parseLabels(text string) []metric.Label {
	var labels []metric.Label
	for len(text) > 1 {
		// Each label follows a brace or a comma.
		name, rest, _ := strings.Cut(text[1:], "=")
		quoted, err := strconv.QuotedPrefix(rest)
		if err != nil {
			break
		}
		value, _ := strconv.Unquote(quoted) // QuotedPrefix has checked it.
		labels = append(labels, metric.Label{Name: strings.TrimSpace(name), Value: value})
		text = rest[len(quoted):]
	}
	return labels
}

// labelHints is what one label, or all those of a series, add to its name.
type labelHints struct {
	outcome outcome
	// hasCode is set if the outcome is a status of HTTP or gRPC.
	hasCode bool
	// isBareNumber is set for a number under a label whose name does not say what it holds.
	isBareNumber bool
	// isProbe is set for the requests of a scrape or a health check.
	isProbe bool
	// isLasting is set for calls that are meant to stay open.
	isLasting bool
	// blamesClient is set for a label like source="client". It means something only in a counter of errors.
	blamesClient bool
	isQuantile   bool
	isIOWait     bool
}

var (
	callLabels    = setOf("verb method type")
	lastingValues = setOf("watch watchlist connect server_stream client_stream bidi_stream")
	// blameLabels may say whose fault an error was.
	blameLabels = setOf("source side fault origin cause type kind class")
)

func readLabel(label metric.Label) labelHints {
	name := splitWords(label.Name)
	value := strings.ToLower(label.Value)
	hints := labelHints{
		isProbe:      isProbe(name, value),
		isLasting:    callLabels[name.last()] && lastingValues[value],
		blamesClient: blameLabels[name.last()] && (value == "client" || value == "user"),
		isQuantile:   label.Name == "quantile",
		isIOWait:     value == "iowait",
	}
	hints.outcome, hints.hasCode = readStatus(name, value)
	hints.isBareNumber = strings.Trim(value, "0123456789") == "" && !name.hasAny(statusNames)
	// This status turns the connection into a WebSocket, which some servers time until it closes.
	if hints.hasCode && value == "101" {
		hints.isLasting = true
	}
	return hints
}

var (
	routeLabels = setOf("handler path route uri url endpoint target view controller service method operation")
	// healthWords end the path of a health check, wherever that is served.
	healthWords = setOf("health healthz healthcheck health-check _health healthy livez liveness readyz readiness ping")
	// scrapePaths may also name a service's own work, as /v1/metrics does. So they count only at the top, or below adminPaths.
	scrapePaths = setOf("metrics prometheus live ready")
	adminPaths  = setOf("admin actuator manage management internal debug stats health q - _")
)

// isProbe recognises the route of a scrape or a health check.
func isProbe(name words, value string) bool {
	if !routeLabels[name.last()] {
		return false
	}
	if value == "grpc.health.v1.health" || strings.HasPrefix(value, "grpc.health.v1.health/") {
		return true
	}
	// A word that is no path may be a method of the service, or another service.
	if !strings.HasPrefix(value, "/") && name.last() != "handler" {
		return false
	}
	path := words(strings.FieldsFunc(value, func(r rune) bool { return r == '/' || r == '*' }))
	if healthWords[path.last()] {
		// A long path, such as /patients/{id}/health, is more likely the service's own.
		return len(path) <= 2 || path[:len(path)-1].hasAny(adminPaths)
	}
	return scrapePaths[path.last()] && (len(path) == 1 || adminPaths[path[len(path)-2]])
}

// add takes in another label of the same series. A code overrules a word, because a server that
// answers 400 may also name the exception that it caught.
func (h *labelHints) add(label labelHints) {
	if label.hasCode == h.hasCode {
		h.outcome = max(h.outcome, label.outcome)
	} else if label.hasCode {
		h.outcome = label.outcome
	}
	h.hasCode = h.hasCode || label.hasCode
	h.isProbe = h.isProbe || label.isProbe
	h.isLasting = h.isLasting || label.isLasting
	h.blamesClient = h.blamesClient || label.blamesClient
	h.isQuantile = h.isQuantile || label.isQuantile
	h.isIOWait = h.isIOWait || label.isIOWait
}

// refine turns the meaning of a metric into that of its series with these labels.
func (h labelHints) refine(m metric.Meaning) metric.Meaning {
	switch {
	case h.isProbe && (m.Signal == metric.Other || isAboutRequests(m.Signal)):
		m.Signal = metric.Exporter
	case m.Signal == metric.Latency && (h.isLasting || h.isQuantile),
		m.Signal == metric.Waiting && h.isLasting,
		m.Signal == metric.Failures && (h.blamesClient || h.outcome == clientMistake || h.hasCode && h.outcome != failed):
		m.Signal = metric.Other
	}
	switch {
	case h.outcome >= clientMistake:
		m.Category = Errors
	case h.isIOWait:
		m.Category = IO
	}
	m.Failed = h.outcome == failed && (m.Signal == metric.Requests || m.Signal == metric.Latency)
	return m
}

func isAboutRequests(signal metric.Signal) bool {
	return signal == metric.Requests || signal == metric.Failures || signal == metric.Latency || signal == metric.Waiting
}
