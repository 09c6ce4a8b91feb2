//go:build page

package page_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
)

func TestAnotherSiteMayLinkToThePageAndNoMore(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	page := watch(t, "--page-host", "node.test", "cart="+rig.NewExporter(t).URL).page
	named := func(url, host string) string { return strings.Replace(url, "127.0.0.1", host, 1) }
	b.open(named(page, "other.test"))
	b.awaitText("body", "--page-host")

	// Browsers say where a request comes from in one way to loopback, and in another to a name with no HTTPS.
	for _, page := range []string{page, named(page, "node.test")} {
		site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = fmt.Fprintf(w, `<html><a id=page href="%s#/services">a</a> <a id=api href="%[1]sapi/v2/incidents">b</a>
				<iframe src="%[1]s#/services" onload="window.framed = true"></iframe>`, page)
		}))
		defer site.Close()
		chat := named(site.URL, "other.test")
		b.open(chat)
		b.await("window.framed")
		b.do("/frame", `{"id": 0}`)
		if eval[bool](b, "Boolean($('.brand'))") {
			t.Errorf("%s is shown in another site's frame", page)
		}
		b.do("/frame", `{"id": null}`)
		if got := eval[string](b, "fetch("+quote(page+"api/v2/services")+").then(answer => answer.text(), () => 'refused')"); got != "refused" {
			t.Errorf("another site reads %.100s", got)
		}
		b.click("#page")
		b.awaitText(".services", "cart")
		b.open(chat)
		b.click("#api")
		b.awaitText("body", "microview: a request from another site is refused")
	}
}

// inFrontOf returns a server that passes on to a page the requests which intercept does not answer.
func inFrontOf(t *testing.T, page string, intercept func(http.ResponseWriter, *http.Request) bool) string {
	target, err := url.Parse(page)
	if err != nil {
		t.Fatal(err)
	}
	proxy := httputil.NewSingleHostReverseProxy(target)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !intercept(w, r) {
			proxy.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL + "/"
}

// A real login needs an API server, and is tested with one. Here a proxy refuses as the hub does.
func TestItAsksForATokenAndKeepsItOutOfAddresses(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	var valid atomic.Pointer[string]
	valid.Store(new("first-secret"))
	page := inFrontOf(t, watch(t, "cart="+rig.NewExporter(t).URL).page, func(w http.ResponseWriter, r *http.Request) bool {
		if strings.Contains(r.URL.String()+r.Referer(), "secret") {
			t.Errorf("the token is in the address %s", r.URL)
		}
		if !strings.HasPrefix(r.URL.Path, "/api/") || r.Header.Get("Authorization") == "Bearer "+*valid.Load() {
			return false
		}
		w.WriteHeader(http.StatusUnauthorized)
		_, _ = io.WriteString(w, `{"error": "the token is not valid"}`)
		return true
	})
	b.open(page + "#/services?match=cart")
	b.awaitText("h1", "Sign in")
	b.look("login")
	b.press("wrong-secret" + enter)
	b.awaitText(".error", "The token is not valid")
	b.press("first-secret" + enter)
	b.awaitText(".services", "cart")
	b.do("/refresh", "{}")
	b.awaitText(".services", "cart")

	valid.Store(new("second-secret"))
	b.awaitText("h1", "Sign in")
	b.press("second-secret" + enter)
	b.awaitText(".services", "cart")
	if address := eval[string](b, "location.href"); address != page+"#/services?match=cart" {
		t.Errorf("the address has become %s", address)
	}
	b.click("#logout")
	b.awaitText("h1", "Sign in")
	if eval[int](b, "sessionStorage.length + localStorage.length") > 0 {
		t.Error("the token is kept after signing out")
	}
}
