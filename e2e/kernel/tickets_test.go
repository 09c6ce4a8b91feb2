//go:build kernel

package kernel_test

import (
	"bufio"
	"crypto/tls"
	"net"
	"os/exec"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// Like nginx and Node.js, asyncio reads all that has come before OpenSSL sends its tickets.
const slowEchoOverTLS = `
import asyncio, ssl, sys

async def echo(reader, writer):
    while line := await reader.readline():
        await asyncio.sleep(0.12)
        writer.write(line)

async def main():
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("cert.pem", "key.pem")
    server = await asyncio.start_server(echo, "127.0.0.1", int(sys.argv[1]), ssl=context)
    await server.serve_forever()

asyncio.run(main())
`

// corked holds what is written until the next read, so that a request leaves with the end of its handshake.
type corked struct {
	net.Conn
	held []byte
}

func (c *corked) Write(data []byte) (int, error) {
	c.held = append(c.held, data...)
	return len(data), nil
}

func (c *corked) Read(data []byte) (int, error) {
	if _, err := c.Conn.Write(c.held); err != nil {
		return 0, err
	}
	c.held = nil
	return c.Conn.Read(data)
}

func TestOpenSSL(t *testing.T) {
	t.Parallel()
	runScenarios(t, []scenario{{"Tickets", ticketsAreNoAnswer}})
}

func ticketsAreNoAnswer(s *service) {
	address := rig.FreeAddress(s.t)
	server := exec.Command(testenv.Program(s.t, "python3"), "-c", slowEchoOverTLS, portOf(address))
	server.Dir = s.t.TempDir()
	rig.TLSFlags(s.t.(*testing.T), server.Dir, "127.0.0.1")
	s.start(s.t, server)
	awaitListener(s.t, address)

	var r record
	for range 3 {
		plain, err := net.Dial("tcp", address)
		check(s.t, err)
		conn := tls.Client(&corked{Conn: plain}, &tls.Config{InsecureSkipVerify: true, MinVersion: tls.VersionTLS13})
		check(s.t, conn.Handshake())
		r.time(slow, func() {
			_, err := conn.Write([]byte("the first request\n"))
			check(s.t, err)
			_, err = bufio.NewReader(conn).ReadString('\n')
			check(s.t, err)
		})
		check(s.t, plain.Close())
	}
	s.expectServed(&r)
}
