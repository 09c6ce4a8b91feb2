// Package connect turns a Hook's connection settings and Secrets into an HTTP client.
// No error from it holds a Secret's value.
package connect

import "github.com/microview-io/microview/internal/control/connection"

type (
	// Secrets holds the value of each entry that a hook names, by NAME/KEY.
	Secrets = connection.Secrets
	// Credentials are a Connection with its Secrets filled in.
	Credentials = connection.Credentials
)
