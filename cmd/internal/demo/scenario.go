package demo

import (
	"cmp"
	"slices"
	"time"

	"github.com/microview-io/microview/cmd/internal/demo/shop"
	"github.com/microview-io/microview/cmd/internal/live"
)

// scenario is one fault that the demo can inject.
type scenario struct {
	fault  shop.Fault
	title  string
	length time.Duration
	// process is where the fault is injected. service is the broken service, which an incident should name as its
	// cause: the same, or payment for the bank, which is not watched.
	process, service string
	// alias, if set, stands for the service in the scenario's ID and in its events.
	alias string
}

var slowCatalog = scenario{fault: shop.Slowness, title: "slow requests", length: 700 * time.Millisecond, process: shop.Catalog, service: shop.Catalog}

var scenarios = []scenario{
	{fault: shop.HotLoop, title: "CPU burn", length: 400 * time.Millisecond, process: shop.Catalog, service: shop.Catalog},
	{fault: shop.ErrorBurst, title: "error burst", length: 600 * time.Millisecond, process: shop.Payment, service: shop.Payment},
	{fault: shop.Thrashing, title: "memory leak", length: 2 * time.Second, process: shop.Cart, service: shop.Cart},
	{fault: shop.Slowness, title: "slow dependency", length: 1500 * time.Millisecond, process: shop.Bank, service: shop.Payment},
	{fault: shop.ErrorBurst, title: "error burst", length: 400 * time.Millisecond, process: shop.Catalog, service: shop.Catalog},
	{fault: shop.HotLoop, title: "CPU burn", length: 800 * time.Millisecond, process: shop.Cart, service: shop.Cart},
	slowCatalog,
	{fault: shop.Thrashing, title: "memory leak", length: 800 * time.Millisecond, process: shop.Frontend, service: shop.Frontend},
	{fault: shop.Stall, title: "stall", length: time.Second, process: shop.Cart, service: shop.Cart},
}

func (s scenario) shownAs() string { return cmp.Or(s.alias, s.service) }

func (s scenario) id() string { return s.fault.Kind() + "-" + s.shownAs() }

// findScenario also knows latency-frontend, which is the slow catalog as its caller sees it.
func findScenario(id string) (scenario, bool) {
	fromFrontend := slowCatalog
	fromFrontend.alias = shop.Frontend
	all := append(slices.Clone(scenarios), fromFrontend)
	i := slices.IndexFunc(all, func(s scenario) bool { return s.id() == id })
	if i < 0 {
		return scenario{}, false
	}
	return all[i], true
}

// Faults lists the scenarios, for the page's buttons.
func Faults() []live.Fault {
	var faults []live.Fault
	for _, s := range scenarios {
		faults = append(faults, live.Fault{ID: s.id(), Title: s.title, Service: s.service})
	}
	return faults
}
