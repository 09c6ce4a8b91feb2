//go:build kernel

package kernel_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/gomodule/redigo/redis"
	"github.com/jackc/pgx/v5/pgxpool"
)

// tier is an HTTP service with no metrics of its own, which asks others before it answers.
type tier struct {
	Address string
	// Calls has the share of its requests that each address is asked for.
	Calls           map[string]float64
	Postgres, Redis string
}

// tierFault is what a tier is told at faultPath.
type tierFault struct {
	Delay      time.Duration
	ErrorShare float64
}

const (
	faultPath   = "/fault"
	tierTimeout = 2 * time.Second
)

func newTierClient() *http.Client {
	return &http.Client{Timeout: tierTimeout, Transport: &http.Transport{MaxIdleConnsPerHost: 64}}
}

func ask(ctx context.Context, client *http.Client, address string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address, nil)
	if err != nil {
		return err
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if _, err := io.Copy(io.Discard, response.Body); err != nil || response.StatusCode != http.StatusOK {
		return errors.Join(err, fmt.Errorf("%s answered %s", address, response.Status))
	}
	return nil
}

// steps returns what the tier does for a request, one after the other.
func (t tier) steps() ([]func(context.Context) error, error) {
	var steps []func(context.Context) error
	client := newTierClient()
	for address, share := range t.Calls {
		steps = append(steps, func(ctx context.Context) error {
			if rand.Float64() >= share {
				return nil
			}
			return ask(ctx, client, address)
		})
	}
	if t.Redis != "" {
		pool := &redis.Pool{MaxIdle: 16, Dial: func() (redis.Conn, error) { return redis.Dial("tcp", t.Redis, redis.DialReadTimeout(tierTimeout)) }}
		steps = append(steps, func(context.Context) error {
			conn := pool.Get()
			_, err := conn.Do("INCR", "visits")
			return errors.Join(err, conn.Close())
		})
	}
	if t.Postgres == "" {
		return steps, nil
	}
	pool, err := pgxpool.New(context.Background(), postgresURL(t.Postgres)+"&pool_max_conns=8")
	return append(steps, func(ctx context.Context) error {
		_, err := pool.Exec(ctx, "SELECT count(*) FROM orders")
		return err
	}), err
}

func postgresURL(address string) string {
	return "postgres://test@" + address + "/postgres?sslmode=disable"
}

func serveTier(setup string) error {
	var t tier
	if err := json.Unmarshal([]byte(setup), &t); err != nil {
		return err
	}
	steps, err := t.steps()
	if err != nil {
		return err
	}
	var fault atomic.Pointer[tierFault]
	fault.Store(new(tierFault))
	routes := http.NewServeMux()
	routes.HandleFunc(faultPath, func(w http.ResponseWriter, r *http.Request) {
		next := new(tierFault)
		if err := json.NewDecoder(r.Body).Decode(next); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
		fault.Store(next)
	})
	routes.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		const usualErrors, usualWork = 0.002, float64(2 * time.Millisecond)
		f := fault.Load()
		time.Sleep(f.Delay + time.Duration(usualWork*rand.ExpFloat64()))
		if rand.Float64() < usualErrors+f.ErrorShare {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		for _, step := range steps {
			if err := step(r.Context()); err != nil {
				w.WriteHeader(http.StatusBadGateway)
				return
			}
		}
	})
	return http.ListenAndServe(t.Address, routes)
}
