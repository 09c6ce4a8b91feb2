// Package scrape reads an exporter over HTTP.
package scrape

import (
	"compress/gzip"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/microview-io/microview/hostshim/internal/exposition"
	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/region"
)

type scraper struct {
	server  *connection
	timeout time.Duration
	decoder *exposition.Decoder
	body    body
	unzip   gzip.Reader
	wait    waitTimer
	remnant remnantCheck
}

// Options say how to scrape.
type Options struct {
	Timeout time.Duration
	// Keep chooses metrics by name.
	Keep func(name string) bool
	// Pod says that the address is of a pod on this node, which no certificate names.
	Pod bool
	// Waiting, if set, is called again and again while an answer takes long, on another goroutine and only
	// during Poll. It gets the time since the question, less any in which this process did not run.
	Waiting func(waited time.Duration)
}

// Open returns a source of the metrics at a URL.
func Open(ctx context.Context, address string, options Options) (source.Source, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", exposition.Accept)
	request.Header.Set("User-Agent", "microview")
	// Compressing twenty times a second would cost the exporter more than loopback does.
	if host := request.URL.Hostname(); !options.Pod && host != "localhost" && !net.ParseIP(host).IsLoopback() {
		request.Header.Set("Accept-Encoding", "gzip")
	}
	if user := request.URL.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	server, err := newConnection(request, &tls.Config{InsecureSkipVerify: options.Pod})
	if err != nil {
		return nil, err
	}
	s := &scraper{server: server, timeout: options.Timeout, decoder: exposition.NewDecoder(options.Keep)}
	s.wait.report = options.Waiting
	// An exporter that has sent so much has not stalled, and the wait for a buffer is the shim's own.
	s.body.outgrown = func() { s.wait.stop() }
	return s, nil
}

// Name is a URL without its password or query, which may hold secrets.
func Name(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return "malformed URL"
	}
	u.User, u.RawQuery = nil, ""
	return u.String()
}

func (s *scraper) Poll(ctx context.Context) (*source.Sample, error) {
	s.wait.start()
	sample, err := s.poll(ctx)
	waited := s.wait.stop()
	if err != nil {
		s.server.hangUp()
		s.decoder.Interrupt()
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("no whole answer within %v: if the exporter is this slow, use a longer interval", s.timeout)
		// If most of that time went unseen, it was the shim that stood still.
		if waited >= s.timeout/2 {
			err = source.Failure{Cause: err}
		}
	}
	return sample, err
}

func (s *scraper) poll(ctx context.Context) (*source.Sample, error) {
	asked, deadline := region.Now(), time.Now().Add(s.timeout)
	response, err := s.server.ask(ctx, deadline)
	if err != nil {
		return nil, blameConnection(fmt.Errorf("%w: check that the exporter runs at this address", err))
	}
	// The exporter read its values at some time between question and answer.
	stamp := asked + (region.Now()-asked)/2

	contentType := response.Header.Get("Content-Type")
	switch code := response.StatusCode; {
	case code >= 300 && code < 400:
		return nil, fmt.Errorf("HTTP %d, and redirects are not followed: give the final URL", code)
	case code >= http.StatusInternalServerError:
		return nil, source.Failure{Cause: fmt.Errorf("HTTP %d %s: see the exporter's log", code, http.StatusText(code))}
	case code != http.StatusOK:
		return nil, fmt.Errorf("HTTP %d %s: check the URL's path, usually /metrics", code, http.StatusText(code))
	}
	defer s.body.release()
	text, err := s.readBody(ctx, response, deadline)
	if err != nil {
		return nil, err
	}
	s.wait.stop()
	answering := region.Now() - asked
	if response.Close || s.server.in.Buffered() > 0 { // what follows an answer is not the next one
		s.server.hangUp()
	}
	sample, err := s.decoder.Decode(exposition.FormatOf(contentType), text)
	switch {
	case err != nil && strings.HasPrefix(contentType, "text/html"):
		return nil, errors.New("the answer is a web page, not metrics: check the URL's path, usually /metrics")
	case err != nil:
		return nil, fmt.Errorf("not Prometheus metrics: %w", err)
	}
	if err := s.remnant.check(s.decoder.Samples(), stamp); err != nil {
		return nil, err
	}
	sample.Stamp = stamp
	sample.Answering = answering
	return sample, nil
}

func (s *scraper) readBody(ctx context.Context, response *http.Response, deadline time.Time) ([]byte, error) {
	if response.ContentLength > maxBody {
		return nil, errTooLarge
	}
	in := io.Reader(response.Body)
	if strings.EqualFold(response.Header.Get("Content-Encoding"), "gzip") {
		if err := s.unzip.Reset(in); err != nil {
			return nil, fmt.Errorf("damaged gzip: %w", err)
		}
		in = &s.unzip
	}
	return s.body.read(ctx, in, deadline)
}

func (s *scraper) Close() { s.server.hangUp() }
