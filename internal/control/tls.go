package control

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"sync"
	"time"
)

// rereadPause keeps a flood of connections from becoming one of file reads.
const rereadPause = 250 * time.Millisecond

// LoadTLS returns settings for either end: its own certificate, and the only
// authorities that it trusts for the other's. Address.Listen and Address.Dial
// follow the files as they change, so that no renewal needs a restart.
//
// Where tokens stand in for clients' certificates, a client has no certFile and keyFile, and a server no caFile.
func LoadTLS(certFile, keyFile, caFile string) (*tls.Config, error) {
	files := &tlsFiles{cert: certFile, key: keyFile, ca: caFile}
	if err := files.load(); err != nil {
		return nil, err
	}
	config := files.current().Clone()
	config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) { return files.current(), nil }
	return config, nil
}

type tlsFiles struct {
	cert, key, ca string

	mu     sync.Mutex // guards all below
	read   time.Time
	config *tls.Config // the last that was whole; never changed in place
}

func (f *tlsFiles) current() *tls.Config {
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Since(f.read) > rereadPause {
		_ = f.load() // half of a renewal is no reason to refuse a connection
	}
	return f.config
}

func (f *tlsFiles) load() error {
	f.read = time.Now()
	var own tls.Certificate
	if f.cert != "" {
		var err error
		own, err = tls.LoadX509KeyPair(f.cert, f.key)
		if err != nil {
			return fmt.Errorf("loading %s and %s: %w: give a PEM certificate and its key", f.cert, f.key, err)
		}
	}
	// An empty pool trusts nobody, where none at all would trust the system's authorities.
	authorities := x509.NewCertPool()
	if f.ca != "" {
		pem, err := os.ReadFile(f.ca)
		if err != nil {
			return fmt.Errorf("%w: give the PEM certificate of the authority", err)
		}
		if !authorities.AppendCertsFromPEM(pem) {
			return fmt.Errorf("%s holds no certificate: give the PEM certificate of the authority", f.ca)
		}
	}
	f.config = &tls.Config{
		MinVersion: tls.VersionTLS13, RootCAs: authorities, ClientCAs: authorities, Certificates: []tls.Certificate{own},
		// With Certificates alone, one that the server will refuse is not shown, and it reports that none was.
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own, nil },
	}
	return nil
}

// present returns a copy of the settings as they now stand. GetConfigForClient gives them to either end.
func present(config *tls.Config, hello *tls.ClientHelloInfo) (*tls.Config, error) {
	now := config
	if config.GetConfigForClient != nil {
		if other, err := config.GetConfigForClient(hello); err != nil {
			return nil, err
		} else if other != nil {
			now = other
		}
	}
	now = now.Clone()
	now.ServerName, now.ClientAuth, now.SessionTicketsDisabled = config.ServerName, tls.RequireAndVerifyClientCert, true
	return now, nil
}
