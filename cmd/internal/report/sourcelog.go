package report

import (
	"context"
	"log/slog"

	"github.com/microview-io/microview/hooks"
)

// NewSourceLog returns the hook that logs a replay's trouble with sources on standard error, as Progress does for a
// live run. Each line has the time of its event.
func NewSourceLog(t *Terminal) hooks.Hook {
	handler := slog.NewTextHandler(t.Err, nil)
	return hooks.Func(func(ctx context.Context, e *hooks.Event) error {
		if e.Kind != hooks.SourceDown && e.Kind != hooks.SourceUp {
			return nil
		}
		record := slog.NewRecord(e.Time, slog.LevelWarn, "source is back", 0)
		record.Add("service", e.Service, "source", e.Source)
		if e.Kind == hooks.SourceDown {
			record.Message = "source is down"
			record.Add("cause", e.Detail)
		}
		return handler.Handle(ctx, record)
	})
}
