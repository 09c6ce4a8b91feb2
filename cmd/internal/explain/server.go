package explain

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"unicode"
)

// maxCredentialBytes is far more than a token or a bundle of authorities takes.
const maxCredentialBytes = 1 << 20

// Server is a Prometheus, or anything that has its query API. Secrets are in files, so that no list of processes shows them.
type Server struct {
	URL string
	// TokenFile has a bearer token, and PasswordFile the password of User.
	TokenFile, User, PasswordFile string
	// CAFile has the authorities that may sign the server's certificate, in place of the system's.
	CAFile string
}

// name is what messages call the server.
func (s Server) name() string {
	u, err := url.Parse(s.URL)
	if err != nil {
		return "Prometheus"
	}
	return u.Redacted()
}

func (s Server) transport() (http.RoundTripper, error) {
	base := &http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true}
	if s.CAFile != "" {
		pem, err := readCredential("--tls-ca", s.CAFile)
		if err != nil {
			return nil, err
		}
		base.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !base.TLSClientConfig.RootCAs.AppendCertsFromPEM([]byte(pem)) {
			return nil, fmt.Errorf("--tls-ca: %s has no certificate in PEM", s.CAFile)
		}
	}
	authorization, err := s.authorization()
	if err != nil || authorization == "" {
		return base, err
	}
	server, err := url.Parse(s.URL)
	return authorizer{next: base, server: server, authorization: authorization}, err
}

func (s Server) authorization() (string, error) {
	switch {
	case s.TokenFile != "":
		token, err := readCredential("--token-file", s.TokenFile)
		if err == nil && strings.ContainsFunc(token, unicode.IsControl) {
			err = fmt.Errorf("--token-file: %s must have the token alone, on one line", s.TokenFile)
		}
		return "Bearer " + token, err
	case s.PasswordFile != "":
		password, err := readCredential("--password-file", s.PasswordFile)
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(s.User+":"+password)), err
	default:
		return "", nil
	}
}

// readCredential returns a file's text without the line end and the byte-order mark that an editor may have added.
func readCredential(flag, path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("%s: %w: check the path", flag, err)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxCredentialBytes+1))
	text := strings.TrimRight(strings.TrimPrefix(string(content), "\ufeff"), "\r\n")
	switch {
	case err != nil:
		return "", fmt.Errorf("%s: %w", flag, err)
	case len(content) > maxCredentialBytes:
		return "", fmt.Errorf("%s: %s is larger than the limit of %d MiB", flag, path, maxCredentialBytes>>20)
	case text == "":
		return "", fmt.Errorf("%s: %s is empty", flag, path)
	}
	return text, nil
}

// authorizer adds the credentials to the requests for one server, and so not to one that is redirected elsewhere.
type authorizer struct {
	next          http.RoundTripper
	server        *url.URL
	authorization string
}

func (a authorizer) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.URL.Scheme == a.server.Scheme && request.URL.Host == a.server.Host {
		request = request.Clone(request.Context())
		request.Header.Set("Authorization", a.authorization)
	}
	return a.next.RoundTrip(request)
}
