package run

import (
	"fmt"
	"slices"
	"time"
)

// Request is one request as its client saw it.
type Request struct {
	// Sent is when the request was due, so its latency includes any wait in the client's own pool.
	Sent    time.Time
	Latency time.Duration
	// Failed is set for a 5xx, a database's error, a lost connection or a timeout, but not for a 404.
	Failed bool
}

// SentIn returns the requests that were sent in a span. They must be in the order of sending.
func SentIn(requests []Request, span Span) []Request {
	compare := func(r Request, moment time.Time) int { return r.Sent.Compare(moment) }
	first, _ := slices.BinarySearchFunc(requests, span.Start, compare)
	end, _ := slices.BinarySearchFunc(requests, span.End, compare)
	return requests[first:end]
}

// columns is the stored form of one service's requests. Small whole numbers in
// columns compress to about one byte a request.
type columns struct {
	// GapsMS has the milliseconds since the request before, or since the run's start.
	GapsMS      []int64 `json:"gapsMs"`
	LatenciesMS []int64 `json:"latenciesMs"`
	// Failed has the indexes of the requests that failed.
	Failed []int `json:"failed"`
}

func toColumns(start time.Time, requests []Request) columns {
	var c columns
	var previous int64
	for i, request := range requests {
		offset := request.Sent.Sub(start).Milliseconds()
		c.GapsMS = append(c.GapsMS, offset-previous)
		previous = offset
		c.LatenciesMS = append(c.LatenciesMS, request.Latency.Milliseconds())
		if request.Failed {
			c.Failed = append(c.Failed, i)
		}
	}
	return c
}

func (c columns) requests(start time.Time) ([]Request, error) {
	if len(c.GapsMS) != len(c.LatenciesMS) {
		return nil, fmt.Errorf("there are %d gaps and %d latencies", len(c.GapsMS), len(c.LatenciesMS))
	}
	requests := make([]Request, len(c.GapsMS))
	sent := start
	for i, gap := range c.GapsMS {
		sent = sent.Add(time.Duration(gap) * time.Millisecond)
		requests[i] = Request{Sent: sent, Latency: time.Duration(c.LatenciesMS[i]) * time.Millisecond}
	}
	for _, i := range c.Failed {
		if i < 0 || i >= len(requests) {
			return nil, fmt.Errorf("request %d of %d is marked as failed", i, len(requests))
		}
		requests[i].Failed = true
	}
	return requests, nil
}

func writeClients(path string, start time.Time, clients map[string][]Request) error {
	stored := map[string]columns{}
	for service, requests := range clients {
		stored[service] = toColumns(start, requests)
	}
	return writeCompressed(path, stored)
}

func readClients(path string, start time.Time) (map[string][]Request, error) {
	stored, err := readCompressed[columns](path)
	if err != nil {
		return nil, err
	}
	clients := map[string][]Request{}
	for service, c := range stored {
		clients[service], err = c.requests(start)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", service, err)
		}
	}
	return clients, nil
}
