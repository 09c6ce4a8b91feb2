//go:build kernel

package kernel_test

import (
	"slices"
	"testing"
)

// TestRequests needs no program but the test's own, so the emulated guests run it too.
func TestRequests(t *testing.T) {
	t.Parallel()
	runScenarios(t, slices.Concat(streamScenarios, httpScenarios, http2Scenarios, tlsScenarios, turnScenarios, noiseScenarios))
}
