package shimconfig

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks/builtin"
	"github.com/microview-io/microview/hostshim"
)

// CheckHooks starts and closes each hook once. A running agent can only log a fault such as a bad
// certificate or a port that is taken, so this lets a command fail at its start instead.
func CheckHooks(ctx context.Context, hooks hostshim.Hooks) error {
	for _, resource := range hooks.Resources {
		if err := checkHook(ctx, hooks, &resource); err != nil {
			return fmt.Errorf("hook %s: %w", resource.Name, err)
		}
	}
	return nil
}

// WarnOfIncidentHooks is for a command that has no hub of its own. A hub reads its own files, so nothing
// here can tell whether it has these Hooks too.
func WarnOfIncidentHooks(hooks hostshim.Hooks, log *slog.Logger) {
	for _, resource := range hooks.Resources {
		if resource.Spec.SendsIncidents() {
			log.Warn("a hook takes incidents, and will be sent none unless the agent's hub has it too, by microview hub -f", "hook", resource.Name)
		}
	}
}

func checkHook(ctx context.Context, hooks hostshim.Hooks, resource *v1alpha1.Hook) error {
	secrets, err := hooks.Secrets(resource.Spec.Secrets())
	if err != nil {
		return err
	}
	hook, err := builtin.Start(resource, secrets, builtin.Environment{})
	if err != nil {
		return err
	}
	hook.Close(ctx)
	return nil
}
