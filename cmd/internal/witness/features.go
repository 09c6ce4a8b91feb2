package witness

import (
	"slices"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/cause"
	"github.com/microview-io/microview/lmap"
)

const (
	// maxMeasured bounds the features of one service that are searched for signs, beside those that are blamed.
	maxMeasured = 384
	// kernelMark is a feature that the kernel source always has. That source counts every call.
	kernelMark = "kernel_running"
)

// features is what a service's feature names say. It is worked out again only when they change.
type features struct {
	names        []string
	descriptions []lmap.Description
	// measured are those that have a part in a ranking.
	measured []string
	// peers is never changed in place.
	peers      []string
	callsKnown bool
}

func (f *features) follow(v *lmap.Verdict) {
	// Names are never changed in place, so the same slice has the same names.
	if len(f.names) == len(v.Names) && (len(v.Names) == 0 || &f.names[0] == &v.Names[0]) {
		return
	}
	*f = features{names: v.Names, descriptions: v.Descriptions}
	for i, name := range f.names {
		d := f.describeAt(i)
		if len(f.measured) < maxMeasured && cause.Wanted(name, d) {
			f.measured = append(f.measured, name)
		}
		if peer := cause.PeerOf(name, d); peer != "" && len(f.peers) < incident.MaxPeers && !slices.Contains(f.peers, peer) {
			f.peers = append(f.peers, peer)
		}
	}
	f.callsKnown = len(f.peers) > 0 || slices.Contains(f.names, kernelMark)
}

func (f *features) describeAt(i int) lmap.Description {
	if i < len(f.descriptions) {
		return f.descriptions[i]
	}
	return lmap.GuessDescription(f.names[i])
}

// describe gives the zero Description for what is blamed and is no feature.
func (f *features) describe(name string) lmap.Description {
	if i := slices.Index(f.names, name); i >= 0 {
		return f.describeAt(i)
	}
	return lmap.Description{}
}
