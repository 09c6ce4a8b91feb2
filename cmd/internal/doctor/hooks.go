package doctor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/manifest"
	"github.com/microview-io/microview/hooks/builtin"
)

const probesAtOnce = 16

// Files checks YAML files as watch would read them, and tries the destination of each Hook
// with its credentials. It returns the resources of those that could be read.
func Files(ctx context.Context, paths []string, secretFolder string) (checks []Check, read []*manifest.Resources) {
	secrets := manifest.Secrets{Folder: secretFolder}
	var hooks []v1alpha1.Hook
	for _, path := range paths {
		r, err := manifest.Load(path)
		if err != nil {
			checks = append(checks, errorCheck("file", Failed, err, "correct it: docs/resources.md lists every field"))
			continue
		}
		secrets.Add(path, r)
		checks = append(checks, ok("file", path+" is valid"))
		read = append(read, r)
		hooks = append(hooks, r.Hooks...)
	}
	if len(hooks) == 0 {
		return append(checks, skipped("hooks", "none given: -f FILE tries the destination of each Hook in it")), read
	}
	tried := make([]Check, len(hooks))
	var probes errgroup.Group
	probes.SetLimit(probesAtOnce)
	for i := range hooks {
		values, err := secrets.Read(hooks[i].Spec.Secrets())
		if err != nil {
			tried[i] = errorCheck("hook "+hooks[i].Name, Failed, err, "put a value in the Secret")
			continue
		}
		probes.Go(func() error {
			tried[i] = probe(ctx, &hooks[i], values)
			return nil
		})
	}
	_ = probes.Wait() // Every probe returns nil.
	return append(checks, tried...), read
}

func probe(ctx context.Context, resource *v1alpha1.Hook, secrets map[string][]byte) Check {
	name := "hook " + resource.Name
	kind := resource.Spec.Type()
	ctx, cancel := context.WithTimeout(ctx, networkTimeout)
	defer cancel()
	hook, err := builtin.Start(resource, secrets, builtin.Environment{Logger: slog.New(slog.DiscardHandler)})
	if errors.Is(err, syscall.EADDRINUSE) {
		return Check{name, Warning, err.Error(), "unless it is the agent itself that listens there, choose another address"}
	} else if err != nil {
		return errorCheck(name, Failed, err, "correct the Hook, or its Secret")
	}
	defer hook.Close(ctx)
	switch err := hook.Probe(ctx); {
	case err != nil:
		return Check{name, Failed, fmt.Sprintf("%s: %s", kind, strings.ReplaceAll(err.Error(), "\n", "; ")), remedy(err.Error())}
	case resource.Spec.Pull != nil:
		return ok(name, "pull: it has no destination, and can serve")
	case resource.Spec.Webhook != nil || resource.Spec.Slack != nil:
		return ok(name, kind+": its server answers; no event was posted")
	default:
		return ok(name, kind+": its destination takes an empty request")
	}
}

// remedy returns the fix for a failed probe. It matches the error's text, because gRPC keeps nothing else of the
// cause.
func remedy(failure string) string {
	for _, known := range []struct{ signs, fix string }{
		{"answered 401|answered 403|Unauthenticated|PermissionDenied", "set bearerToken, basicAuth or headers to what the destination expects"},
		{"unknown authority", "name the destination's authority in tls.ca"},
		{"certificate is valid for|doesn't contain any IP SANs|not valid for any names", "use a name that its certificate has, in the address or in tls.serverName"},
		{"certificate required|bad certificate", "give it a client certificate that it trusts, in tls.cert and tls.key"},
		{"certificate has expired", "renew the destination's certificate, or set this machine's clock"},
		{"HTTP response to HTTPS|does not look like a TLS|HTTP request to an HTTPS", "use https, or tls, if and only if the destination has it"},
		{"remote-write-receiver", "correct the path, or start Prometheus with --web.enable-remote-write-receiver"},
		{"answered 404|answered 405|answered 3|Unimplemented", "correct the address; for OTLP, list in signals only what the receiver takes"},
		{"no such host|zero addresses|server misbehaving", "correct the host's name, or this machine's DNS"},
		{"connection refused", "start the destination, or correct its port"},
		{"deadline exceeded|DeadlineExceeded|timeout|unreachable|no route", "open the way to it in any firewall or NetworkPolicy, or set HTTPS_PROXY"},
		{"server preface|malformed HTTP", "check the port and the protocol: OTLP is usually grpc on 4317, and http/protobuf on 4318"},
	} {
		for sign := range strings.SplitSeq(known.signs, "|") {
			if strings.Contains(failure, sign) {
				return known.fix
			}
		}
	}
	return "check the address, and see the destination's own log"
}
