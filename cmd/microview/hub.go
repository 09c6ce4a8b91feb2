package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/fabricreport"
	"github.com/microview-io/microview/cmd/internal/headroom"
	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/cmd/internal/shimconfig"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/hub"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/incident"
)

// maxRetentionSize is 16 TiB, in MiB.
const maxRetentionSize = 1 << 24

// incidentFlags say how a hub keeps incidents, and links to them.
type incidentFlags struct {
	retention time.Duration
	size      int64 // MiB
	url       webAddress
}

func (f *incidentFlags) add(cmd *cobra.Command) {
	addDuration(cmd, &f.retention, "retention", 30*24*time.Hour, "how long an incident is kept after its end")
	cmd.Flags().Int64Var(&f.size, "retention-size", 0, "the most `MIB` of incidents and evidence to keep (default 1024, or in memory 16)")
	cmd.Flags().Var(&f.url, "url", "the `URL` at which people reach the page, for the links in alerts (default that of --listen)")
}

// check takes the address of --hub, if the command has that flag.
func (f *incidentFlags) check(cmd *cobra.Command, otherHub string) error {
	switch {
	case otherHub != "" && changed(cmd, "retention", "retention-size", "url"):
		return usage.Error(errors.New("with --hub, that hub keeps the incidents: give it --retention, --retention-size and --url"))
	case f.retention == 0:
		return usage.Error(errors.New("--retention is 0: give a time like 24h or 720h"))
	case changed(cmd, "retention-size") && (f.size < 1 || f.size > maxRetentionSize):
		return usage.Error(fmt.Errorf("--retention-size is %d: choose from 1 to %d MiB", f.size, maxRetentionSize))
	}
	return nil
}

func (f *incidentFlags) apply(cfg *hub.Config) {
	cfg.Retention = f.retention
	cfg.RetentionBytes = f.size << 20
	cfg.URL = f.url.URL
}

// expectHost lets the page be reached by the name in the links.
func (f *incidentFlags) expectHost(page *liveFlags) {
	if f.url.URL != nil {
		page.urlHost = f.url.URL.Hostname()
	}
}

// hubFlags are those of hub.
type hubFlags struct {
	control, advertise               string
	cert, key, ca                    string
	stateDir, postgres, postgresFile string
	files                            []string
	secrets, listen, output          string
	keeping                          incidentFlags
	live                             liveFlags
	cluster                          hubClusterFlags
}

func hubCommand() *cobra.Command {
	var f hubFlags
	cmd := &cobra.Command{
		Use:   "hub",
		Short: "Join the nodes' anomalies into incidents, and keep them",
		Long: "Hub takes the anomalies of agents that were given --hub. It joins those of one fault into an incident,\n" +
			"ranks its causes, stores it, alerts, and serves one page for all nodes. Its port also serves the fabric.",
		Example: `  microview hub --state-dir /var/lib/microview --listen :9467
  microview watch --hub 127.0.0.1:7421
  microview hub --control 192.0.2.9:7421 --tls-cert hub.pem --tls-key hub.key --tls-ca ca.pem \
      --postgres postgres://microview@db/microview -f hooks.yaml`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&f.control, "control", "127.0.0.1:7421", "`ADDR` at which to serve agents: unix:PATH or HOST:PORT")
	flags.StringVar(&f.cert, "tls-cert", "", "PEM `FILE` of the hub's certificate")
	flags.StringVar(&f.key, "tls-key", "", "PEM `FILE` of its key")
	flags.StringVar(&f.ca, "tls-ca", "", "PEM `FILE` of the authority that signs the agents' certificates")
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	flags.StringVar(&f.stateDir, "state-dir", "", "keep incidents in SQLite in `FOLDER` (default in memory)")
	flags.StringVar(&f.postgres, "postgres", "", "keep incidents in the PostgreSQL at `URL`, which has no password; the PG* variables complete it")
	flags.StringVar(&f.postgresFile, "postgres-file", "", "`FILE` that holds such a URL, with its password")
	cmd.MarkFlagsMutuallyExclusive("state-dir", "postgres", "postgres-file")
	flags.StringVar(&f.advertise, "advertise", "", "with PostgreSQL, the `ADDR` at which other replicas reach this one's --control (default that address)")
	f.keeping.add(cmd)
	flags.StringArrayVarP(&f.files, "file", "f", nil, "YAML `FILE` of Hooks and Secrets")
	flags.StringVar(&f.secrets, "secrets", "", "`FOLDER` in which the file NAME/KEY holds an entry of a Hook's Secret")
	flags.StringVar(&f.listen, "listen", "", "serve the page, /api/v2, /metrics and probes at `ADDR`; a bare :PORT is on loopback")
	f.live.addForHub(cmd)
	f.cluster.add(cmd)
	addOutput(cmd, &f.output)
	return cmd
}

