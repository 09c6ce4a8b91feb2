// Package shop is the demo's subject: five small HTTP services, each a process,
// that can be told to go wrong.
//
//	frontend ─┬─► catalog
//	          ├─► cart
//	          └─► payment ─► bank
package shop

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"
)

// The services.
const (
	Frontend = "frontend"
	Catalog  = "catalog"
	Cart     = "cart"
	Payment  = "payment"
	Bank     = "bank"
)

// callees has the peers that each service may call.
var callees = map[string][]string{Frontend: {Catalog, Cart, Payment}, Payment: {Bank}}

const (
	requestHeader = "Shop-Request"
	// servedHeader counts the services that worked on a request.
	servedHeader = "Shop-Served"
)

// setup is the first line that a service reads.
type setup struct {
	Name string
	// SDKSocket makes the service use the SDK. Without it, it serves /metrics.
	SDKSocket string
	Peers     map[string]string // URLs, by service
	Traffic   Traffic
	Tracings  []Tracing
}

// faultCommand is each line that a service reads after its setup.
type faultCommand struct {
	// Fault is empty to end the present one.
	Fault Fault
}

type service struct {
	setup
	meter   meter
	tracers *tracers
	client  *http.Client
	faults  faults
	// requests counts those that have begun.
	requests atomic.Uint64
}

// Serve is a service's process. It reads its setup from in, prints its URL, and
// applies fault commands until in closes, so it cannot outlive the demo.
func Serve(ctx context.Context, in io.Reader, out io.Writer) error {
	input := json.NewDecoder(bufio.NewReader(in))
	s := &service{client: newClient()}
	if err := input.Decode(&s.setup); err != nil {
		return fmt.Errorf("this is a part of microview demo: run that instead (%w)", err)
	}
	routes := http.NewServeMux()
	var err error
	if s.meter, err = newMeter(s.setup, routes); err != nil {
		return err
	}
	if s.tracers, err = newTracers(ctx, s.setup); err != nil {
		return err
	}
	defer s.tracers.close()
	routes.HandleFunc("/", s.handle)
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	server := &http.Server{Handler: s.faults.stallable(routes), ReadHeaderTimeout: time.Second}
	defer server.Close()
	go func() { _ = server.Serve(listener) }()
	// The first garbage collection pages in 5 MiB of this program's tables, so it is done before the watching
	// begins. A warm-up that saw it would take a leak's page faults for normal.
	runtime.GC()
	if _, err := fmt.Fprintf(out, "http://%s\n", listener.Addr()); err != nil {
		return err
	}

	defer s.faults.set("")
	var command faultCommand
	for input.Decode(&command) == nil {
		s.faults.set(command.Fault)
	}
	return nil
}

func (s *service) handle(w http.ResponseWriter, r *http.Request) {
	began := time.Now()
	own := s.tracers.serve(r)
	code := http.StatusOK
	served := 1
	injected := s.faults.apply()
	took, failed := s.Traffic.work(s.nextRandom())
	time.Sleep(took)
	if injected || failed {
		code = http.StatusInternalServerError
	} else if s.Name == Catalog && r.URL.Path == missingPath {
		code = http.StatusNotFound
	}
	for _, peer := range s.needs(r.URL.Path) {
		if code != http.StatusOK {
			break
		}
		header := http.Header{}
		call := s.tracers.call(own, peer, header)
		called := time.Now()
		answer, further := get(r.Context(), s.client, s.Peers[peer]+r.URL.Path, header)
		s.meter.called[peer](answer, time.Since(called))
		call.end(answer)
		served += further
		code = answer
		if isFailure(answer) {
			code = http.StatusBadGateway
		}
	}
	w.Header().Set(servedHeader, strconv.Itoa(served))
	w.WriteHeader(code)
	own.end(code)
	s.meter.served(code, time.Since(began))
}

// nextRandom is seeded by the service and the request's number, so that every run has the same chances.
func (s *service) nextRandom() *rand.Rand {
	return rand.New(rand.NewPCG(uint64(crc32.ChecksumIEEE([]byte(s.Name))), s.requests.Add(1)))
}

// isFailure takes a code of 0 for no answer.
func isFailure(code int) bool { return code == 0 || code >= http.StatusInternalServerError }

func (s *service) needs(path string) []string {
	switch {
	case s.Name == Frontend && path == checkoutPath:
		return []string{Cart, Payment}
	case s.Name == Frontend:
		return []string{Catalog}
	case s.Name == Payment:
		return []string{Bank}
	}
	return nil
}

func newClient() *http.Client {
	return &http.Client{Timeout: 2 * time.Second, Transport: &http.Transport{MaxIdleConnsPerHost: 64}}
}

// get returns a code of 0 if there is no answer.
func get(ctx context.Context, client *http.Client, url string, header http.Header) (code, served int) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return 0, 0
	}
	request.Header = header
	response, err := client.Do(request)
	if err != nil {
		return 0, 0
	}
	defer response.Body.Close()
	served, _ = strconv.Atoi(response.Header.Get(servedHeader))
	return response.StatusCode, served
}
