package hublink

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/incident/hubwire"
)

var errTooLarge = errors.New("the answer is too large")

// answer serves one of the hub's questions. It is always a GET, so the hub can change nothing on the node.
func answer(ctx context.Context, api http.Handler, question *controlpb.Question) *controlpb.Answer {
	refuse := func(status int, why string) *controlpb.Answer {
		body, _ := json.Marshal(nodeapi.Problem{Error: why}) // A string always has an encoding.
		return &controlpb.Answer{Id: question.GetId(), Status: uint32(status), ContentType: "application/json", Body: body}
	}
	if api == nil {
		return refuse(http.StatusForbidden, "this node's agent runs with --page none, so it shows no live data")
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, question.GetPathAndQuery(), http.NoBody)
	if err != nil || !strings.HasPrefix(question.GetPathAndQuery(), "/api/v1/") {
		return refuse(http.StatusBadRequest, fmt.Sprintf("%.200q is no path under /api/v1/", question.GetPathAndQuery()))
	}
	w := &response{header: http.Header{}}
	api.ServeHTTP(w, request)
	if w.tooLarge {
		return refuse(http.StatusBadGateway, fmt.Sprintf("the answer is larger than the limit of %d MiB: ask for less", hubwire.MaxAnswerBytes>>20))
	}
	return &controlpb.Answer{Id: question.GetId(), Status: uint32(cmp.Or(w.status, http.StatusOK)), ContentType: w.header.Get("Content-Type"), Body: w.body.Bytes()}
}

// response is an http.ResponseWriter that keeps a body of a bounded size.
type response struct {
	header   http.Header
	status   int
	body     bytes.Buffer
	tooLarge bool
}

func (r *response) Header() http.Header { return r.header }

func (r *response) WriteHeader(status int) { r.status = cmp.Or(r.status, status) }

func (r *response) Write(p []byte) (int, error) {
	if r.body.Len()+len(p) > hubwire.MaxAnswerBytes {
		r.tooLarge = true
		return 0, errTooLarge
	}
	return r.body.Write(p)
}