func (f *hubFlags) run(cmd *cobra.Command, _ []string) error {
	cfg, err := f.config(cmd)
	if err != nil {
		return err
	}
	headroom.ExpectPointers()
	registry := prometheus.NewRegistry()
	cfg.Metrics = registry
	f.print(cmd, &cfg)
	if err := f.cluster.apply(cmd, &cfg); err != nil {
		return err
	}
	if err := f.checkSecurity(&cfg); err != nil {
		return usage.Error(err)
	}
	var listener net.Listener
	if f.listen != "" {
		listener, err = listen(cmd.Context(), f.listen)
		if err != nil {
			return err
		}
		defer listener.Close()
		cfg.URL = cmp.Or(cfg.URL, f.live.address(listener))
	}
	login, err := f.cluster.listen(cmd.Context())
	if err != nil {
		return err
	}
	if login != nil {
		defer login.Close()
	}
	h, err := hub.New(cmd.Context(), cfg)
	if err != nil {
		return err
	}
	if login != nil {
		defer serveLogin(login, f.page(h), h, cfg.Logger).Close()
	}
	if listener != nil {
		routes := daemonRoutes(registry, h.Ready)
		if address := f.live.address(listener); address != nil {
			routes.Handle("/", live.Handler(f.page(h)))
			cfg.Logger.Info("serving the page", "url", address)
		}
		defer serveOn(listener, routes, cfg.Logger).Close()
	}
	if cfg.StateDir+cfg.Postgres == "" {
		cfg.Logger.Warn("incidents are kept in memory, and a restart loses them: give --state-dir")
	}
	cfg.Logger.Info("listening", "control", h.Address())
	return h.Run(cmd.Context())
}

func (f *hubFlags) page(h *hub.Hub) live.Config {
	page := f.live.config(f.listen, nil)
	page.History = nil
	page.Hub = h.Handler()
	return page
}

func (f *hubFlags) config(cmd *cobra.Command) (cfg hub.Config, err error) {
	if err := cmp.Or(f.keeping.check(cmd, ""), f.live.check(cmd, cmp.Or(f.listen, f.cluster.login))); err != nil {
		return cfg, err
	}
	f.keeping.expectHost(&f.live)
	cfg = hub.Config{Listen: f.control, Advertise: f.advertise, StateDir: f.stateDir, Jaeger: f.live.jaeger.URL}
	f.keeping.apply(&cfg)
	cfg.Postgres, err = f.connectionString()
	if err != nil {
		return cfg, err
	}
	if f.advertise != "" && cfg.Postgres == "" {
		return cfg, usage.Error(errors.New("--advertise is for replicas, which share a PostgreSQL: give --postgres too"))
	}
	if f.cert != "" {
		cfg.TLS, err = control.LoadTLS(f.cert, f.key, f.ca)
		if err != nil {
			return cfg, err
		}
	}
	if len(f.files) > 0 {
		cfg.Hooks, err = f.loadHooks(cmd.Context())
	}
	return cfg, err
}

func (f *hubFlags) checkSecurity(cfg *hub.Config) error {
	switch {
	case f.cert == "" && f.ca != "":
		return errors.New("--tls-ca is for mutual TLS: give --tls-cert and --tls-key too")
	case f.cert != "" && f.ca == "" && cfg.Kubernetes == nil:
		return errors.New("no agent could be admitted: give --tls-ca, the authority that signs their certificates")
	}
	_, err := control.ParseAddress(f.control, cfg.TLS != nil)
	return err
}

var passwordSetting = regexp.MustCompile(`(^|[\s?&])(ssl)?password\s*=`)

// connectionString refuses a password on the command line, where every user of the machine can read it.
func (f *hubFlags) connectionString() (string, error) {
	if f.postgresFile != "" {
		return readLine("--postgres-file", f.postgresFile)
	}
	hasPassword := passwordSetting.MatchString(f.postgres)
	if u, err := url.Parse(f.postgres); err == nil && strings.Contains(f.postgres, "://") {
		_, inURL := u.User.Password()
		hasPassword = hasPassword || inURL
	}
	if hasPassword {
		return "", usage.Error(errors.New("--postgres has a password, which others could read in the list of processes: use --postgres-file, PGPASSFILE or PGPASSWORD"))
	}
	return f.postgres, nil
}

func (f *hubFlags) loadHooks(ctx context.Context) (func() ([]hub.Hook, error), error) {
	hooks, err := shimconfig.LoadHooks(f.files, f.secrets)
	if err != nil {
		return nil, err
	}
	// A pull hook opens a port, which a shim with the same files may have already.
	sending := hooks
	sending.Resources = slices.DeleteFunc(slices.Clone(hooks.Resources), func(h v1alpha1.Hook) bool { return h.Spec.Pull != nil })
	if err := shimconfig.CheckHooks(ctx, sending); err != nil {
		return nil, err
	}
	return shimconfig.ShareHooks(&hooks), nil
}

// print has the hub show incidents as watch does, and loss as fabric does.
func (f *hubFlags) print(cmd *cobra.Command, cfg *hub.Config) {
	terminal := report.NewTerminal(cmd.OutOrStdout(), cmd.ErrOrStderr())
	// The log does not go through the terminal's lock, so that it goes on while nobody reads the output.
	cfg.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	var printer report.Printer = report.NewText(terminal, nil)
	cfg.HandleEpoch = fabricreport.Text(terminal.Out)
	if f.output == jsonl {
		printer = report.NewJSONL(terminal.Out)
		cfg.HandleEpoch = fabricreport.JSONL(terminal.Out, cfg.Logger)
	}
	log := cfg.Logger
	var warn sync.Once
	cfg.Handle = func(event incident.Event) {
		if err := printer.Incident(event); err != nil {
			warn.Do(func() { log.Warn("incidents cannot be printed", "cause", err) })
		}
	}
}
