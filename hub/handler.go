package hub

import "net/http"

// Handler serves the API under /api/v2/.
func (h *Hub) Handler() http.Handler {
	return http.NewServeMux()
}
