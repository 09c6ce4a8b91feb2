package v1alpha1

import (
	"errors"
	"fmt"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const leastBudgetPercent = 0.01

// Scrape says how often an exporter is read. At most one of its fields is set. Cgroups,
// processes and applications that use the SDK are always read once an interval.
//
// +kubebuilder:validation:XValidation:rule="!has(self.period) || !has(self.budgetPercent)",message="set at most one of period and budgetPercent"
type Scrape struct {
	// Period is a fixed time between scrapes, from 10ms to 1h. It is rounded up to whole
	// intervals, and replaces the budget and the least period of the exporter's preset.
	// +kubebuilder:validation:XValidation:rule="duration(self) >= duration('10ms') && duration(self) <= duration('1h')",message="must be a time from 10ms to 1h"
	Period metav1.Duration `json:"period,omitzero"`

	// BudgetPercent is the share of its time that an exporter may spend answering, going by
	// its usual answer. One that would need more is read less often. It defaults to 3.
	// +kubebuilder:validation:Minimum=0.01
	// +kubebuilder:validation:Maximum=100
	BudgetPercent float64 `json:"budgetPercent,omitempty"`
}

// validate returns the first fault, which starts with the path of its field.
func (s Scrape) validate() error {
	period := s.Period.Duration
	budgetInRange := s.BudgetPercent >= leastBudgetPercent && s.BudgetPercent <= 100
	switch {
	case period != 0 && s.BudgetPercent != 0:
		return errors.New("scrape has both period and budgetPercent: set at most one")
	case period != 0 && (period < minInterval || period > maxInterval):
		return fmt.Errorf("scrape.period is %v: choose one from 10ms to 1h", period)
	case s.BudgetPercent != 0 && !budgetInRange:
		return fmt.Errorf("scrape.budgetPercent is %v: choose one from %v to 100", s.BudgetPercent, leastBudgetPercent)
	}
	return nil
}
