package guess

// This file recognises the requests that a service serves: their count, failures, time and queue.

var (
	requestNouns = setOf("request requests req reqs rq response responses rpc rpcs query queries command commands " +
		"call calls transaction transactions invocation invocations")
	// servingWords say that a time is that of requests, in a name that has no noun for them.
	servingWords = setOf("http https grpc api handler handling endpoint route serve serving")
	// workNouns are requests only when they are said to be done, because many are also sent or made.
	workNouns = setOf("message messages job jobs task tasks event events")
	doneWords = setOf("handled served processed completed finished answered consumed")

	// outgoingWords mark the calls that a service makes. It may retry those, or do without them.
	outgoingWords = setOf("client outgoing outbound egress upstream backend external remote dependency peer db sql " +
		"webhook notification notifications forward")
	// subsetWords mark a part of the requests, which may stop while the service is well.
	subsetWords = setOf("slow cache cached retry retries retried hedged duplicate redirected skipped limited " +
		"canceled cancelled aborted invalid bad denied unauthorized success successful ok 1xx 2xx 3xx 4xx")
	// phaseWords mark a time that is only a step of a request, or is not spent on one.
	phaseWords = setOf("wait waiting queue queued idle sleep backoff connect connection handshake tls parse filter lock " +
		"cpu ttl timeout interval lag job health healthcheck probe validation comparison sd discovery")
	// lastingWords mark calls that are meant to stay open.
	lastingWords = setOf("watch stream streaming poll longpoll longrunning websocket subscribe session")

	timeWords = setOf("duration durations latency latencies time rt elapsed")

	failureWords = setOf("error errors err errs fail fails failed failure failures exception exceptions panic panics timeouts 5xx")
	refusalWords = setOf("rejected refused unavailable")
	// harmlessWords mark errors that are a client's own, or that the service gets over.
	harmlessWords = setOf("4xx 400 401 403 404 auth authn authz authentication authorization login logins password " +
		"validation invalid bad denied unauthorized forbidden notfound found parse parsing decode syntax user " +
		"canceled cancelled retry retries retried retransmit retransmits dropped drop drops handshake tls ssl " +
		"cache health healthcheck probe check checks reload reloads scrape log logs sd discovery")

	waitingWords = setOf("inflight inprogress queued backlog waiting outstanding")
	busyWords    = setOf("active pending current concurrent running executing processing ongoing open")
	lengthWords  = setOf("queue length len depth size")
)

func (n name) isOutgoing() bool { return n.hasAny(outgoingWords) }

// countsRequests is asked of a counter.
func (n name) countsRequests(hasCode bool) bool {
	if n.unit != "" || n.isOutgoing() || n.hasAny(subsetWords) {
		return false
	}
	core := n.core()
	noun := core.trimEnd(doneWords).last()
	isDone := core.hasAny(doneWords)
	switch {
	case requestNouns[noun], hasCode && !n.has("size"):
		return true
	case core.last() == "received":
		return requestNouns[core[:len(core)-1].last()]
	default:
		return isDone && (workNouns[noun] || core.hasAny(servingWords))
	}
}

// countsFailures is asked of a counter whose name speaks of errors.
func (n name) countsFailures(category string) bool {
	if n.unit != "" || n.isOutgoing() || n.hasAny(harmlessWords) || n.hasAny(housekeepingWords) {
		return false
	}
	if n.hasAny(requestNouns) {
		return n.hasAny(failureWords) || n.hasAny(refusalWords)
	}
	return category == Errors && n.hasAny(failureWords)
}

// timesRequests reports whether the values are times that whole requests took.
func (n name) timesRequests(category string, hasCode bool) bool {
	isTime := n.hasTimeUnit() || n.unit == "" && n.hasAny(timeWords)
	if !isTime || resourceCategories[category] || category == Errors {
		return false
	}
	if n.isOutgoing() || n.hasAny(phaseWords) || n.hasAny(lastingWords) || n.hasAny(subsetWords) {
		return false
	}
	if n.hasAny(requestNouns) || n.hasAny(servingWords) || hasCode {
		return true
	}
	if n.hasAny(workNouns) {
		return n.has("processing")
	}
	// A name like checkout_latency_seconds has nothing else that it could be the latency of.
	return category == Latency && n.has("latency") && len(n.core().without(statisticWords)) <= 2
}

// countsWaiting is asked of a gauge.
func (n name) countsWaiting() bool {
	if n.unit != "" || n.hasAny(timeWords) || n.isOutgoing() || n.hasAny(lastingWords) || n.has("status") {
		return false
	}
	switch {
	case n.hasAny(waitingWords), n.hasPair("in", "flight"), n.hasPair("in", "progress"):
		return true
	case n.has("queue"):
		return lengthWords[n.core().last()]
	default:
		return n.hasAny(requestNouns) && n.hasAny(busyWords)
	}
}
