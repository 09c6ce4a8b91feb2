package connect

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks/internal/delivery"
	"github.com/microview-io/microview/internal/control/connection"
)

const maxAnswer = 64 << 10

// wrongSettings are the answers that find fault with the address or the credentials, and not with the body.
var wrongSettings = []int{
	http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed,
	http.StatusProxyAuthRequired, http.StatusGone,
}

// Client posts to HTTP destinations.
type Client struct {
	*Credentials
	client *http.Client
}

// NewClient returns a client for a valid Connection.
func NewClient(c *v1alpha1.Connection, secrets Secrets) (*Client, error) {
	credentials, err := connection.Resolve(c, secrets)
	if err != nil {
		return nil, err
	}
	return &Client{Credentials: credentials, client: &http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: credentials.TLS, ForceAttemptHTTP2: true, IdleConnTimeout: time.Minute},
		// A redirect would take the headers to a host that nobody chose.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Close frees the connections that are not in use.
func (c *Client) Close() { c.client.CloseIdleConnections() }

// Answer is what a destination said. Its Status is 0 if it said nothing.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
}

// text is the body, but for OTLP's errors, which are a Status in protobuf.
func (a Answer) text() string {
	var s status.Status
	if strings.HasPrefix(a.Header.Get("Content-Type"), "application/x-protobuf") && proto.Unmarshal(a.Body, &s) == nil {
		return s.GetMessage()
	}
	return string(a.Body)
}

// Post sends a body. The error is a delivery.Retry if there was no answer, or
// if that was 429 or 5xx. It names only the host, as a path may hold a token.
func (c *Client) Post(ctx context.Context, address string, header http.Header, body []byte) (Answer, error) {
	return c.Do(ctx, http.MethodPost, address, header, body)
}

// Reach sends a HEAD. Servers refuse that in many ways, so only those that speak of a POST too are failures.
func (c *Client) Reach(ctx context.Context, address string) error {
	switch answer, err := c.Do(ctx, http.MethodHead, address, nil, nil); answer.Status {
	case 0, http.StatusUnauthorized, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return err
	default:
		return nil
	}
}

// Do is Post with any method.
func (c *Client) Do(ctx context.Context, method, address string, header http.Header, body []byte) (Answer, error) {
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return Answer{}, withoutURL(err)
	}
	request.Header.Set("User-Agent", connection.UserAgent)
	maps.Copy(request.Header, c.Header)
	maps.Copy(request.Header, header)
	response, err := c.client.Do(request)
	if err != nil {
		return Answer{}, delivery.Retry{Cause: fmt.Errorf("%s: %w", request.URL.Host, withoutURL(err))}
	}
	defer response.Body.Close()
	answer := Answer{Status: response.StatusCode, Header: response.Header}
	answer.Body, _ = io.ReadAll(io.LimitReader(response.Body, maxAnswer)) // the status has decided
	if answer.Status/100 == 2 {
		return answer, nil
	}
	said := strings.Join(strings.Fields(c.Redact(answer.text())), " ")
	err = fmt.Errorf("%s answered %d %s: %.300s", request.URL.Host, answer.Status, http.StatusText(answer.Status), said)
	switch {
	case answer.Status/100 == 5 || answer.Status == http.StatusTooManyRequests:
		err = delivery.Retry{Cause: err, After: retryAfter(response.Header.Get("Retry-After"))}
	case answer.Status/100 == 3 || slices.Contains(wrongSettings, answer.Status):
		err = delivery.Misdirected{Cause: err}
	}
	return answer, err
}

func withoutURL(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}

// retryAfter reads a number of seconds, or a date.
func retryAfter(text string) time.Duration {
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if date, err := http.ParseTime(text); err == nil {
		return time.Until(date)
	}
	return 0
}
