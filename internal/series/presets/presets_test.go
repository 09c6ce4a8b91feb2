package presets

import (
	"testing"

	"github.com/microview-io/microview/api/v1alpha1"
)

func TestEveryPresetIsValidAsAMonitorsRules(t *testing.T) {
	for _, p := range All() {
		analysis := v1alpha1.Analysis{Meanings: p.Meanings}
		if err := analysis.Validate(); err != nil {
			t.Errorf("%s: %v", p.Name, err)
		}
	}
}
