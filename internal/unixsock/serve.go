package unixsock

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"
)

// Serve calls handle in a goroutine for each connection to a Unix listener, and
// closes any beyond limit at once. When ctx ends it closes the listener and
// every connection, and waits for the handlers.
func Serve(ctx context.Context, listener net.Listener, limit int, handle func(*net.UnixConn)) {
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	var handlers sync.WaitGroup
	defer handlers.Wait()
	places := make(chan struct{}, limit)
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(100 * time.Millisecond) // out of descriptors, for now
			continue
		}
		select {
		case places <- struct{}{}:
		default:
			_ = conn.Close()
			continue
		}
		handlers.Go(func() {
			defer func() { <-places }()
			defer conn.Close()
			defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
			handle(conn.(*net.UnixConn))
		})
	}
}
