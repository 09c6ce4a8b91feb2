// Package connection turns a Hook's connection settings and Secrets into credentials.
// No error from it holds a Secret's value.
package connection

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"unicode"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/microview-io/microview/api/v1alpha1"
)

// UserAgent names microview to a destination.
const UserAgent = "microview"

// Secrets holds the value of each entry that a hook names, by NAME/KEY.
type Secrets map[string][]byte

// Text returns an entry without the white space that editors and echo leave around it.
func (s Secrets) Text(key v1alpha1.SecretKey) (string, error) {
	text := strings.TrimSpace(strings.TrimPrefix(string(s[key.String()]), "\ufeff"))
	if text == "" {
		return "", fmt.Errorf("the Secret entry %s is missing or empty", key)
	}
	return text, nil
}

// Credentials are a Connection with its Secrets filled in.
type Credentials struct {
	// TLS is never nil. Whether it is used is for the address to say.
	TLS    *tls.Config
	Header http.Header
	// Hidden has other texts that Redact removes.
	Hidden []string
}

// Resolve fills in a valid Connection.
func Resolve(c *v1alpha1.Connection, secrets Secrets) (*Credentials, error) {
	config, err := resolveTLS(c.TLS, secrets)
	if err != nil {
		return nil, err
	}
	header := http.Header{}
	for _, h := range c.Headers {
		if h.ValueFrom != nil {
			h.Value, err = secrets.Text(*h.ValueFrom)
			if err != nil {
				return nil, err
			}
		}
		header.Set(h.Name, h.Value)
	}
	switch {
	case c.BearerToken != nil:
		token, err := secrets.Text(*c.BearerToken)
		if err != nil {
			return nil, err
		}
		header.Set("Authorization", "Bearer "+token)
	case c.BasicAuth != nil:
		user, err := secrets.Text(c.BasicAuth.Username)
		if err != nil {
			return nil, err
		}
		password, err := secrets.Text(c.BasicAuth.Password)
		if err != nil {
			return nil, err
		}
		if strings.Contains(user, ":") {
			return nil, fmt.Errorf("the user's name in %s has a colon, which basic authentication cannot carry", c.BasicAuth.Username)
		}
		header.Set("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user+":"+password)))
	}
	for name := range header {
		if strings.ContainsFunc(header.Get(name), func(r rune) bool { return r > unicode.MaxASCII || unicode.IsControl(r) }) {
			return nil, fmt.Errorf("the value for the header %s is not one line of printable ASCII", name)
		}
	}
	return &Credentials{TLS: config, Header: header}, nil
}

func resolveTLS(t *v1alpha1.TLS, secrets Secrets) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if t == nil {
		return config, nil
	}
	config.ServerName, config.InsecureSkipVerify = t.ServerName, t.InsecureSkipVerify
	if t.CA != nil {
		pem, err := secrets.Text(*t.CA)
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM([]byte(pem)) {
			return nil, fmt.Errorf("the Secret entry %s holds no PEM certificate", t.CA)
		}
	}
	if t.Cert != nil {
		cert, err := secrets.Text(*t.Cert)
		if err != nil {
			return nil, err
		}
		key, err := secrets.Text(*t.Key)
		if err != nil {
			return nil, err
		}
		pair, err := tls.X509KeyPair([]byte(cert), []byte(key))
		if err != nil {
			return nil, fmt.Errorf("the Secret entries %s and %s are not a certificate and its key: %w", t.Cert, t.Key, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// ServerTLS returns the settings of a server.
func ServerTLS(t *v1alpha1.ServerTLS, secrets Secrets) (*tls.Config, error) {
	config, err := resolveTLS(&v1alpha1.TLS{CA: t.ClientCA, Cert: &t.Cert, Key: &t.Key}, secrets)
	if err == nil && t.ClientCA != nil {
		config.ClientCAs, config.ClientAuth = config.RootCAs, tls.RequireAndVerifyClientCert
	}
	return config, err
}

// DialOptions make a gRPC client send the headers and, if secure, use TLS.
func (c *Credentials) DialOptions(secure bool) []grpc.DialOption {
	transport := insecure.NewCredentials()
	if secure {
		transport = credentials.NewTLS(c.TLS)
	}
	headers := metadata{}
	for name := range c.Header {
		headers[strings.ToLower(name)] = c.Header.Get(name)
	}
	return []grpc.DialOption{grpc.WithTransportCredentials(transport), grpc.WithPerRPCCredentials(headers), grpc.WithUserAgent(UserAgent)}
}

type metadata map[string]string

func (m metadata) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return m, nil
}

// RequireTransportSecurity is false because a mesh may add the encryption.
func (metadata) RequireTransportSecurity() bool { return false }

// Redact removes the credentials from text that a destination sent, as some repeat them in errors.
func (c *Credentials) Redact(text string) string {
	hidden := slices.Clone(c.Hidden)
	for name := range c.Header {
		value := c.Header.Get(name)
		if _, token, found := strings.Cut(value, " "); found && name == "Authorization" {
			plain, _ := base64.StdEncoding.DecodeString(token)
			user, password, _ := strings.Cut(string(plain), ":")
			hidden = append(hidden, token, password, user)
		} else {
			hidden = append(hidden, value)
		}
	}
	for _, secret := range hidden {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "***")
		}
	}
	return text
}
