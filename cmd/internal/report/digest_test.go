package report

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

// digestBench must be used inside a synctest bubble.
type digestBench struct {
	t      *testing.T
	digest *Digest
	out    strings.Builder
}

func newDigestBench(t *testing.T) *digestBench {
	b := &digestBench{t: t}
	b.digest = NewDigest(NewText(NewTerminal(&b.out, &b.out), nil))
	t.Cleanup(b.digest.Close)
	return b
}

func (b *digestBench) tick(service string, transition lmap.Transition, impact lmap.Impact) {
	event := &hooks.Event{Time: time.Now(), Service: service, Verdict: lmap.Verdict{Transition: transition}, Anomaly: hooks.Anomaly{Impact: impact}}
	if err := b.digest.Handle(b.t.Context(), event); err != nil {
		b.t.Fatal(err)
	}
}

// printed returns what is new after some time.
func (b *digestBench) printed(after time.Duration) string {
	time.Sleep(after)
	synctest.Wait()
	b.digest.mu.Lock()
	defer b.digest.mu.Unlock()
	defer b.out.Reset()
	return b.out.String()
}

func TestServicesThatAreReadyTogetherShareALine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newDigestBench(t)
		for _, step := range []struct {
			transition lmap.Transition
			want       string
		}{{want: "found"}, {lmap.WarmedUp, "ready"}} {
			for i := range 100 {
				b.tick(fmt.Sprintf("s%02d", i), step.transition, "")
				time.Sleep(gatherTime / 50)
			}
			text := b.printed(gatherTime)
			if strings.Count(text, "\n") != 1 || !strings.Contains(text, "100 services  "+step.want) || !strings.Contains(text, "s11 and 88 more") {
				t.Errorf("printed %q", text)
			}
		}
		b.tick("late", lmap.WarmedUp, "")
		if text := b.printed(gatherTime); strings.Count(text, "\n") != 1 || !strings.Contains(text, "late          ready") {
			t.Errorf("printed %q", text)
		}
	})
}

func TestOnlyAnomaliesWithNoImpactAreLeftOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newDigestBench(t)
		for range 20 {
			b.tick("cron", lmap.AnomalyStart, "")
			b.tick("cron", lmap.AnomalyEnd, "")
		}
		if text := b.printed(0); strings.Count(text, "anomaly") != serviceBurst || strings.Count(text, "calm") != serviceBurst {
			t.Errorf("one service printed %q", text)
		}
		for i := range 20 {
			b.tick(fmt.Sprint(i), lmap.AnomalyStart, "")
		}
		if text := b.printed(0); strings.Count(text, "anomaly") != totalBurst-serviceBurst {
			t.Errorf("many services printed %q", text)
		}

		b.tick("cron", lmap.AnomalyStart, "outage")
		b.tick("19", lmap.AnomalyChange, "errors")
		b.tick("19", lmap.AnomalyEnd, "errors")
		b.tick("18", lmap.AnomalyEnd, "")
		if text := b.printed(0); strings.Count(text, "impact: ") != 2 || strings.Count(text, "calm") != 1 {
			t.Errorf("harm printed %q", text)
		}
		if text := b.printed(leftOutPause); !strings.Contains(text, "not shown: 30, in 10, ") {
			t.Errorf("the count is %q", text)
		}
	})
}
