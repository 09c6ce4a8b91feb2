// Package replica lets several hubs act as one. Those that follow pass agents' connections and the
// page's live requests on to the one that leads.
package replica

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"time"

	"github.com/microview-io/microview/internal/control"
)

// serverName is what a follower asks for in TLS. No real host has a name under .invalid.
const serverName = "leader.microview.invalid"

// Credential is a key and its certificate, which a leader makes for its term and leaves in the database.
// Both ends of a follower's connection show it. So replicas trust each other for having the same database,
// whatever names the hub's own certificate has, and no agent can pass for one.
type Credential struct {
	// PEM is the stored form.
	PEM    []byte
	config *tls.Config
}

// NewCredential makes one.
func NewCredential() (*Credential, error) {
	public, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	// It ends with the term, and must not depend on the replicas' clocks.
	template := &x509.Certificate{
		DNSNames: []string{serverName}, NotBefore: time.Unix(0, 0), NotAfter: time.Now().AddDate(100, 0, 0),
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	template.Subject.CommonName = serverName
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	return parseCredential(append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...))
}

func parseCredential(text []byte) (*Credential, error) {
	pair, err := tls.X509KeyPair(text, text)
	if err != nil {
		return nil, fmt.Errorf("the leader's credential in the database: %w", err)
	}
	only := x509.NewCertPool()
	only.AddCert(pair.Leaf)
	config := &tls.Config{MinVersion: tls.VersionTLS13, ServerName: serverName, Certificates: []tls.Certificate{pair}, RootCAs: only, ClientCAs: only}
	return &Credential{PEM: text, config: config}, nil
}

// Beside returns a server's settings that answer followers with the credential, and agents as before.
func (c *Credential) Beside(agents *tls.Config) *tls.Config {
	if agents == nil {
		return nil
	}
	both := agents.Clone()
	both.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		switch {
		case hello.ServerName == serverName:
			return c.config, nil
		case agents.GetConfigForClient != nil:
			return agents.GetConfigForClient(hello)
		default:
			return agents, nil
		}
	}
	return both
}

func (c *Credential) isShownIn(ctx context.Context) bool {
	return c.config.Certificates[0].Leaf.Equal(control.Certificate(ctx))
}
