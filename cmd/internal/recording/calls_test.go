package recording

import (
	"slices"
	"strings"
	"testing"

	"github.com/microview-io/microview/internal/incident"
)

var savedCalls = map[string]string{
	"plain":              "caller,callee\nweb,shop/api\nshop/api,pg 1\n",
	"no header":          "web,shop/api\nshop/api,pg 1",
	"from a spreadsheet": "\ufeffsep=;\r\nCaller;Callee;\r\n\"web\";\"shop/api\";\r\n;;\r\nshop/api;pg 1;\r\n",
	"typed":              "# who calls whom, today\n web , shop/api\n\n\"shop/api\", \"pg 1\" \nweb,shop/api\nweb,web\n",
	"tabs":               "web\tshop/api\nshop/api\tpg 1\n",
	"other columns":      "Calls, by hand\ncount,callee,caller\n7,shop/api,web\n9,pg 1,shop/api\n",
	"from Jaeger":        "parent,child,callCount\nweb,shop/api,7\nshop/api,pg 1,9\n",
	"two files":          "\ufeffcaller,callee\nweb,shop/api\n\ufeffcaller,callee\nshop/api,pg 1\n",
}

func TestCallsAreReadAsPeopleSaveThem(t *testing.T) {
	want := []incident.Call{{Caller: "web", Callee: "shop/api"}, {Caller: "shop/api", Callee: "pg 1"}}
	for name, text := range savedCalls {
		if got, err := ReadCalls(strings.NewReader(text)); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}

func TestABadListOfCallsIsRefusedWithItsCause(t *testing.T) {
	for text, cause := range map[string]string{
		" \n":                                "empty",
		"web -> api\n":                       `line 1, "web -> api"`,
		"caller,callee\nweb,api\n,pg\n":      "line 3",
		"PK\x03\x04":                         "workbook",
		strings.Repeat("a,b\n", 4<<20) + "x": "16 MiB",
	} {
		if _, err := ReadCalls(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.40q gave %v, and not %q", text, err, cause)
		}
	}
}

func FuzzCalls(f *testing.F) {
	for _, text := range savedCalls {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		calls, _ := ReadCalls(strings.NewReader(text))
		seen := map[incident.Call]bool{}
		for _, call := range calls {
			if call.Caller == "" || call.Callee == "" || call.Caller == call.Callee || seen[call] {
				t.Fatalf("%+v is among the calls", call)
			}
			seen[call] = true
		}
	})
}
