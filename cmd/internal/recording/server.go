package recording

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"time"

	"github.com/prometheus/client_golang/api"
	promapi "github.com/prometheus/client_golang/api/prometheus/v1"
)

const maxPageBytes = 256 << 20

// CheckServer checks the values of --prometheus and --step.
func CheckServer(address string, step time.Duration) error {
	u, err := url.Parse(address)
	validURL := err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != ""
	switch {
	case !validURL:
		return errors.New("--prometheus is not a URL: write it like http://localhost:9090")
	case step < time.Millisecond || step%time.Millisecond != 0:
		return fmt.Errorf("--step is %v: use whole milliseconds, like 15s", step)
	}
	return nil
}

// NewServer returns a client of a Prometheus that reads answers up to a limit.
func NewServer(address string, transport http.RoundTripper) (promapi.API, error) {
	client, err := api.NewClient(api.Config{Address: address, RoundTripper: bodyLimiter{transport}})
	if err != nil {
		return nil, err
	}
	return promapi.NewAPI(client), nil
}

// AnswerError says what to do about an answer that passed that limit. It returns any other error, or nil, as it is.
func AnswerError(err error) error {
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return fmt.Errorf("the answer is larger than the limit of %d MiB: ask for fewer series", maxPageBytes>>20)
	}
	return err
}

// bodyLimiter makes the reading of a response fail after maxPageBytes.
type bodyLimiter struct{ http.RoundTripper }

func (b bodyLimiter) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := b.RoundTripper.RoundTrip(request)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxPageBytes)
	}
	return response, err
}

// namedQuery matches NAME=QUERY. It does not take PromQL's operators == and =~ for that equals sign.
var namedQuery = regexp.MustCompile(`(?s)^([a-zA-Z_][\w:]*)=([^=~].*)$`)

// SplitQuery splits the value of --query. The name is empty if it has none.
func SplitQuery(text string) (name, query string) {
	if match := namedQuery.FindStringSubmatch(text); match != nil {
		return match[1], match[2]
	}
	return "", text
}
