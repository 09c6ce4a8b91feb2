package sdkwire

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/internal/unixsock"
)

// Heartbeat is how often an application moves the stamp of its live region.
const Heartbeat = 250 * time.Millisecond

// RedialPause is how long an application waits before it looks for the shim again.
const RedialPause = 500 * time.Millisecond

var (
	instances atomic.Int64
	process   = rand.Text()[:8]
)

// Socket returns the path that an application asked for, or else the default.
func Socket(chosen string) string {
	return cmp.Or(chosen, os.Getenv("MICROVIEW_SOCKET"), DefaultSocket)
}

// NewHello introduces another of this process's LMAPs.
func NewHello(service string, slots int, settings Settings) Hello {
	return Hello{Version: Version, Service: service, Process: process, Instance: int(instances.Add(1)), Slots: slots, Settings: settings}
}

// Greet opens the conversation, and returns the region's file.
func Greet(conn *net.UnixConn, lines *bufio.Reader, hello Hello) (*os.File, error) {
	if err := Send(conn, hello); err != nil {
		return nil, err
	}
	if err := conn.SetReadDeadline(time.Now().Add(Timeout)); err != nil {
		return nil, err
	}
	file, err := unixsock.ReceiveFile(conn)
	if err != nil {
		return nil, err
	}
	if file == nil {
		return nil, Follow(lines, func(Reply) {})
	}
	if err := conn.SetReadDeadline(time.Time{}); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// Follow hands on replies until the shim hangs up, and returns why it did.
func Follow(lines *bufio.Reader, handle func(Reply)) error {
	for {
		reply, err := Receive[Reply](lines)
		if err != nil {
			return err
		}
		if reply.Error != "" {
			return errors.New(reply.Error)
		}
		handle(reply)
	}
}
