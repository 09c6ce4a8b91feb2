package inspect

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/microview-io/microview/internal/textfile"
)

// maxFileBytes is the most that a shim takes of an exporter.
const maxFileBytes = 16 << 20

// serveFile makes an exporter of a saved scrape, so that the shim reads it as it would the live one.
func serveFile(path string) (url string, stop func(), err error) {
	file, err := os.Open(path)
	if err != nil {
		return "", nil, fmt.Errorf("%w: check the path of the saved scrape, or of the cgroup's folder", err)
	}
	defer file.Close()
	body, err := readScrape(file)
	if err != nil {
		return "", nil, fmt.Errorf("%s: %w", path, err)
	}
	contentType := "text/plain"
	if bytes.HasSuffix(body, []byte("# EOF\n")) {
		contentType = "application/openmetrics-text"
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, err
	}
	// The path is secret, because the machine's other users can connect but may not be allowed to read the file.
	secret := "/" + rand.Text()
	mux := http.NewServeMux()
	mux.HandleFunc(secret, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		_, _ = w.Write(body) // The shim reports an answer that is cut short.
	})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }() // It ends when it is closed.
	return "http://" + listener.Addr().String() + secret, func() { server.Close() }, nil
}

func readScrape(file io.Reader) ([]byte, error) {
	text, err := textfile.Decode(file)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(io.LimitReader(text, maxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(body) > maxFileBytes {
		return nil, fmt.Errorf("larger than the limit of %d MiB: save fewer metrics", maxFileBytes>>20)
	}
	// An editor may have changed the ends of the lines, or dropped the last one.
	body = bytes.ReplaceAll(body, []byte("\r\n"), []byte("\n"))
	return append(bytes.TrimSpace(body), '\n'), nil
}
