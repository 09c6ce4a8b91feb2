package calls

import (
	"cmp"
	"net/netip"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// remoteParent is SPAN_FLAGS_CONTEXT_IS_REMOTE_MASK of OTLP's trace.proto.
const remoteParent = 0x200

// Serves reports whether a span is where a request or a message enters a process.
func Serves(span ptrace.Span) bool {
	return span.Kind() == ptrace.SpanKindServer || span.Kind() == ptrace.SpanKindConsumer || span.Flags()&remoteParent != 0
}

func callsOut(span ptrace.Span) bool {
	return span.Kind() == ptrace.SpanKindClient || span.Kind() == ptrace.SpanKindProducer
}

// peer returns the service that a client's span names, or "". A database sends no spans and is seldom
// named, so the first label of its host stands for it. Other hosts do not: such a callee has spans of its
// own, and would appear under two names. Each pair of keys is the present convention and the one before.
func peer(attributes pcommon.Map) string {
	var named, host string
	database := false
	for key, value := range attributes.All() {
		switch key {
		case "service.peer.name", "peer.service":
			named = cmp.Or(named, value.Str())
		case "server.address", "net.peer.name":
			host = cmp.Or(host, value.Str())
		case "db.system.name", "db.system":
			database = true
		}
	}
	if named != "" || !database {
		return named
	}
	if _, err := netip.ParseAddr(host); err == nil {
		return ""
	}
	label, _, _ := strings.Cut(host, ".")
	// A path is that of a socket or of a file, and so is as local as localhost.
	if label == "localhost" || strings.ContainsAny(host, "/:") {
		return ""
	}
	return label
}
