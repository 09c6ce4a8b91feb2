package incident

import (
	"slices"
	"strings"
)

// Hidden stands for a service in a namespace that the reader may not see.
const Hidden = "a service in another namespace"

// NamespaceOf returns the namespace in a name of the form NAMESPACE/KIND/WORKLOAD, or else the empty string.
func NamespaceOf(service string) string {
	if strings.Count(service, "/") != 2 {
		return ""
	}
	namespace, _, _ := strings.Cut(service, "/")
	return namespace
}

// Restricted returns the incident as a reader may see it, and whether they may see it at all. They may
// if they see one of its Namespaces. Of the other namespaces it keeps no value, and no name
// but those of a visible service's own peers and rivals, which are in that service's metrics too.
func (in *Incident) Restricted(visible func(namespace string) bool) (Incident, bool) {
	if !slices.ContainsFunc(in.Namespaces(), visible) {
		return Incident{}, false
	}
	out := *in
	out.Hooks = nil
	out.Causes = nil
	out.Affected = nil
	out.Calls = nil
	shown := map[string]bool{}
	for i, cause := range in.Causes {
		if visible(cause.Namespace) {
			out.Causes = append(out.Causes, cause)
			shown[cause.Service] = true
		} else if i == 0 {
			out.Causes = append(out.Causes, Cause{Service: Hidden, Reason: "you may not see its evidence"})
		}
	}
	for _, affected := range in.Affected {
		if visible(affected.Namespace) {
			out.Affected = append(out.Affected, affected)
			shown[affected.Service] = true
		}
	}
	for _, call := range in.Calls {
		callerVisible := shown[call.Caller] || visible(NamespaceOf(call.Caller))
		calleeVisible := shown[call.Callee] || visible(NamespaceOf(call.Callee))
		if callerVisible && calleeVisible {
			out.Calls = append(out.Calls, call)
		}
	}
	out.Summarize()
	return out, true
}
