package live

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// refusal says why a request is not to be answered, or is "". Where the page has no login,
// this is what keeps other sites that a user has open from reading it or pressing its buttons.
func (c *Config) refusal(r *http.Request) string {
	if peer, err := netip.ParseAddrPort(r.RemoteAddr); c.LocalOnly && (err != nil || !peer.Addr().IsLoopback()) {
		return "this page is served on loopback only: reach it by kubectl port-forward or microview top --open NODE, or run it with --page all"
	}
	if host := (&url.URL{Host: r.Host}).Hostname(); !c.expects(host) {
		return fmt.Sprintf("the host name %.253q is not expected here: use an IP address or localhost, or name it with --page-host", host)
	}
	if crossSite(r) && !followsLink(r) {
		return "a request from another site is refused: link to the page itself, or paste this address into a new tab"
	}
	return ""
}

// expects reports whether the page may be reached by a host name. This stops DNS rebinding, which needs a name
// that the attacker controls, so any IP address is safe.
func (c *Config) expects(host string) bool {
	if _, err := netip.ParseAddr(host); err == nil {
		return true
	}
	is := func(name string) bool { return name != "" && strings.EqualFold(strings.TrimSuffix(host, "."), name) }
	return is("localhost") || slices.ContainsFunc(c.Hosts, is)
}

// crossSite is stricter than http.CrossOriginProtection, which lets every GET pass.
func crossSite(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site != "same-origin" && site != "none"
	}
	// Browsers send Sec-Fetch-Site only to HTTPS and loopback addresses. Elsewhere, Origin and Referer must do.
	return slices.ContainsFunc([]string{r.Header.Get("Origin"), r.Header.Get("Referer")}, func(from string) bool {
		u, err := url.Parse(from)
		return from != "" && (err != nil || !strings.EqualFold(u.Host, r.Host))
	})
}

// followsLink reports whether a request opens the page in a tab. Another site gains nothing by that: the document holds
// no data, no address makes it act, and the browser lets the other site neither read it nor frame it.
func followsLink(r *http.Request) bool {
	// Where browsers send no Sec-Fetch-Dest, the content policy is what refuses a frame.
	destination := r.Header.Get("Sec-Fetch-Dest")
	return r.Method == http.MethodGet && r.URL.Path == "/" && (destination == "document" || destination == "")
}

func (c *Config) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		// This cuts the tie to a site that opened the tab. Browsers heed it only where they also send
		// Sec-Fetch-Site, and complain of it elsewhere.
		if r.Header.Get("Sec-Fetch-Site") != "" {
			header.Set("Cross-Origin-Opener-Policy", "same-origin")
		}
		switch why := c.refusal(r); {
		case why == "":
			next.ServeHTTP(w, r)
		case strings.HasPrefix(r.Header.Get("Accept"), "text/html"):
			// A person has opened this address, and should not be shown JSON.
			http.Error(w, "microview: "+why+".", http.StatusForbidden)
		default:
			fail(w, http.StatusForbidden, why)
		}
	})
}
