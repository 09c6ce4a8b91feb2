// Package rdma is the transport for an agent on a SmartNIC: one-sided READs over
// a reliable connection for each worker, which cost the host's CPUs nothing.
package rdma

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/Mellanox/rdmamap"

	"github.com/microview-io/microview/internal/transport/rdma/internal/verbs"
)

// Endpoint is what one end of a queue pair tells the other, on the control stream.
type Endpoint = verbs.Endpoint

// Supported reports whether this binary was built with libibverbs.
func Supported() bool { return verbs.ErrUnavailable == nil }

// Device is an open port.
type Device struct {
	name  string
	port  int
	verbs *verbs.Device
}

// Open opens the port that spec names, as DEVICE[:PORT[:GID_INDEX]]. DEVICE is
// an RDMA device, a network interface that has one, or "auto" for the first that
// works. What is left out is discovered.
func Open(spec string) (*Device, error) {
	if verbs.ErrUnavailable != nil {
		return nil, verbs.ErrUnavailable
	}
	name, wantPort, gidIndex, err := parseSpec(spec)
	if err != nil {
		return nil, err
	}
	names, err := candidates(name)
	if err != nil {
		return nil, err
	}
	err = fmt.Errorf("RDMA device %s has no port %d: leave the port out to have one found", name, wantPort)
	for _, name := range names {
		for _, text := range rdmamap.GetPorts(name) {
			port, _ := strconv.Atoi(text)
			if wantPort >= 0 && port != wantPort {
				continue
			}
			var device *verbs.Device
			if device, err = verbs.Open(name, port, gidIndex); err == nil {
				return &Device{name, port, device}, nil
			}
		}
	}
	return nil, err
}

func parseSpec(spec string) (name string, port, gidIndex int, err error) {
	parts := strings.Split(spec, ":")
	numbers := []int{-1, -1}
	for i, part := range parts[1:] {
		n, err := strconv.ParseUint(part, 10, 8)
		if err != nil || i >= len(numbers) {
			return "", 0, 0, fmt.Errorf("RDMA device %q is malformed: write it like mlx5_0, mlx5_0:1 or mlx5_0:1:3", spec)
		}
		numbers[i] = int(n)
	}
	return parts[0], numbers[0], numbers[1], nil
}

func candidates(name string) ([]string, error) {
	all := slices.Sorted(slices.Values(rdmamap.GetRdmaDeviceList()))
	switch {
	case len(all) == 0:
		return nil, errors.New("this machine has no RDMA device: load its driver, or use the local transport")
	case name == "auto":
		return all, nil
	case slices.Contains(all, name):
		return []string{name}, nil
	}
	if device, err := rdmamap.GetRdmaDeviceForNetdevice(name); err == nil && device != "" {
		return []string{device}, nil
	}
	return nil, fmt.Errorf("%q is neither an RDMA device nor the interface of one: use one of %s", name, strings.Join(all, ", "))
}

// String is the spec that would open exactly this port and GID.
func (d *Device) String() string { return fmt.Sprintf("%s:%d:%d", d.name, d.port, d.verbs.GIDIndex()) }

// Counters reads the port's own counters, by name.
func (d *Device) Counters() map[string]uint64 {
	// Soft-RoCE has only the second kind, so an error means no more than "none".
	standard, _ := rdmamap.GetRdmaSysfsStats(d.name, d.port)
	hardware, _ := rdmamap.GetRdmaSysfsHwStats(d.name, d.port)
	counters := map[string]uint64{}
	for _, entry := range append(standard, hardware...) {
		counters[entry.Name] = entry.Value
	}
	return counters
}

// Close closes the port, after its exporters and readers.
func (d *Device) Close() { d.verbs.Close() }
