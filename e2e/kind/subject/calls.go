package main

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"time"
)

// answerFromRedis serves /work, which needs an answer from the Redis behind the Service cache.
func answerFromRedis() {
	redis := must(net.Dial("tcp", net.JoinHostPort(os.Getenv("CACHE_SERVICE_HOST"), "6379")))
	answers := bufio.NewReader(redis)
	var turn sync.Mutex
	http.HandleFunc("/work", func(w http.ResponseWriter, _ *http.Request) {
		turn.Lock()
		defer turn.Unlock()
		must(io.WriteString(redis, "*1\r\n$4\r\nPING\r\n"))
		_, _ = io.WriteString(w, must(answers.ReadString('\n')))
	})
}

// visit asks a pod for /work 20 times a second. Like a service's users, it does not wait for one answer before it asks again.
func visit(address string) {
	client := http.Client{Transport: &http.Transport{MaxConnsPerHost: 32, MaxIdleConnsPerHost: 32}}
	for range time.Tick(50 * time.Millisecond) {
		go func() {
			if response, err := client.Get("http://" + address + "/work"); err == nil {
				_, _ = io.Copy(io.Discard, response.Body)
				response.Body.Close()
			}
		}()
	}
}
