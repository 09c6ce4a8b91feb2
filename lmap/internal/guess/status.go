package guess

import (
	"strconv"
	"strings"
)

// outcome is what a label says of how requests ended. A greater one is worse.
type outcome uint8

const (
	notAStatus outcome = iota
	succeeded
	clientMistake
	failed
)

var (
	// statusNames are the words by which a label says that it holds a status.
	statusNames = setOf("code status statuscode result outcome response rc")
	// otherNames are those by which it says that it holds something else, whatever its values look like.
	otherNames = setOf("port shard partition size bytes packets length le quantile bucket id pid uid gid index idx slot cpu core " +
		"node worker thread irq vlan version build limit weight priority ms seconds zip area country postal exit " +
		"handler route path uri url method name job queue topic table db database device host instance pod user tenant")
	errorNames = setOf("error err exception")
)

// readStatus tells from a label's value, in lower case, how requests ended, and whether it is a code of HTTP or
// gRPC. The label's name only settles values that have other senses, such as 14, 250 and "internal".
func readStatus(name words, value string) (_ outcome, isCode bool) {
	if otherNames[name.last()] || name.last() == "code" && name.hasAny(otherNames) && !name.has("status") {
		return notAStatus, false
	}
	if code := codeOutcome(name, value); code != notAStatus {
		return code, true
	}
	return wordOutcome(name, value), false
}

func codeOutcome(name words, value string) outcome {
	if len(value) == 3 && value[1:] == "xx" {
		return classOutcome(value[0])
	}
	isNamed := name.hasAny(statusNames)
	isRPC := name.has("grpc") || name.has("rpc")
	number, err := strconv.Atoi(value)
	switch {
	case err != nil:
		return grpcWordOutcome(value, name.has("code") || isNamed && isRPC)
	case isNamed && isRPC && number >= 0 && number < len(grpcCodes):
		return grpcCodes[number].outcome
	case isNamed && name.has("class") && len(value) == 1:
		return classOutcome(value[0])
	case len(value) != 3 || !isNamed && !httpStatuses[value]:
		return notAStatus
	case value == "429":
		// The service turned away a request that was not wrong.
		return failed
	default:
		return classOutcome(value[0])
	}
}

// httpStatuses are those that servers send in practice. Under a label whose name does not say
// that it holds a status, no other number is taken for one.
var httpStatuses = setOf("101 200 201 202 203 204 205 206 207 301 302 303 304 307 308 400 401 402 403 404 405 406 407 408 409 " +
	"410 411 412 413 414 415 416 417 418 421 422 423 424 425 426 428 429 431 444 451 499 500 501 502 503 504 505 507")

func classOutcome(digit byte) outcome {
	switch digit {
	case '1', '2', '3':
		return succeeded
	case '4':
		return clientMistake
	case '5':
		return failed
	default:
		return notAStatus
	}
}

// grpcCodes is indexed by number. The failures are those that OpenTelemetry's conventions count against a
// server, and ResourceExhausted, which is gRPC's 429.
var grpcCodes = []struct {
	word    string
	outcome outcome
	// isCommon marks a word that labels of other kinds have too.
	isCommon bool
}{
	{"ok", succeeded, true},
	{"canceled", clientMistake, true},
	{"unknown", failed, true},
	{"invalidargument", clientMistake, false},
	{"deadlineexceeded", failed, false},
	{"notfound", clientMistake, true},
	{"alreadyexists", clientMistake, true},
	{"permissiondenied", clientMistake, true},
	{"resourceexhausted", failed, false},
	{"failedprecondition", clientMistake, false},
	{"aborted", clientMistake, true},
	{"outofrange", clientMistake, true},
	{"unimplemented", failed, false},
	{"internal", failed, true},
	{"unavailable", failed, true},
	{"dataloss", failed, false},
	{"unauthenticated", clientMistake, true},
}

// spelling evens out the ways to write one value, such as DEADLINE_EXCEEDED and DeadlineExceeded.
var spelling = strings.NewReplacer("_", "", "-", "", " ", "", "cancelled", "canceled")

func grpcWordOutcome(value string, isCodeLabel bool) outcome {
	value = spelling.Replace(value)
	for _, code := range grpcCodes {
		if code.word == value && (isCodeLabel || !code.isCommon) {
			return code.outcome
		}
	}
	return notAStatus
}

var (
	failedValues = setOf("error errors err errored fail failed failure fatal timeout timedout exception panic " +
		"servererror internalerror statuscodeerror")
	// namedFailedValues are failures only under a label that says that it holds a status.
	namedFailedValues = setOf("internal unavailable")
	mistakeValues     = setOf("clienterror badrequest")
	succeededValues   = setOf("ok success successful succeeded")
	noErrorValues     = setOf("none false no nil null 0 ok success noerror")
	errorDetailNames  = setOf("type class kind code reason")
)

func wordOutcome(name words, value string) outcome {
	value = spelling.Replace(value)
	isNamed := name.hasAny(statusNames)
	switch {
	case failedValues[value], isNamed && namedFailedValues[value], name.last() == "success" && value == "false":
		return failed
	case mistakeValues[value]:
		return clientMistake
	case succeededValues[value]:
		return succeeded
	case !errorNames[name.trimEnd(errorDetailNames).last()] || value == "" || noErrorValues[value]:
		return notAStatus
	case grpcWordOutcome(value, true) == clientMistake || harmlessWords[value]:
		return clientMistake
	default:
		// A label like error_type names the error, if there was one.
		return failed
	}
}
