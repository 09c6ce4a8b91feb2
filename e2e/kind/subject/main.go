// Command subject is what the kind tests run in pods.
package main

import (
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/microview-io/microview/sdk"
)

const faultTime = 2 * time.Second

// depth is raised by a fault.
var depth atomic.Int64

func readings() map[string]float64 {
	return map[string]float64{
		"subject_queue_depth":   10 + float64(depth.Load()) + rand.Float64(),
		"subject_cache_entries": 500 + 20*rand.Float64(),
		"subject_sessions":      80 + 5*rand.Float64(),
	}
}

func main() {
	http.HandleFunc("/ready", func(http.ResponseWriter, *http.Request) {})
	http.HandleFunc("/fault/queue", func(http.ResponseWriter, *http.Request) {
		depth.Add(1000)
		time.Sleep(faultTime)
		depth.Add(-1000)
	})
	// These faults last until /release.
	var burning atomic.Bool
	http.HandleFunc("/hold/queue", func(http.ResponseWriter, *http.Request) { depth.Store(1000) })
	http.HandleFunc("/hold/cpu", func(http.ResponseWriter, *http.Request) {
		burning.Store(true)
		go func() {
			for burning.Load() {
				continue
			}
		}()
	})
	var down atomic.Bool
	http.HandleFunc("/hold/down", func(http.ResponseWriter, *http.Request) { down.Store(true) })
	http.HandleFunc("/release", func(http.ResponseWriter, *http.Request) {
		down.Store(false)
		depth.Store(0)
		burning.Store(false)
	})
	switch role := os.Args[len(os.Args)-1]; role {
	case "traced":
		go sendTraces()
		fallthrough
	case "exporter":
		http.HandleFunc("/metrics", func(w http.ResponseWriter, _ *http.Request) {
			if down.Load() {
				w.WriteHeader(http.StatusServiceUnavailable)
				return
			}
			for name, value := range readings() {
				_, _ = fmt.Fprintf(w, "# TYPE %s gauge\n%[1]s %g\n", name, value)
			}
		})
	case "sdk":
		go store()
	case "receiver":
		receive()
		http.HandleFunc("/visit/{address}", func(_ http.ResponseWriter, r *http.Request) { go visit(r.PathValue("address")) })
	case "caller":
		answerFromRedis()
	case "sender":
		http.HandleFunc("/send/{address}", func(_ http.ResponseWriter, r *http.Request) { go send(r.PathValue("address")) })
	case "device-plugin":
		go offerDevices()
	case "shell": // the node's, as the image has none
		shell := exec.Command("/bin/sh", "-exc", string(must(os.ReadFile("/unit/script"))))
		shell.Env, shell.Dir, shell.Stderr = []string{"PATH=/usr/bin:/usr/sbin"}, "/", os.Stderr
		shell.SysProcAttr = &syscall.SysProcAttr{Chroot: "/proc/1/root"}
		must(shell.Output())
	default:
		log.Fatalf("unknown role %q", role)
	}
	log.Fatal(http.ListenAndServe(":8080", nil))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func store() {
	lmap := must(sdk.New("subject", sdk.Options{}))
	gauges := map[string]*sdk.Gauge{}
	for name := range readings() {
		gauges[name] = must(lmap.Gauge(sdk.Metric{Name: name}))
	}
	http.HandleFunc("/status", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, lmap.Status()) })
	for range time.Tick(20 * time.Millisecond) {
		for name, value := range readings() {
			gauges[name].Set(value)
		}
	}
}

// send keeps up a thousand datagrams a second, however late its ticks are.
func send(address string) {
	conn, to := must(net.ListenUDP("udp4", nil)), must(net.ResolveUDPAddr("udp4", address))
	began, sent := time.Now(), int64(0)
	for range time.Tick(10 * time.Millisecond) {
		for ; sent < time.Since(began).Milliseconds(); sent++ {
			_, _ = conn.WriteToUDP([]byte("ping"), to)
		}
	}
}

// receive keeps the requests to /hook, and shows them at /received.
func receive() {
	var mu sync.Mutex
	var received []byte
	http.HandleFunc("/hook", func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		received = fmt.Appendf(received, "%s %s\n", r.Header.Get("Authorization"), body)
	})
	http.HandleFunc("/received", func(w http.ResponseWriter, _ *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		_, _ = w.Write(received)
	})
}
