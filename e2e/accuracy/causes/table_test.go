//go:build accuracy

package causes_test

import (
	"flag"
	"fmt"
	"strings"
	"testing"
	"text/tabwriter"
)

var heldOut = flag.Bool("held-out", false, "score the test- files, on which nothing may be tuned, in place of the train- files")

func TestPetShopTable(t *testing.T) {
	prefix := "train-"
	if *heldOut {
		prefix = "test-"
	}
	faults := readFaults(t, prefix)
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "--at\tcalm\tcalls\texplain: first\tin three\tlargest z-score: first\tin three")
	for _, rowsLate := range []int{0, -1, 1} {
		for _, calm := range []bool{true, false} {
			for _, calls := range []bool{true, false} {
				ours, baseline := setting{calm: calm, calls: calls, rowsLate: rowsLate}.score(t, faults)
				when := map[int]string{-1: "a row early", 0: "as labelled", 1: "a row late"}[rowsLate]
				_, _ = fmt.Fprintf(table, "%s\t%t\t%t\t%v\t%v\n", when, calm, calls, ours, baseline)
			}
		}
	}
	check(t, table.Flush())
	fmt.Printf("PetShop, the %d %s files\n%s", len(faults), prefix, &text)
}
