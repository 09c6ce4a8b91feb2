package alerts

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/incident"
)

// view is an incident as one Hook may see it.
type view struct {
	incident.Incident
	// page is the address of the hub's page, or nil.
	page *url.URL
	// withdrawn is set if the incident is still open, and ends only for a destination that the Hook has left.
	withdrawn bool
}

// restrict returns what a Hook may see of an incident, and whether it may see it at all.
func restrict(in *incident.Incident, spec *v1alpha1.HookSpec) (incident.Incident, bool) {
	if len(spec.Namespaces) == 0 {
		return *in, true
	}
	if seen, ok := in.Restricted(spec.Allows); ok {
		return seen, true
	}
	// A NetworkMonitor may name any Hook, and so may a monitor outside a cluster. Their services are in no namespace.
	if slices.ContainsFunc(in.Affected, func(a incident.Affected) bool { return a.Namespace == "" }) {
		return in.Restricted(func(namespace string) bool { return namespace == "" })
	}
	return incident.Incident{}, false
}

// link returns the address of the incident's page, or the empty string.
func (v *view) link() string { return v.linkTo(v.ID) }

func (v *view) linkTo(id string) string {
	if v.page == nil {
		return ""
	}
	link := *v.page
	// The page finds its files relative to a folder.
	link.Path = strings.TrimSuffix(link.Path, "/") + "/"
	link.Fragment = "/incidents/" + id
	return link.String()
}

// subject returns the service by which the incident is routed. That is its cause, or the first affected
// service if the cause is hidden. A cause that is in no namespace, such as a node or a peer that is not
// watched, gets that of the first affected service, so that routes by namespace still find an owner.
func (v *view) subject() incident.Affected {
	cause := v.Causes[0]
	subject := incident.Affected{Service: cause.Service, Namespace: cause.Namespace}
	if cause.Node != "" {
		subject.Nodes = []string{cause.Node}
	}
	if len(v.Affected) == 0 {
		return subject
	}
	first := v.Affected[0]
	if cause.Service == incident.Hidden {
		return incident.Affected{Service: first.Service, Namespace: first.Namespace, TraceService: first.TraceService}
	}
	if subject.Namespace == "" {
		subject.Namespace = first.Namespace
	}
	for _, affected := range v.Affected {
		if affected.Service == cause.Service {
			subject.TraceService = affected.TraceService
		}
	}
	return subject
}

// workloadOf returns the parts of a name of the form NAMESPACE/KIND/WORKLOAD, or else empty strings.
func workloadOf(service string) (kind, workload string) {
	parts := strings.Split(service, "/")
	if len(parts) != 3 {
		return "", ""
	}
	return parts[1], parts[2]
}

func (v *view) impacts() []string {
	impacts := make([]string, len(v.Impacts))
	for i, impact := range v.Impacts {
		impacts[i] = string(impact)
	}
	return impacts
}

// news returns a digest of all whose change is worth a message. The values in the sentence are not.
func (v *view) news() string {
	facts := []string{v.Service, string(v.Causes[0].Kind), strconv.FormatBool(v.Uncertain)}
	return digest(slices.Concat(facts, slices.Sorted(slices.Values(v.Services)), v.impacts())...)
}

// outcome says in words how the incident ended, or nothing while it is open.
func (v *view) outcome() string {
	length := max(v.End.Sub(v.Start), 0)
	if length < time.Minute {
		length = length.Round(100 * time.Millisecond)
	} else {
		length = length.Round(time.Second)
	}
	switch {
	case v.Open():
		return ""
	case v.withdrawn:
		return "is still open, but the Hook no longer sends here"
	case v.MergedInto != "":
		return "is a part of incident " + v.MergedInto
	case v.Unwitnessed:
		return fmt.Sprintf("was closed after %v, but nobody saw it end", length)
	default:
		return fmt.Sprintf("ended after %v", length)
	}
}
