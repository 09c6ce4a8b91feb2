package explain

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/internal/incident"
)

// ReadCalls reads the file that says who calls whom.
func ReadCalls(path string) ([]incident.Call, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("--calls: %w: check the path", err)
	}
	defer file.Close()
	calls, err := recording.ReadCalls(file)
	if err != nil {
		return nil, fmt.Errorf("--calls %s: %w", path, err)
	}
	return calls, nil
}

// matchCalls gives the calls the names of the scene's services. People write a name in another letter case, or only
// its last part, and either will do if it fits one service. A name that fits none is kept, with a warning, since it
// may be that of a service which was not watched.
func (s *Scene) matchCalls(calls []incident.Call) []incident.Call {
	services := slices.Sorted(maps.Keys(s.tracks))
	fitting := map[string][]string{}
	for _, service := range services {
		whole := strings.ToLower(service)
		fitting[whole] = append(fitting[whole], service)
		if slash := strings.LastIndexByte(whole, '/'); slash >= 0 {
			lastPart := whole[slash+1:]
			fitting[lastPart] = append(fitting[lastPart], service)
		}
	}
	strangers := map[string]bool{}
	match := func(name string) string {
		if s.tracks[name] != nil {
			return name
		}
		if found := fitting[strings.ToLower(name)]; len(found) == 1 {
			return found[0]
		}
		strangers[name] = true
		return name
	}
	var matched []incident.Call
	for _, call := range calls {
		call = incident.Call{Caller: match(call.Caller), Callee: match(call.Callee)}
		if call.Caller != call.Callee {
			matched = append(matched, call)
		}
	}
	if len(strangers) > 0 {
		s.note(fmt.Sprintf("--calls has names that match no service: %s; the services are %s", listNames(slices.Sorted(maps.Keys(strangers))), listNames(services)))
	}
	return matched
}
