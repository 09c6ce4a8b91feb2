package nodeapi

import (
	"encoding/json"
	"net/url"
	"strconv"
	"time"
)

// traceMargin widens a search, because a request may begin before the alarm that it causes.
const traceMargin = time.Second

// TracesURL returns a search in Jaeger for a service's traces between two times. With no tags, it also works if
// no collector marks traces.
func TracesURL(jaeger *url.URL, service string, from, to time.Time, tags map[string]string) string {
	query := url.Values{
		"service": {service}, "lookback": {"custom"}, "limit": {"100"},
		"start": {strconv.FormatInt(from.Add(-traceMargin).UnixMicro(), 10)},
		"end":   {strconv.FormatInt(to.Add(traceMargin).UnixMicro(), 10)},
	}
	if len(tags) > 0 {
		text, _ := json.Marshal(tags) // A map of strings always has a JSON form.
		query.Set("tags", string(text))
	}
	search := jaeger.JoinPath("search")
	search.RawQuery = query.Encode()
	return search.String()
}
