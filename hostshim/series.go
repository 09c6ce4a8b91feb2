package hostshim

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/microview-io/microview/internal/control/controlpb"
)

// seriesList is a source's series as they go on the wire, in a quarter of the memory of their messages.
type seriesList []byte

// with appends series. Those who hold the shorter list still have that.
func (l seriesList) with(series ...*controlpb.Series) seriesList {
	l, _ = proto.MarshalOptions{}.MarshalAppend(l, &controlpb.Source{Series: series}) // names are valid UTF-8
	return l
}

// count returns the number of series, each of which is one field.
func (l seriesList) count() (series int) {
	for ; len(l) > 0; series++ {
		_, _, length := protowire.ConsumeField(l)
		l = l[length:]
	}
	return series
}

// describe gives a message the series. Its receiver finds them in their field.
func (l seriesList) describe(out *controlpb.Source) { out.ProtoReflect().SetUnknown([]byte(l)) }
