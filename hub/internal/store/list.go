package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

// These bound a page of a list.
const (
	DefaultLimit = 50
	MaxLimit     = 500
)

// ErrBadCursor says that a Query's After is not the Next of a Page.
var ErrBadCursor = errors.New("the cursor is not one that a list gave")

// Query chooses incidents. A field that is zero leaves none out.
type Query struct {
	// Since and Until keep those that were open at some time between them.
	Since, Until time.Time
	// Service is the first cause or an affected service: its whole name, or the part after its last slash.
	Service string
	// Namespace is that of one of those services.
	Namespace string
	// Visible, unless it is nil, has the namespaces that the reader may see. An incident must have one of them,
	// and Service and Namespace match nothing outside them. The incidents still have to be Restricted.
	Visible []string
	// After is the Next of the page before.
	After string
	// Limit defaults to DefaultLimit, and is held to MaxLimit.
	Limit int
}

// Page is some of a list, the newest first.
type Page struct {
	// Incidents is never nil.
	Incidents []incident.Incident
	// Next is empty on the last page.
	Next string
}

// position is an incident's place in every list.
type position struct {
	start int64
	id    string
}

func (p position) String() string { return strconv.FormatInt(p.start, 10) + "-" + p.id }

func parsePosition(cursor string) (*position, error) {
	if cursor == "" {
		return nil, nil
	}
	digits, id, found := strings.Cut(cursor, "-")
	start, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || !found {
		return nil, ErrBadCursor
	}
	return &position{start, key(id)}, nil
}

func newestFirst(a, b position) int {
	return cmp.Or(cmp.Compare(b.start, a.start), cmp.Compare(b.id, a.id))
}

// List returns a page of the incidents that a query chooses.
func (s *Store) List(ctx context.Context, q Query) (Page, error) {
	after, err := parsePosition(q.After)
	if err != nil {
		return Page{}, err
	}
	limit := min(q.Limit, MaxLimit)
	if limit <= 0 {
		limit = DefaultLimit
	}
	// One more than the page holds shows whether there is another page.
	found, err := s.find(ctx, search{Query: q, after: after, count: limit + 1})
	if err != nil {
		return Page{}, err
	}
	page := Page{Incidents: []incident.Incident{}}
	if len(found) > limit {
		found = found[:limit]
		page.Next = found[limit-1].String()
	}
	if len(found) == 0 {
		return page, nil
	}
	var ids []string
	for _, p := range found {
		ids = append(ids, p.id)
	}
	var args arguments
	condition := `id IN ` + bindList(&args, ids) + ` ORDER BY start DESC, id DESC`
	page.Incidents, err = s.incidentsWhere(ctx, condition, args)
	return page, err
}

// search builds the statements of one List. Each walks one index backwards, and stops when it has enough.
type search struct {
	Query
	after *position
	count int
}

// find returns at least the first count positions that match, if there are so many.
func (s *Store) find(ctx context.Context, q search) ([]position, error) {
	var found []position
	run := func(build func(*arguments) string) error {
		var args arguments
		statement := build(&args)
		return s.query(ctx, statement, args, func(rows *sql.Rows) error {
			var p position
			err := rows.Scan(&p.start, &p.id)
			found = append(found, p)
			return err
		})
	}
	restricted := q.Visible != nil
	var err error
	switch {
	case restricted && (len(q.Visible) == 0 || q.Namespace != "" && !slices.Contains(q.Visible, q.Namespace)):
		return nil, nil
	case q.Service != "":
		err = run(q.byService)
	case q.Namespace != "":
		err = run(q.byNamespaces([]string{q.Namespace}))
	case restricted:
		for some := range slices.Chunk(q.Visible, rowsPerStatement) {
			if err := run(q.byNamespaces(some)); err != nil {
				return nil, err
			}
		}
	default:
		err = run(func(args *arguments) string {
			return `SELECT start, id FROM incidents WHERE TRUE` + q.window(args, "id")
		})
	}
	slices.SortFunc(found, newestFirst)
	return slices.Compact(found), err
}

// window returns the end of a statement: its conditions on time, its order and its limit.
func (q search) window(args *arguments, id string) string {
	var text string
	if !q.Since.IsZero() {
		text += ` AND finish >= ` + bind(args, q.Since.UnixMicro())
	}
	if !q.Until.IsZero() {
		text += ` AND start <= ` + bind(args, q.Until.UnixMicro())
	}
	if q.after != nil {
		start := bind(args, q.after.start)
		text += fmt.Sprintf(` AND (start, %s) < (%s, %s)`, id, start, bind(args, q.after.id))
	}
	return text + fmt.Sprintf(` ORDER BY start DESC, %s DESC LIMIT %d`, id, q.count)
}

func (q search) byService(args *arguments) string {
	service := key(q.Service)
	text := `SELECT DISTINCT start, incident FROM incident_services WHERE workload = ` + bind(args, workloadOf(service))
	if service != workloadOf(service) {
		text += ` AND service = ` + bind(args, service)
	}
	if q.Visible != nil {
		var visible []string
		for _, namespace := range q.Visible {
			visible = append(visible, key(namespace))
		}
		text += ` AND namespace IN ` + bindList(args, visible)
	}
	if q.Namespace != "" {
		// This reads two ranges of indexes. A look-up for each incident of a common service would take much longer.
		text = `SELECT start, incident FROM incident_namespaces WHERE namespace = ` + bind(args, key(q.Namespace)) + ` INTERSECT ` + text
	}
	return text + q.window(args, "incident")
}

// byNamespaces takes the newest of each namespace. One condition for them all would sort every incident that they have.
func (q search) byNamespaces(namespaces []string) func(*arguments) string {
	return func(args *arguments) string {
		window := q.window(args, "incident")
		var parts []string
		for _, namespace := range namespaces {
			parts = append(parts, `SELECT * FROM (SELECT start, incident FROM incident_namespaces WHERE namespace = `+bind(args, key(namespace))+window+`) AS newest`)
		}
		return strings.Join(parts, " UNION ALL ")
	}
}
