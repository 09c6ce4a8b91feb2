package nicagent_test

import (
	"context"
	"log"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/nicagent"
)

// An agent with a hook of your own, beside a running "microview shim".
func ExampleRun() {
	page := hooks.Func(func(_ context.Context, e *hooks.Event) error {
		if e.Verdict.Transition == lmap.AnomalyStart {
			log.Printf("%s: look at %s", e.Service, e.Verdict.Top[0].Metric)
		}
		return nil
	})
	if err := nicagent.Run(context.Background(), nicagent.Config{Hooks: map[string]hooks.Hook{"page": page}}); err != nil {
		log.Fatal(err)
	}
}
