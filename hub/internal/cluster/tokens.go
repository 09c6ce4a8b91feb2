package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"

	authenticationv1 "k8s.io/api/authentication/v1"
	"k8s.io/client-go/rest"
)

// maxToken is the most bytes of a token. One from an identity provider that lists many groups has some 8 KB.
const maxToken = 32 << 10

// errRefused says that a token is not valid. Any other error of a review says nothing of the token.
var errRefused = errors.New("this one is not valid, has expired, or is for another audience")

// reviewToken returns whose a token is. The empty audience stands for the API server's own.
func reviewToken(ctx context.Context, client *rest.RESTClient, token, audience string) (authenticationv1.UserInfo, error) {
	if token == "" || len(token) > maxToken {
		return authenticationv1.UserInfo{}, errRefused
	}
	review := authenticationv1.TokenReview{Spec: authenticationv1.TokenReviewSpec{Token: token}}
	if audience != "" {
		review.Spec.Audiences = []string{audience}
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	var answer authenticationv1.TokenReview
	if err := client.Post().Resource("tokenreviews").Body(&review).Do(ctx).Into(&answer); err != nil {
		return authenticationv1.UserInfo{}, fmt.Errorf("the API server has not reviewed the token: %w", err)
	}
	// An authenticator that knows nothing of audiences accepts a token, and names none.
	forAudience := audience == "" || slices.Contains(answer.Status.Audiences, audience)
	if !answer.Status.Authenticated || !forAudience {
		return authenticationv1.UserInfo{}, errRefused
	}
	return answer.Status.User, nil
}
