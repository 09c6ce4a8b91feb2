package cluster

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const (
	maxMessage    = 1024 // what Kubernetes allows an Event's note
	maxMetricName = 200
	shownMetrics  = 3
)

// status is the one place where an LMAP's status is derived.
func (s *report) status(attached bool, now time.Time) v1alpha1.LMAPStatus {
	status := *s.lmap.Status.DeepCopy()
	status.ObservedGeneration, status.Replicas, status.Features = s.lmap.Generation, int32(s.replicas), int32(s.agent.GetFeatures())
	set := func(kind string, value metav1.ConditionStatus, reason, message string) {
		meta.SetStatusCondition(&status.Conditions, metav1.Condition{
			Type: kind, Status: value, Reason: reason, Message: plain(message, maxMessage), ObservedGeneration: s.lmap.Generation,
		})
	}

	state := s.agent.GetState()
	status.State = v1alpha1.StatePending
	// An open anomaly shows even when no replica is left, because that may be what it is about.
	if attached && state == controlpb.Status_ANOMALOUS {
		status.State = v1alpha1.StateAnomalous
	}
	switch {
	case !attached:
		set(v1alpha1.ConditionReady, metav1.ConditionFalse, "NoAgent", "no agent is attached to this node's shim: see the agent's log")
	case s.replicas == 0:
		set(v1alpha1.ConditionReady, metav1.ConditionFalse, "NoReplicas", "no replica on this node is ready yet")
	case state == controlpb.Status_WARMING_UP:
		status.State = v1alpha1.StateWarmingUp
		set(v1alpha1.ConditionReady, metav1.ConditionFalse, "WarmingUp", "learning what is normal")
	case state == controlpb.Status_CALM:
		status.State = v1alpha1.StateCalm
		set(v1alpha1.ConditionReady, metav1.ConditionTrue, "Judging", "")
	case state == controlpb.Status_ANOMALOUS:
		set(v1alpha1.ConditionReady, metav1.ConditionTrue, "Judging", "")
	default:
		set(v1alpha1.ConditionReady, metav1.ConditionFalse, "NoSamples", "no source is giving samples")
	}

	if problems := slices.Concat(s.problems, s.agent.GetProblems()); len(problems) > 0 {
		set(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "NotAllJudged", strings.Join(problems, "; "))
	} else {
		set(v1alpha1.ConditionDegraded, metav1.ConditionFalse, "AllJudged", "")
	}

	switch {
	case !s.kernel.Wanted:
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionKernel)
	case s.kernel.Lack != nil:
		set(v1alpha1.ConditionKernel, metav1.ConditionFalse, "Unavailable", s.kernel.Lack.Error())
	default:
		set(v1alpha1.ConditionKernel, metav1.ConditionTrue, "Counting", "")
	}

	status.Paced = nil
	for _, paced := range s.agent.GetPaced() {
		period := metav1.Duration{Duration: time.Duration(paced.GetPeriodNanos())}
		status.Paced = append(status.Paced, v1alpha1.PacedSource{Source: plain(paced.GetId(), maxMessage), Period: period})
	}

	if last := s.agent.GetLastAnomaly(); last != nil {
		status.LastAnomaly = anomalyOf(last)
	} else if last := status.LastAnomaly; last != nil && last.End == nil && s.agent != nil {
		last.End = new(microTime(now.UnixNano())) // the agent that opened it is gone
	}
	return status
}

func anomalyOf(a *controlpb.Anomaly) *v1alpha1.Anomaly {
	out := &v1alpha1.Anomaly{
		ID: a.GetId(), Start: microTime(a.GetStartUnixNanos()), Category: a.GetCategory(), Course: a.GetCourse(), Metrics: blamedMetrics(a.GetTop()),
		Impact: a.GetImpact(), Adopted: a.GetAdopted(),
	}
	if end := a.GetEndUnixNanos(); end != 0 {
		out.End = new(microTime(end))
	}
	for _, e := range a.GetAftermath() {
		out.Aftermath = append(out.Aftermath, v1alpha1.Evidence{
			Time: microTime(e.GetUnixNanos()), SecondFault: e.GetSecondFault(), Impact: e.GetImpact(),
			Category: e.GetCategory(), Metrics: blamedMetrics(e.GetTop()),
		})
	}
	return out
}

func blamedMetrics(top []*controlpb.Blame) []v1alpha1.BlamedMetric {
	var metrics []v1alpha1.BlamedMetric
	for _, blame := range top[:min(len(top), shownMetrics)] {
		percent := int32(math.Round(100 * blame.GetShare()))
		if percent == 0 && metrics != nil {
			break
		}
		metrics = append(metrics, v1alpha1.BlamedMetric{
			Name: plain(blame.GetMetric(), maxMetricName), Percent: percent,
			Observed: rounded(blame.Observed), Expected: rounded(blame.Expected), Unit: blame.GetUnit(),
		})
	}
	return metrics
}

// rounded keeps four significant digits, which is as much as a person reads in kubectl's output.
func rounded(x *float64) *float64 {
	if x == nil || math.IsNaN(*x) || math.IsInf(*x, 0) {
		return nil
	}
	short, err := strconv.ParseFloat(strconv.FormatFloat(*x, 'g', 4, 64), 64)
	if err != nil {
		return nil
	}
	return &short
}

// microTime has only the precision that the API server keeps, so that it compares equal.
func microTime(unixNanos int64) metav1.MicroTime {
	return metav1.NewMicroTime(time.UnixMicro(unixNanos / 1000))
}

// plain makes a pod's words fit for a terminal, and for a field's limit in bytes.
func plain(text string, limit int) string {
	text = strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
	if len(text) > limit {
		return strings.ToValidUTF8(text[:limit-3], "") + "..."
	}
	return text
}
