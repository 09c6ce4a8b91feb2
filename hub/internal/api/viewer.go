// Package api serves /api/v2, in which the hub shows its incidents and the services of all nodes.
// Every route shows only what its reader may see.
package api

import (
	"context"
	"errors"
	"net/http"
)

// Viewer is a reader whose rights are known.
type Viewer interface {
	// MaySee reports whether the reader may see a namespace. The empty namespace stands for all that
	// is in none. It needs a cluster-wide right, so whoever may see it may see every namespace.
	// One request calls MaySee from several goroutines, and at most once for each namespace.
	MaySee(ctx context.Context, namespace string) (bool, error)
}

// Authenticator finds out who sent a request. If it is nil, everybody may see everything.
// Its errors are shown to the reader.
type Authenticator = func(*http.Request) (Viewer, error)

// ErrUnauthenticated is wrapped by an Authenticator's error if the token is missing or not valid.
// The answer is then 401, and the page asks for a token. Any other error gives 503.
var ErrUnauthenticated = errors.New("a token is needed")
