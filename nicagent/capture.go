package nicagent

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/packet/epoch"
	"github.com/microview-io/microview/lmap"
)

// featurePrefix begins the name of every feature of packets. The detector knows the category network by it.
const featurePrefix = "net_"

// capturePlan is the part of a plan that only a source of packets has.
type capturePlan struct {
	spec       v1alpha1.NetworkMonitorSpec
	seed       uint64
	processors []lmap.Processor
	// places has the node's own addresses.
	places map[netip.Addr]hooks.Place
	// link is nil without a fabric.
	link *fabricLink
}

// planCapture makes a source's processors. It also lists their features as the source's
// series, so that from there on they are planned, judged and sent like any gauges.
func planCapture(source *controlpb.Source, link *fabricLink) (*capturePlan, error) {
	capture := source.GetCapture()
	c := &capturePlan{seed: capture.GetSeed(), link: link, places: decodePlaces(capture.GetAddresses())}
	if err := json.Unmarshal(capture.GetSpec(), &c.spec); err != nil {
		return nil, err
	}
	if err := c.spec.Validate(); err != nil {
		return nil, err
	}
	c.spec.Default()
	if int(source.GetRegion().GetSlots()) != epoch.RegionSlots(&c.spec) {
		return nil, fmt.Errorf("its region has %d slots, not %d", source.GetRegion().GetSlots(), epoch.RegionSlots(&c.spec))
	}
	add := func(name string, labels ...*controlpb.Label) {
		source.Series = append(source.Series, &controlpb.Series{Name: featurePrefix + name, Labels: labels, Slot: uint32(len(source.Series))})
	}
	taken := map[string]bool{}
	for _, name := range c.spec.Processors {
		p, err := epoch.NewProcessor(&c.spec, name, c.seed)
		if err != nil {
			return nil, err
		}
		c.processors = append(c.processors, p)
		for _, feature := range p.Analyze(0, 0).Features {
			var labels []*controlpb.Label
			bare, rest, labelled := strings.Cut(feature.Name, "{")
			if labelled {
				label, value, _ := strings.Cut(rest, "=")
				labels = append(labels, &controlpb.Label{Name: label, Value: strings.Trim(value, `"}`)})
			}
			// Several processors count flows, so a label tells their features apart.
			if taken[feature.Name] {
				labels = append(labels, &controlpb.Label{Name: "processor", Value: string(name)})
			}
			taken[feature.Name] = true
			add(bare, labels...)
		}
	}
	if link != nil {
		add(lmap.MeasurePacketsLost)
	}
	return c, nil
}

// countedFeatures are those that add up over epochs. The others, such as the number of distinct flows, do not.
var countedFeatures = []string{
	"packets", "bytes", "new_flows", lmap.MeasureLost, lmap.MeasureReordered, lmap.MeasureRetransmitted, lmap.MeasurePacketsLost,
}

// epochDescriptions tells hooks which features of a network monitor are counts. Its detector takes them all for gauges.
type epochDescriptions struct {
	// described is made from the detector's own, and the epoch.
	own, described []lmap.Description
	epoch          time.Duration
}

func (d *epochDescriptions) of(v *lmap.Verdict, epoch time.Duration) []lmap.Description {
	// Descriptions are never changed in place, so the same slice has the same ones.
	isSame := len(d.own) == len(v.Descriptions) && len(d.own) > 0 && &d.own[0] == &v.Descriptions[0]
	if isSame && epoch == d.epoch {
		return d.described
	}
	*d = epochDescriptions{own: v.Descriptions, described: slices.Clone(v.Descriptions), epoch: epoch}
	for i := range d.described {
		name, _, _ := strings.Cut(v.Names[i], "{")
		if slices.Contains(countedFeatures, strings.TrimPrefix(name, featurePrefix)) {
			d.described[i] = d.described[i].Per(epoch)
		}
	}
	return d.described
}

func decodePlaces(addresses []*controlpb.Address) map[netip.Addr]hooks.Place {
	places := make(map[netip.Addr]hooks.Place, len(addresses))
	for _, a := range addresses {
		if ip, ok := netip.AddrFromSlice(a.GetIp()); ok {
			places[ip] = hooks.Place{Node: a.GetNode(), Namespace: a.GetNamespace(), Workload: a.GetWorkload(), Pod: a.GetPod()}
		}
	}
	return places
}
