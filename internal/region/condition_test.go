package region

import (
	"testing"
	"time"
)

func TestAConditionIsWrittenAsDocumentedAndLeavesTheSnapshotIntact(t *testing.T) {
	f := make(Frame, HeaderWords+1)
	f.Publish(time.Second, []float64{1})
	for want, word := range map[Condition]uint64{
		{}:                                  0,
		{Waited: 300 * time.Millisecond}:    0x0000012c_0000012c,
		{Waited: time.Second, Failed: true}: 0x800003e8_800003e8,
		{Left: true}:                        0x40000000_40000000,
	} {
		f.SetCondition(want)
		if got, intact := f.Condition(); got != want || !intact || f[3] != word || !f.Intact() {
			t.Errorf("%+v is written as %#x, and read as %+v", want, f[3], got)
		}
		f[3] ^= 0xff
		if got, intact := f.Condition(); intact {
			t.Errorf("a torn word is read as %+v", got)
		}
	}
}
