package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/incidentlist"
	"github.com/microview-io/microview/cmd/internal/kube"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/hub"
	"github.com/microview-io/microview/internal/incident/hubapi"
	"github.com/microview-io/microview/internal/incident/hubwire"
)

const (
	// usualHubPage is the port of the hub's page in the chart, and in the manual.
	usualHubPage = "127.0.0.1:9467"
	// maxListed bounds the incidents that are held to be printed.
	maxListed = 100_000
	// A hub gets probeTime to show that it is there, and listTime for all of a list.
	probeTime, listTime = 3 * time.Second, 2 * time.Minute
)

// incidentsFlags are those of incidents.
type incidentsFlags struct {
	stateDir, page, tokenFile string
	cluster                   clusterFlags
	since, until, output      string
	query                     hubapi.IncidentQuery
	limit                     int
}

func incidentsCommand() *cobra.Command {
	var f incidentsFlags
	cmd := &cobra.Command{
		Use:   "incidents [ID]",
		Short: "List the stored incidents, newest first, or show one",
		Long: "Incidents reads the folder of --state-dir, whether or not its watch or hub is running, or asks the one\n" +
			"at --url. With neither it asks " + usualPage + " and " + usualHubPage + ", or else your kubeconfig's cluster.",
		Example: `  microview incidents --state-dir /var/lib/microview --since 12h
  microview incidents --state-dir /var/lib/microview 5f1c0a77d2e94b03
  microview incidents --url localhost:9467 --service redis --output json
  microview incidents -n shop --context staging`,
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&f.stateDir, "state-dir", "", "read the `FOLDER` of a watch or a hub")
	flags.StringVar(&f.page, "url", "", "ask the watch or hub whose --listen is `ADDR`")
	flags.StringVar(&f.tokenFile, "token-file", "", "with --url, the `FILE` of a bearer token for a hub that asks for one")
	f.cluster.add(cmd)
	flags.StringVar(&f.since, "since", "", "leave out what had ended by `TIME`, or that long ago, like 12h or 7d")
	flags.StringVar(&f.until, "until", "", "leave out what began after `TIME`, or that long ago")
	flags.StringVar(&f.query.Service, "service", "", "only those that this `SERVICE` caused or suffered; the name's last part is enough")
	flags.StringVarP(&f.query.Namespace, "namespace", "n", "", "only those with a service in this `NAMESPACE`")
	flags.IntVar(&f.limit, "limit", 1000, "the most incidents to list")
	addChoice(cmd, &f.output, "output", "text for people, or one JSON object", "text", "json")
	cmd.MarkFlagsMutuallyExclusive("state-dir", "url")
	f.cluster.complete(cmd, "namespace", "/api/v1/namespaces")
	return cmd
}

func (f *incidentsFlags) check(cmd *cobra.Command, args []string) (err error) {
	switch {
	case changed(cmd, "state-dir") && f.stateDir == "", changed(cmd, "url") && f.page == "":
		return errors.New("--state-dir or --url is empty: give it a value, or leave it out")
	case f.stateDir+f.page != "" && changed(cmd, "kubeconfig", "context", "release-namespace"):
		return errors.New("--state-dir and --url are not for a cluster: leave them out, or the cluster's flags")
	case f.tokenFile != "" && f.page == "":
		return errors.New("--token-file is for a hub's address: give --url too")
	case f.limit < 1 || f.limit > maxListed:
		return fmt.Errorf("--limit is %d: choose from 1 to %d", f.limit, maxListed)
	case len(args) > 0 && changed(cmd, "since", "until", "service", "namespace", "limit"):
		return errors.New("an ID names one incident: leave out the flags that choose among them")
	}
	if len(args) > 0 && hubwire.CheckID(args[0]) != nil {
		return fmt.Errorf("%.60q is not an incident's ID: give a folder with --state-dir, and an address with --url", args[0])
	}
	now := time.Now()
	if f.since != "" {
		f.query.Since, err = parseMoment(f.since, now)
		if err != nil {
			return fmt.Errorf("--since: %w", err)
		}
	}
	if f.until != "" {
		f.query.Until, err = parseMoment(f.until, now)
		if err != nil {
			return fmt.Errorf("--until: %w", err)
		}
	}
	return checkNamespace("namespace", f.query.Namespace)
}

func (f *incidentsFlags) run(cmd *cobra.Command, args []string) error {
	if err := f.check(cmd, args); err != nil {
		return usage.Error(err)
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), listTime)
	defer cancel()
	if f.stateDir == "" {
		client, err := f.client(ctx, cmd)
		if err != nil {
			return err
		}
		return f.print(ctx, cmd, client, args)
	}
	archive, err := hub.OpenArchive(ctx, f.stateDir)
	if err != nil {
		return err
	}
	return errors.Join(f.print(ctx, cmd, archive, args), archive.Close())
}

func (f *incidentsFlags) print(ctx context.Context, cmd *cobra.Command, source incidentlist.Source, args []string) error {
	out := cmd.OutOrStdout()
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	if len(args) > 0 {
		detail, err := source.Incident(ctx, args[0])
		if err != nil {
			return err
		}
		if f.output == "json" {
			return encoder.Encode(detail)
		}
		return incidentlist.PrintDetail(out, &detail)
	}
	found, more, err := incidentlist.Find(ctx, source, f.query, f.limit)
	if err != nil {
		return err
	}
	if more {
		defer note(cmd, fmt.Sprintf("there are more than these %d: raise --limit, or give --until", len(found)))
	}
	switch {
	case f.output == "json":
		return encoder.Encode(hubapi.Incidents{Incidents: found})
	case len(found) > 0:
		return incidentlist.PrintList(out, found)
	case f.query == hubapi.IncidentQuery{}:
		note(cmd, "there are no incidents")
	default:
		note(cmd, "no incident matches")
	}
	return nil
}

// client returns that of the hub at --url, or else of one on this machine, or else of the cluster's.
func (f *incidentsFlags) client(ctx context.Context, cmd *cobra.Command) (client hubapi.Client, err error) {
	if f.page != "" {
		client.URL, err = parsePage(f.page)
		if err != nil {
			return client, usage.Error(fmt.Errorf("--url %.60q is not an address: write it like localhost:9467", f.page))
		}
		if f.tokenFile != "" {
			client.Token, err = readLine("--token-file", f.tokenFile)
		}
		return client, err
	}
	wantsCluster := f.cluster.given(cmd)
	if !wantsCluster {
		if local, found := findLocalHub(ctx); found {
			return local, nil
		}
	}
	cluster, err := f.cluster.connect()
	if !wantsCluster && errors.Is(err, kube.ErrNoKubeconfig) {
		return client, fmt.Errorf("no hub is at %s or %s: give --state-dir or --url, or for a cluster --kubeconfig", usualPage, usualHubPage)
	}
	if err != nil {
		return client, err
	}
	// The transport goes to the hub's pod, whatever the host. The hub's page expects this one.
	return hubapi.Client{URL: &url.URL{Scheme: "http", Host: "localhost", Path: "/"}, Transport: cluster.HubTransport()}, nil
}

func findLocalHub(ctx context.Context) (hubapi.Client, bool) {
	ctx, cancel := context.WithTimeout(ctx, probeTime)
	defer cancel()
	for _, address := range []string{usualPage, usualHubPage} {
		client := hubapi.Client{URL: &url.URL{Scheme: "http", Host: address, Path: "/"}}
		if _, err := client.Incidents(ctx, hubapi.IncidentQuery{Limit: 1}); err == nil {
			return client, true
		}
	}
	return hubapi.Client{}, false
}
