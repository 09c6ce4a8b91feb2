package cluster

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	authenticationv1 "k8s.io/api/authentication/v1"
	authorizationv1 "k8s.io/api/authorization/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hub/internal/api"
)

const (
	// pageAudience is that of a token which is good for the page alone, and so is the safer one to paste.
	pageAudience = "microview-page"

	// maxReaders and maxRights are how many tokens, and how many pairs of a token and a namespace, are remembered.
	maxReaders = 256
	maxRights  = 1 << 15

	// grantLife is how long a reader keeps a token or a right that was taken away.
	grantLife = 10 * time.Second
	// denialLife is longer, because a reader of one namespace is denied every other, and each is a request.
	denialLife = time.Minute
)

func rightLife(allowed bool) time.Duration {
	if allowed {
		return grantLife
	}
	return denialLife
}

// reader is the user whom a token stands for.
type reader struct {
	cluster *Cluster
	// key is the token's hash, so that the hub keeps no token.
	key  string
	user authenticationv1.UserInfo
}

// Authenticate finds out whose bearer token a request has. It is an api.Authenticator.
func (c *Cluster) Authenticate(request *http.Request) (api.Viewer, error) {
	scheme, token, _ := strings.Cut(request.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return nil, fmt.Errorf("%w: give a Kubernetes token, such as from kubectl create token ACCOUNT --audience %s", api.ErrUnauthenticated, pageAudience)
	}
	token = strings.TrimSpace(token)
	hash := sha256.Sum256([]byte(token))
	key := string(hash[:])
	user, err := c.readers.get(request.Context(), key, func(ctx context.Context) (authenticationv1.UserInfo, error) {
		user, err := reviewToken(ctx, c.readerTokens, token, "")
		if errors.Is(err, errRefused) {
			return reviewToken(ctx, c.readerTokens, token, pageAudience)
		}
		return user, err
	})
	if errors.Is(err, errRefused) {
		return nil, fmt.Errorf("%w: %w", api.ErrUnauthenticated, err)
	}
	if err != nil {
		return nil, err
	}
	return &reader{cluster: c, key: key, user: user}, nil
}

// MaySee asks first for the cluster-wide right, which answers for every namespace at once.
func (r *reader) MaySee(ctx context.Context, namespace string) (bool, error) {
	everywhere, err := r.mayList(ctx, "")
	if err != nil || everywhere || namespace == "" {
		return everywhere, err
	}
	return r.mayList(ctx, namespace)
}

// mayList asks for the right to list incidents. The API server stores no such resource, but RBAC can grant it.
func (r *reader) mayList(ctx context.Context, namespace string) (bool, error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	return r.cluster.rights.get(ctx, r.key+namespace, func(ctx context.Context) (bool, error) {
		review := authorizationv1.SubjectAccessReview{Spec: authorizationv1.SubjectAccessReviewSpec{
			User: r.user.Username, UID: r.user.UID, Groups: r.user.Groups, Extra: map[string]authorizationv1.ExtraValue{},
			ResourceAttributes: &authorizationv1.ResourceAttributes{
				Namespace: namespace, Verb: "list", Group: v1alpha1.GroupVersion.Group, Resource: "incidents",
			},
		}}
		for name, values := range r.user.Extra {
			review.Spec.Extra[name] = authorizationv1.ExtraValue(values)
		}
		ctx, cancel := context.WithTimeout(ctx, requestTimeout)
		defer cancel()
		var answer authorizationv1.SubjectAccessReview
		if err := r.cluster.access.Post().Resource("subjectaccessreviews").Body(&review).Do(ctx).Into(&answer); err != nil {
			return false, fmt.Errorf("the API server has not said what you may see: %w", err)
		}
		return answer.Status.Allowed, nil
	})
}
