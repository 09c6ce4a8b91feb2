package explain

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	promapi "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"
)

func TestASelectorIsToldFromAnExpression(t *testing.T) {
	for query, want := range map[string]string{
		`{namespace="shop",}`:      `{__name__!="",namespace="shop"}`,
		` http_seconds_bucket `:    `{__name__=~"http_seconds_bucket|http_seconds_(sum|count)"}`,
		`hits{path=~"/a/\"{id}"}`:  `{__name__=~"hits|hits_(sum|count)",path=~"/a/\"{id}"}`,
		`a{job="x"} / b{job="x"}`:  "",
		`{job="x"} or {job="y"}`:   "",
		`rate(hits_total[1m])`:     "",
		`depth=queue{job="x"}`:     "",
		`hits{job="x"} offset 10m`: "",
	} {
		got := ""
		if s, isSelector := parseSelector(query); isSelector {
			got = s.everyPart()
		}
		if got != want {
			t.Errorf("%s gives %q", query, got)
		}
	}
}

func TestATypeComesFromTheMetadataOrElseFromTheName(t *testing.T) {
	names := strings.Fields("hits_total hits_created served open_total threads_count rpc rpc_sum rpc_count http_bucket http_sum http_count native")
	metadata := map[string][]promapi.Metadata{"served": {{Type: "counter"}}, "open_total": {{Type: "gauge"}}, "native": {{Type: "histogram"}}}
	var got []string
	for _, f := range familiesOf(names, metadata) {
		got = append(got, f.featureNames()...)
	}
	if want := "[hits_total served_total open threads_count rpc:rate rpc:mean http:rate http:mean native:rate native:mean]"; fmt.Sprint(got) != want {
		t.Errorf("the features are %v", got)
	}
}

func TestCredentialsDoNotFollowARedirectToAnotherServer(t *testing.T) {
	sent := make(chan string, 2)
	other := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { sent <- r.Header.Get("Authorization") }))
	defer other.Close()
	own := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		sent <- r.Header.Get("Authorization")
		http.Redirect(w, r, other.URL, http.StatusFound)
	}))
	defer own.Close()
	path := filepath.Join(t.TempDir(), "token")
	check(t, os.WriteFile(path, []byte("\ufeffsecret\r\n"), 0o600))
	transport, err := Server{URL: own.URL, TokenFile: path}.transport()
	check(t, err)
	response, err := (&http.Client{Transport: transport}).Get(own.URL)
	check(t, err)
	check(t, response.Body.Close())
	if first, next := <-sent, <-sent; first != "Bearer secret" || next != "" {
		t.Errorf("the servers got %q and %q", first, next)
	}
}

// FuzzSelector checks that no text can pass for a selector, and yet close its braces.
func FuzzSelector(f *testing.F) {
	f.Add(`hits{path=~"/a/\"{id}",b='}'}`)
	f.Fuzz(func(t *testing.T, query string) {
		s, isSelector := parseSelector(query)
		if !isSelector {
			return
		}
		if _, isStill := parseSelector(s.everyPart()); !isStill {
			t.Fatalf("%q gives %q", query, s.everyPart())
		}
	})
}

// FuzzAnswer gives the reader whatever a server may call a matrix.
func FuzzAnswer(f *testing.F) {
	f.Add(`{"metric":{"job":"api","peer":"pg"},"values":[[1799999999,"1"],[1800000000,"+Inf"],[1800000001,"9"],[1e18,"1"]]}`)
	f.Fuzz(func(t *testing.T, answer string) {
		var stream model.SampleStream
		if json.Unmarshal([]byte(answer), &stream) != nil {
			return
		}
		scene := NewScene(Window{At: second(0), Before: 5 * time.Second}, func(string) {})
		r := rangeReader{Range: &Range{Step: time.Second}, scene: scene, series: map[string]map[string][]float64{}}
		check(t, r.layGrid(second(5)))
		_, err := r.keep("call_seconds:mean", model.Matrix{&stream}, []string{"job"}, []string{"peer"})
		check(t, err)
		check(t, r.addRows())
		if result, err := scene.Explain(nil); err == nil {
			check(t, result.WriteJSON(io.Discard))
		}
	})
}
