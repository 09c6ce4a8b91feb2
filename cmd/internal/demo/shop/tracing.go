package shop

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/microview-io/microview/sdk/sampler"
)

// RequestKey is the attribute of a root span that has its Request's ID.
const RequestKey = "shop.request"

const flushTime = 3 * time.Second

// Tracing is one OpenTelemetry SDK in each service. The shop can run several side
// by side, each with traces of its own, to compare samplers on the same requests.
type Tracing struct {
	Endpoint Endpoint
	// Probability is that of random head sampling, unless Steering is set.
	Probability float64
	// Steering is the HOST:PORT that microview's sampler listens to.
	Steering string
}

// Endpoint is where OTLP goes.
type Endpoint struct {
	// URL has a scheme and a port. For HTTP it has a path too.
	URL  string
	GRPC bool
}

// ParseEndpoint takes HOST:PORT or a URL. The standard ports say which protocol
// is meant. On any other, HOST:PORT is gRPC and a URL is HTTP.
func ParseEndpoint(text string) (Endpoint, error) {
	bare := !strings.Contains(text, "://")
	full := text
	if bare {
		full = "http://" + text
	}
	u, err := url.Parse(full)
	isHTTP := err == nil && (u.Scheme == "http" || u.Scheme == "https")
	if !isHTTP || u.Hostname() == "" || u.User != nil || bare && u.Port() == "" {
		return Endpoint{}, fmt.Errorf("%.80q is not an OTLP endpoint: write it like localhost:4317 or http://localhost:4318", text)
	}
	if u.Port() == "" {
		u.Host = net.JoinHostPort(u.Hostname(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	}
	u.Path = strings.TrimSuffix(u.Path, "/")
	grpc := u.Path == "" && (u.Port() == "4317" || bare && u.Port() != "4318")
	if !grpc && !strings.HasSuffix(u.Path, "/v1/traces") {
		u.Path += "/v1/traces"
	}
	return Endpoint{URL: u.String(), GRPC: grpc}, nil
}

// Address returns HOST:PORT.
func (e Endpoint) Address() string {
	_, rest, _ := strings.Cut(e.URL, "://")
	address, _, _ := strings.Cut(rest, "/")
	return address
}

// tracers has one tracer for each Tracing. With none, it does nothing.
type tracers struct {
	providers []*sdktrace.TracerProvider
	each      []trace.Tracer
	samplers  []*sampler.Sampler
}

func newTracers(ctx context.Context, s setup) (*tracers, error) {
	t := &tracers{}
	for _, tracing := range s.Tracings {
		var exporter sdktrace.SpanExporter
		var err error
		if tracing.Endpoint.GRPC {
			exporter, err = otlptracegrpc.New(ctx, otlptracegrpc.WithEndpointURL(tracing.Endpoint.URL))
		} else {
			exporter, err = otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(tracing.Endpoint.URL))
		}
		if err != nil {
			return nil, err
		}
		head := sdktrace.ParentBased(sdktrace.TraceIDRatioBased(tracing.Probability))
		// Only the frontend starts traces, so only its sampler is steered.
		if tracing.Steering != "" && s.Name == Frontend {
			steered, err := sampler.New(s.Name, sampler.Options{Endpoint: tracing.Steering})
			if err != nil {
				return nil, err
			}
			head = steered
			t.samplers = append(t.samplers, steered)
		}
		provider := sdktrace.NewTracerProvider(sdktrace.WithSampler(head), sdktrace.WithBatcher(exporter),
			sdktrace.WithResource(resource.NewSchemaless(attribute.String("service.name", s.Name))))
		t.providers = append(t.providers, provider)
		t.each = append(t.each, provider.Tracer("shop"))
	}
	return t, nil
}

// close sends the spans that are left.
func (t *tracers) close() {
	ctx, cancel := context.WithTimeout(context.Background(), flushTime)
	defer cancel()
	var flushes sync.WaitGroup
	for _, provider := range t.providers {
		flushes.Go(func() { _ = provider.Shutdown(ctx) })
	}
	flushes.Wait()
	for _, s := range t.samplers {
		s.Close()
	}
}

// spans is one span of each tracer.
type spans []trace.Span

func (t *tracers) serve(r *http.Request) (started spans) {
	for i, tracer := range t.each {
		attributes := []attribute.KeyValue{attribute.String("http.request.method", r.Method), attribute.String("http.route", r.URL.Path)}
		if id := r.Header.Get(requestHeader); id != "" {
			attributes = append(attributes, attribute.String(RequestKey, id))
		}
		ctx := propagation.TraceContext{}.Extract(r.Context(), carrier{r.Header, i})
		_, span := tracer.Start(ctx, r.Method+" "+r.URL.Path, trace.WithSpanKind(trace.SpanKindServer), trace.WithAttributes(attributes...))
		started = append(started, span)
	}
	return started
}

func (t *tracers) call(parents spans, peer string, header http.Header) (started spans) {
	for i, tracer := range t.each {
		ctx, span := tracer.Start(trace.ContextWithSpan(context.Background(), parents[i]), "GET "+peer, trace.WithSpanKind(trace.SpanKindClient),
			trace.WithAttributes(attribute.String("http.request.method", http.MethodGet), attribute.String("peer.service", peer)))
		propagation.TraceContext{}.Inject(ctx, carrier{header, i})
		started = append(started, span)
	}
	return started
}

// end takes a code of 0 for a call that got no answer.
func (s spans) end(code int) {
	for _, span := range s {
		if code != 0 {
			span.SetAttributes(attribute.Int("http.response.status_code", code))
		}
		if isFailure(code) {
			span.SetStatus(codes.Error, http.StatusText(code))
		}
		span.End()
	}
}

// carrier gives the first tracer the standard headers, and each other numbered ones.
type carrier struct {
	header http.Header
	tracer int
}

func (c carrier) name(key string) string {
	if c.tracer == 0 {
		return key
	}
	return key + "-" + strconv.Itoa(c.tracer)
}

func (c carrier) Get(key string) string { return c.header.Get(c.name(key)) }
func (c carrier) Set(key, value string) { c.header.Set(c.name(key), value) }
func (carrier) Keys() []string          { return nil }
