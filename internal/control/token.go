package control

import (
	"context"
	"strings"

	"google.golang.org/grpc/metadata"
)

const tokenHeader, tokenScheme = "authorization", "Bearer "

// WithToken returns a context whose calls bear the token that read gives. A nil read adds none.
func WithToken(ctx context.Context, read func() (string, error)) (context.Context, error) {
	if read == nil {
		return ctx, nil
	}
	token, err := read()
	if err != nil {
		return nil, err
	}
	return metadata.AppendToOutgoingContext(ctx, tokenHeader, tokenScheme+token), nil
}

// Token returns the one that a call bears, or the empty string.
func Token(ctx context.Context) string {
	for _, value := range metadata.ValueFromIncomingContext(ctx, tokenHeader) {
		if token, found := strings.CutPrefix(value, tokenScheme); found {
			return token
		}
	}
	return ""
}
