package control

import (
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/internal/transport/rdma"
)

// EncodeRef returns a region's wire form.
func EncodeRef(r transport.Ref) *controlpb.Region {
	return &controlpb.Region{Id: r.ID, Slots: uint32(r.Slots), Address: r.Address, Key: r.Key}
}

// DecodeRef undoes EncodeRef. Nil gives the zero Ref.
func DecodeRef(r *controlpb.Region) transport.Ref {
	return transport.Ref{ID: r.GetId(), Slots: int(r.GetSlots()), Address: r.GetAddress(), Key: r.GetKey()}
}

// EncodeEndpoint returns an endpoint's wire form.
func EncodeEndpoint(e rdma.Endpoint) *controlpb.Endpoint {
	return &controlpb.Endpoint{Gid: e.GID[:], Lid: uint32(e.LID), Mtu: uint32(e.MTU), Reads: uint32(e.Reads), Qpn: e.QPN, Psn: e.PSN}
}

// DecodeEndpoint undoes EncodeEndpoint. The device rejects values that make no sense.
func DecodeEndpoint(e *controlpb.Endpoint) rdma.Endpoint {
	out := rdma.Endpoint{LID: uint16(e.GetLid()), MTU: uint8(e.GetMtu()), Reads: uint8(e.GetReads()), QPN: e.GetQpn(), PSN: e.GetPsn()}
	copy(out.GID[:], e.GetGid())
	return out
}
