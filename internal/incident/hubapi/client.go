package hubapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/microview-io/microview/internal/anomaly/nodeapi"
)

// maxAnswerBytes has room for MaxIncidents incidents of the largest size.
const maxAnswerBytes = 128 << 20

// ErrNoAnswer is wrapped by the error that is returned when the hub cannot be reached.
var ErrNoAnswer = errors.New("no answer")

// Refusal is an answer that is not a success. An agent that runs no hub gives the Status 404.
type Refusal struct {
	Status  int
	Message string
}

func (r *Refusal) Error() string { return r.Message }

// Client asks a hub. Its methods wait until their context ends.
type Client struct {
	// URL is the address of the hub's page.
	URL *url.URL
	// Transport is http.DefaultTransport if it is nil.
	Transport http.RoundTripper
	// Token, if set, is sent as a bearer token.
	Token string
}

// IncidentQuery is a search. Its zero value finds the newest incidents.
type IncidentQuery struct {
	// Since and Until find the incidents that were open at some time between them.
	Since, Until time.Time
	// Service is the cause or an affected service: its whole name, or the part after its last slash.
	Service, Namespace string
	// Limit is at most MaxIncidents. With 0 the hub gives 50.
	Limit int
	// Cursor is the Next of the page before.
	Cursor string
}

// Incidents returns one page of a search.
func (c Client) Incidents(ctx context.Context, q IncidentQuery) (Incidents, error) {
	query := url.Values{"service": {q.Service}, "namespace": {q.Namespace}, "cursor": {q.Cursor}}
	if !q.Since.IsZero() {
		query.Set("since", q.Since.UTC().Format(time.RFC3339Nano))
	}
	if !q.Until.IsZero() {
		query.Set("until", q.Until.UTC().Format(time.RFC3339Nano))
	}
	if q.Limit > 0 {
		query.Set("limit", strconv.Itoa(q.Limit))
	}
	list, err := get[Incidents](ctx, c, query, "incidents")
	if err == nil && list.Incidents == nil {
		return list, notAHub(http.StatusOK)
	}
	return list, err
}

// Incident returns one incident with its anomalies.
func (c Client) Incident(ctx context.Context, id string) (Detail, error) {
	return get[Detail](ctx, c, nil, "incidents", url.PathEscape(id))
}

// Evidence returns the series of one of an incident's anomalies.
func (c Client) Evidence(ctx context.Context, incident, anomaly string) (Evidence, error) {
	return get[Evidence](ctx, c, nil, "incidents", url.PathEscape(incident), "evidence", url.PathEscape(anomaly))
}

// Services returns the worst services of a namespace, or with "" of all. The limit is at most MaxServices.
func (c Client) Services(ctx context.Context, namespace string, limit int) (Services, error) {
	return get[Services](ctx, c, url.Values{"namespace": {namespace}, "limit": {strconv.Itoa(limit)}}, "services")
}

// Status says how the hub is.
func (c Client) Status(ctx context.Context) (Status, error) {
	return get[Status](ctx, c, nil, "status")
}

func get[T any](ctx context.Context, c Client, query url.Values, path ...string) (answer T, err error) {
	address := c.URL.JoinPath("api/v2").JoinPath(path...)
	for name := range query {
		if query.Get(name) == "" {
			query.Del(name)
		}
	}
	address.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return answer, err
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := (&http.Client{Transport: c.Transport}).Do(request)
	if err != nil {
		// Unwrapping drops the request's URL from the message.
		return answer, fmt.Errorf("%w: %w", ErrNoAnswer, errors.Unwrap(err))
	}
	defer response.Body.Close()
	decoder := json.NewDecoder(io.LimitReader(response.Body, maxAnswerBytes))
	if response.StatusCode != http.StatusOK {
		var problem nodeapi.Problem
		if decoder.Decode(&problem) != nil || problem.Error == "" {
			return answer, notAHub(response.StatusCode)
		}
		return answer, &Refusal{Status: response.StatusCode, Message: fmt.Sprintf("%.500s", problem.Error)}
	}
	err = decoder.Decode(&answer)
	switch {
	case err == nil:
		return answer, nil
	case ctx.Err() != nil:
		return answer, fmt.Errorf("%w: %w", ErrNoAnswer, ctx.Err())
	default:
		return answer, notAHub(response.StatusCode)
	}
}

func notAHub(status int) error {
	return &Refusal{Status: status, Message: fmt.Sprintf("it answers %d, but not as a hub does: it is none, or its page is turned off", status)}
}
