package guess

import (
	"cmp"
	"slices"

	"github.com/microview-io/microview/lmap/metric"
)

// meaning guesses from a name. A status of HTTP or gRPC among the labels tells it that the metric is about requests.
func (n name) meaning(kind metric.Kind, hasCode bool) metric.Meaning {
	m := metric.Meaning{Unit: n.unit, Category: n.category(kind)}
	switch {
	case n.isAboutScrapes():
		m.Signal = metric.Exporter
	case kind == metric.Counter:
		m.Signal = n.counterSignal(m.Category, hasCode)
	case isDistribution(kind):
		m.Signal = n.distributionSignal(m.Category, hasCode)
	default:
		m.Signal = n.gaugeSignal(m.Category, hasCode)
	}
	if m.Signal == metric.Requests {
		m.Unit = ""
	}
	m.Category = cmp.Or(m.Category, usualCategory[m.Signal])
	return m
}

// usualCategory is that of a signal whose name has no word of the vocabulary.
var usualCategory = map[metric.Signal]string{
	metric.Requests: Load, metric.Waiting: Load, metric.Failures: Errors, metric.Latency: Latency,
}

var (
	scrapeWords       = setOf("scrape scrapes")
	housekeepingWords = setOf("gc garbage compaction compactions checkpoint checkpoints vacuum autovacuum snapshot snapshots " +
		"backup backups cleanup purge prune truncate truncations defrag rotation rotations cron batch")
	resourceCategories = setOf("cpu memory")
)

// isAboutScrapes recognises an exporter's account of its own scrapes. A server whose job is to scrape
// others names those further in, as in prometheus_target_scrapes_total.
func (n name) isAboutScrapes() bool {
	at := slices.IndexFunc(n.words, func(word string) bool { return scrapeWords[word] })
	return n.has("promhttp") || at == 0 || at == 1 || at > 1 && (n.has("exporter") || n.words[at-1] == "last")
}

func (n name) counterSignal(category string, hasCode bool) metric.Signal {
	switch {
	case n.has("uptime"):
		return n.ownOr(metric.Uptime, metric.Clock)
	case n.isSaturation(category):
		return metric.Saturation
	case n.hasAny(failureWords) || category == Errors:
		if n.countsFailures(category) {
			return metric.Failures
		}
		return metric.Other
	case n.hasAny(housekeepingWords):
		return metric.Housekeeping
	case n.last() == "count" && n.timesRequests(category, hasCode):
		// This is the count of a summary that came with no type.
		return metric.Requests
	case n.timesRequests(category, hasCode):
		return metric.Latency
	case n.countsRequests(hasCode):
		return metric.Requests
	case category == CPU && n.hasTimeUnit():
		return metric.Resource
	default:
		return metric.Other
	}
}

var (
	deniedWords = setOf("throttled stalled")
	killWords   = setOf("kill kills killed")
)

func (n name) isSaturation(category string) bool {
	if n.has("oom") {
		return n.hasAny(killWords)
	}
	return resourceCategories[category] && n.hasTimeUnit() && (n.hasAny(deniedWords) || n.has("pressure"))
}

func (n name) distributionSignal(category string, hasCode bool) metric.Signal {
	switch {
	case n.hasAny(housekeepingWords):
		return metric.Housekeeping
	case n.timesRequests(category, hasCode):
		return metric.Latency
	default:
		return metric.Other
	}
}

var (
	flagWords = setOf("up down ok ready readiness alive live healthy unhealthy health available unavailable degraded " +
		"success successful succeeded failed failing leader master primary tripped breaker flag")
	// notMeanWords mark a gauge of time that is a setting, or a statistic other than the recent mean.
	notMeanWords = setOf("min last total sum count stddev median percentile quantile p50 p75 p90 p95 p98 p99 p999 " +
		"50 75 90 95 98 99 999 timeout threshold target objective slo interval")
)

func (n name) gaugeSignal(category string, hasCode bool) metric.Signal {
	switch {
	case n.last() == "info" || n.hasPair("build", "info"):
		return metric.Exporter
	case n.has("uptime"):
		return n.ownOr(metric.Uptime, metric.Clock)
	case n.isStartTime():
		return n.ownOr(metric.StartTime, metric.Clock)
	case n.isClock():
		return metric.Clock
	case n.isPeak(category, hasCode):
		return metric.Peak
	case n.isLimit():
		return metric.Limit
	case n.last() == "up":
		return n.ownOr(metric.Up, metric.Flag)
	case flagWords[n.last()]:
		return metric.Flag
	case n.hasAny(housekeepingWords) && category != Errors:
		return metric.Housekeeping
	case n.timesRequests(category, hasCode) && !n.hasAny(notMeanWords):
		return metric.Latency
	case n.countsWaiting():
		return metric.Waiting
	case category == Memory && n.unit == metric.Bytes:
		return metric.Resource
	default:
		return metric.Other
	}
}

var (
	lifeWords = setOf("up uptime start started boot time timestamp unix in")
	selfWords = setOf("process server app application service jvm runtime instance system")
	// partWords name something that a service has or does, which may stop and start while the service runs on.
	partWords = setOf("job task run sync link interface network peer backend upstream target connection session worker " +
		"replica db database cache warm scale scaled speed catch look back last leader election window")
)

// ownOr returns the first signal if the name speaks of the service itself, as redis_up and
// process_start_time_seconds do, and the second if it speaks of a part, as node_network_up does.
func (n name) ownOr(own, other metric.Signal) metric.Signal {
	subject := n.core().without(lifeWords, selfWords)
	if len(subject) > 1 || subject.hasAny(partWords) || subject.hasAny(housekeepingWords) {
		return other
	}
	return own
}

func (n name) isStartTime() bool {
	return n.hasPair("start", "time") || n.hasPair("start", "timestamp") || n.hasPair("boot", "time")
}

var (
	dateWords = setOf("timestamp timestamps unixtime since age ago expiry expires expiration")
	// eventWords make a date of a time, as in last_success_time and next_run_seconds.
	eventWords = setOf("last next latest oldest newest created creation updated modified completion current")
	// spanWords make it a length of time again, as in last_run_duration_seconds.
	spanWords = setOf("duration latency elapsed took taken spent lag delay response request processing execution wait pause cpu")
)

func (n name) isClock() bool {
	if n.hasAny(dateWords) || n.last() == "created" || n.hasPair("not", "after") || n.hasPair("not", "before") {
		return true
	}
	isTime := n.hasTimeUnit() || n.has("time")
	return isTime && (n.hasAny(eventWords) || n.has("unix") || n.has("epoch")) && !n.hasAny(spanWords)
}

var (
	peakWords  = setOf("peak hwm highwater highwatermark")
	maxWords   = setOf("max maximum")
	seenWords  = setOf("used seen observed ever reached")
	limitWords = setOf("limit limits capacity quota")
	// usageWords mark what is measured against a limit, as in rate_limit_remaining.
	usageWords = setOf("remaining left used usage utilization ratio percent hits exceeded reached available free lag delay")
)

func (n name) isPeak(category string, hasCode bool) bool {
	if n.hasAny(peakWords) || n.hasPair("high", "water") {
		return true
	}
	return n.hasAny(maxWords) && (n.hasAny(seenWords) || n.has("usage") || n.timesRequests(category, hasCode))
}

func (n name) isLimit() bool {
	if n.hasAny(usageWords) {
		return false
	}
	// The maximum of a time is more often measured than set.
	return n.hasAny(limitWords) || n.hasAny(maxWords) && !n.hasTimeUnit() && !n.hasAny(timeWords)
}
