// Package sdkwire is the conversation between an application's SDK and the shim:
// lines of JSON on a Unix socket, one connection for each LMAP. docs/region.md
// specifies it, and sdk/c speaks it too.
package sdkwire

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

const (
	// Version is the protocol's. Both ends must have the same.
	Version = 1
	// DefaultSocket is where a shim listens for applications unless told otherwise.
	DefaultSocket = "/run/microview/sdk.sock"
	// Timeout bounds each write, and the opening exchange.
	Timeout = 5 * time.Second

	// MaxLine bounds a message.
	MaxLine = 8 << 20
)

// Hello opens the conversation. The shim answers with a region's file, or with
// no file and a Reply that says why.
type Hello struct {
	Version int    `json:"version"`
	Service string `json:"service"`
	// Process is a random word that tells apart the processes of a pod, whose IDs the shim cannot see.
	Process string `json:"process,omitempty"`
	// Instance tells apart the LMAPs of one service in one process.
	Instance int `json:"instance"`
	Slots    int `json:"slots"`
	// Snapshots says that the application will publish Series, and not update Metrics.
	Snapshots bool `json:"snapshots,omitempty"`
	// Settings come here too, so that a restarted application does not undo them for a moment.
	Settings Settings `json:"settings"`
}

// Declaration replaces the application's last. The first also says that it has
// mapped the region.
type Declaration struct {
	Settings Settings `json:"settings"`
	Metrics  []Metric `json:"metrics"`
	// Series has one entry for each slot in use of a snapshot.
	Series []Series `json:"series,omitempty"`
	// Hooked asks for verdicts.
	Hooked bool `json:"hooked,omitempty"`
	// Deleted ends the LMAP at once. After a mere disconnection it is kept for a while.
	Deleted bool `json:"deleted,omitempty"`
}

// Settings are the application's wishes. Zero leaves the choice to the shim.
type Settings struct {
	Interval  time.Duration `json:"intervalNanos,omitempty"`
	Warmup    time.Duration `json:"warmupNanos,omitempty"`
	Algorithm string        `json:"algorithm,omitempty"`
}

// Reply is what the shim sends: a verdict, how often to publish a snapshot, or
// the reason that it hangs up.
type Reply struct {
	Interval time.Duration `json:"intervalNanos,omitempty"`
	Verdict  *Verdict      `json:"verdict,omitempty"`
	Error    string        `json:"error,omitempty"`
}

// Verdict is one tick's judgement.
type Verdict struct {
	Time      time.Time `json:"time"`
	Anomalous bool      `json:"anomalous"`
	Score     float64   `json:"score"`
	Threshold float64   `json:"threshold"`
	Top       []Blame   `json:"top"`
	Features  []Feature `json:"features"`
	Impact    string    `json:"impact,omitempty"`
	Adopted   bool      `json:"adopted,omitempty"`
}

// Blame is one feature's share of a score.
type Blame struct {
	Metric string  `json:"metric"`
	Share  float64 `json:"share"`
}

// Feature is one observed feature.
type Feature struct {
	Name     string  `json:"name"`
	Value    float64 `json:"value"`
	Residual float64 `json:"residual"`
}

// Send writes one message.
func Send[M Hello | Declaration | Reply](conn net.Conn, message M) error {
	line, err := json.Marshal(message)
	if err != nil {
		return err
	}
	if err := conn.SetWriteDeadline(time.Now().Add(Timeout)); err != nil {
		return err
	}
	_, err = conn.Write(append(line, '\n'))
	return err
}

// NewLines returns the lines of a connection, for Receive.
func NewLines(in io.Reader) *bufio.Reader { return bufio.NewReader(in) }

// Receive reads one message, and keeps no memory of a long one. It returns io.EOF when the peer has hung up.
func Receive[M Hello | Declaration | Reply](lines *bufio.Reader) (M, error) {
	var message M
	var line []byte
	for whole := false; !whole; {
		part, err := lines.ReadSlice('\n')
		line, whole = append(line, part...), err == nil
		if len(line) > MaxLine {
			return message, fmt.Errorf("a message is longer than the limit of %d MiB", MaxLine>>20)
		}
		if errors.Is(err, io.EOF) && len(line) > 0 {
			break
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return message, err
		}
	}
	if _, isReply := any(message).(Reply); !isReply { // the shim is trusted
		if err := checkShape(line); err != nil {
			return message, err
		}
	}
	err := json.Unmarshal(line, &message)
	return message, err
}
