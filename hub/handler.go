package hub

import (
	"net/http"

	"github.com/microview-io/microview/hub/internal/api"
)

// Handler serves the API under /api/v2/.
func (h *Hub) Handler() http.Handler { return h.handler(nil) }

func (h *Hub) handler(authenticate api.Authenticator) http.Handler {
	return api.New(api.Config{
		Store: h.store, Nodes: h.directory, Authenticate: authenticate, Jaeger: h.cfg.Jaeger,
		Leads:      func() bool { return h.role.Load().term != nil },
		WritesFail: h.storeFails,
	})
}
