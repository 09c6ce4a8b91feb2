package microviewprocessor

import (
	"sync"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
)

// ledgerSeconds is how many seconds have an account. SDKs send within a few.
const ledgerSeconds = 64

// Bystanders spend as one service, and so do normal traces. No window has either name, because
// a window's is UTF-8 and not empty.
const bystanders, normalTraces = "", "\xff"

// budget limits the traces marked for each second of the spans' own time, so it
// does not matter how senders batch them. Half of a second's budget is set aside
// in equal parts for the services that were anomalous, so that a busy one cannot
// crowd out the rest. The other half goes to whichever asks first, but bystanders
// and normal traces have a limit each.
type budget struct {
	perSecond int
	// limits has the most that those may spend in a second. It is not changed once the budget is in use.
	limits map[string]int
	// anomalous counts the services that had a window in a second.
	anomalous func(second time.Time) int

	mu     sync.Mutex
	ledger map[int64]*account
	uses   uint64
}

type account struct {
	traces      map[pcommon.TraceID]struct{}
	spent       map[string]int // by service
	own, shared int            // what each service has set aside; what is left of the rest
	used        uint64         // orders accounts by their last use
}

func newBudget(perSecond int, anomalous func(time.Time) int) *budget {
	tenth := (perSecond + 9) / 10
	limits := map[string]int{bystanders: tenth, normalTraces: tenth}
	return &budget{perSecond: perSecond, limits: limits, anomalous: anomalous, ledger: map[int64]*account{}}
}

// admit reports whether a span may be marked. A trace is paid for once in a second.
func (b *budget) admit(trace pcommon.TraceID, service string, at time.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	a := b.account(at.Unix())
	if _, paid := a.traces[trace]; paid {
		return true
	}
	limit, limited := b.limits[service]
	if len(a.traces) == b.perSecond || limited && a.spent[service] >= limit {
		return false
	}
	if limited || a.spent[service] >= a.own {
		if a.shared == 0 {
			return false
		}
		a.shared--
	}
	a.spent[service]++
	a.traces[trace] = struct{}{}
	return true
}

func (b *budget) account(second int64) *account {
	a := b.ledger[second]
	if a == nil {
		if len(b.ledger) == ledgerSeconds {
			b.closeIdlest()
		}
		services := max(1, b.anomalous(time.Unix(second, 0)))
		a = &account{traces: map[pcommon.TraceID]struct{}{}, spent: map[string]int{}, own: max(1, b.perSecond/2/services)}
		a.shared = max(0, b.perSecond-services*a.own)
		b.ledger[second] = a
	}
	b.uses++
	a.used = b.uses
	return a
}

func (b *budget) closeIdlest() {
	idlest, used := int64(0), b.uses+1
	for second, a := range b.ledger {
		if a.used < used {
			idlest, used = second, a.used
		}
	}
	delete(b.ledger, idlest)
}
