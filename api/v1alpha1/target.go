package v1alpha1

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxServiceName = 253

// StaticTarget is one source. Exactly one of url, cgroup and pid is set.
type StaticTarget struct {
	// Service names the service that the source belongs to. Sources of one service
	// that report the same metric are its replicas. It defaults to the monitor's name.
	Service string `json:"service,omitempty"`

	// URL is an http or https address that serves Prometheus metrics.
	URL string `json:"url,omitempty"`

	// Cgroup is the folder of a cgroup. Under v1, any one controller's will do.
	Cgroup string `json:"cgroup,omitempty"`

	// PID is the ID of a process.
	PID int32 `json:"pid,omitempty"`

	// Scrape replaces the monitor's for this URL.
	Scrape Scrape `json:"scrape,omitzero"`
}

// Validate checks the form of a target, not that it exists.
func (t StaticTarget) Validate() error {
	set := 0
	for _, isSet := range []bool{t.URL != "", t.Cgroup != "", t.PID != 0} {
		if isSet {
			set++
		}
	}
	switch {
	case set != 1:
		return errors.New("set exactly one of url, cgroup and pid")
	case t.PID < 0:
		return fmt.Errorf("pid is %d: use the ID of a running process", t.PID)
	case validateService(t.Service) != nil:
		return fmt.Errorf("service %w", validateService(t.Service))
	case t.URL == "" && t.Scrape != Scrape{}:
		return errors.New("scrape is only for a url: a cgroup or a process is read once an interval")
	case t.URL == "":
		return nil
	}
	if err := t.Scrape.validate(); err != nil {
		return err
	}
	const fix = "write it like http://localhost:9100/metrics"
	u, err := url.Parse(t.URL)
	if err != nil {
		return fmt.Errorf("the URL is malformed (%w): %s", errors.Unwrap(err), fix) // the outer error repeats any password
	}
	_, portErr := strconv.ParseUint(cmp.Or(u.Port(), "80"), 10, 16)
	if u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || portErr != nil {
		return fmt.Errorf("%q is not an http or https URL with a host and a valid port: %s", u.Redacted(), fix)
	}
	return nil
}

func validateService(name string) error {
	if len(name) > maxServiceName || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("is %.40q: use up to %d printable characters", name, maxServiceName)
	}
	return nil
}
