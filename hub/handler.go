package hub

import (
	"net/http"

	"github.com/microview-io/microview/hub/internal/api"
)

// Handler serves the API under /api/v2/.
func (h *Hub) Handler() http.Handler { return h.handler(nil) }

func (h *Hub) handler(api.Authenticator) http.Handler {
	return http.NewServeMux()
}
