package stack

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// crashingQuery trips an exception that Solr does not expect, so it answers with a 500.
var crashingQuery = "/solr/items/select?q=" + url.QueryEscape("{!frange l=a}1")

// startSolr runs Solr, a search server on the JVM, which serves its own metrics through OpenTelemetry's SDK.
func startSolr(ctx context.Context, s *Service) error {
	if _, err := s.chooseAddresses(); err != nil {
		return err
	}
	for _, name := range []string{"solr.sh", "items/core.properties", "items/conf/solrconfig.xml", "items/conf/schema.xml"} {
		if _, err := s.writeFile(name, settings{}); err != nil {
			return err
		}
	}
	s.supervise("sh", "solr.sh")
	s.MetricsURL = s.url("/solr/admin/metrics?wt=prometheus")

	// Errors come from clients that send the crashing query, as after a bad release of theirs.
	var errorShare atomic.Pointer[float64]
	s.SetErrorShare = func(_ context.Context, share float64) error {
		errorShare.Store(&share)
		return nil
	}
	errorShare.Store(new(run.BackgroundErrors))
	s.serveHTTP(func(request load.Request) string {
		if rand.Float64() < *errorShare.Load() {
			return crashingQuery
		}
		return solrPath(request)
	})
	// A delay comes from a change to the server's settings, which adds a slow filter to every query.
	s.SetDelay = func(ctx context.Context, delay time.Duration) error {
		change := fmt.Sprintf(`{"set":{"live":{"fq":"{!func}sleep(%d,1)"}}}`, delay.Milliseconds())
		return s.send(ctx, http.MethodPost, s.url("/solr/items/config/params"), change)
	}
	err := await(ctx, func(ctx context.Context) error {
		return s.send(ctx, http.MethodPost, s.url("/solr/items/update?commit=true"), solrDocuments())
	})
	if err != nil {
		return err
	}
	return s.SetDelay(ctx, 0)
}

// solrTopics is how many different words the clients search for.
const solrTopics = 10

func solrDocuments() string {
	documents := make([]string, itemCount)
	for i := range documents {
		documents[i] = fmt.Sprintf(`{"id":"%d","text":"topic%d %s"}`, i, i%solrTopics, strings.Repeat("word ", 70))
	}
	return "[" + strings.Join(documents, ",") + "]"
}

func solrPath(request load.Request) string {
	const bytesPerDocument = 400
	return fmt.Sprintf("/solr/items/select?q=topic%d&rows=%d", int(request.Key*solrTopics), 1+request.Size/bytesPerDocument)
}
