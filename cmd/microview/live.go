package main

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/usage"
)

const maxPageMemory = 16384 // MiB

// liveFlags set up the live page.
type liveFlags struct {
	access string
	memory int // MiB
	hosts  []string
	// urlHost is that of --url.
	urlHost string
	jaeger  webAddress
	// These are the demo's.
	faults []live.Fault
	inject func(id string) error
}

func (l *liveFlags) add(cmd *cobra.Command) {
	l.addForHub(cmd)
	cmd.Flags().IntVar(&l.memory, "page-memory", 64, "the most `MIB` that the history may take, from which come the page's charts and the hub's evidence")
}

// addForHub adds the flags that need no history.
func (l *liveFlags) addForHub(cmd *cobra.Command) {
	addChoice(cmd, &l.access, "page", "serve the page and its API to all who reach --listen, to loopback only, or to none", "all", "local", "none")
	cmd.Flags().StringSliceVar(&l.hosts, "page-host", nil, "a host `NAME` by which the page is reached, beside localhost and IP addresses")
	cmd.Flags().Var(&l.jaeger, "jaeger-url", "link each incident to its traces in the Jaeger whose page is at `URL`")
}

// check takes the flags that have a use even with no --listen.
func (l *liveFlags) check(cmd *cobra.Command, listen string, ofUse ...string) error {
	for _, name := range []string{"page", "page-memory", "page-host", "jaeger-url"} {
		if listen == "" && cmd.Flags().Changed(name) && !slices.Contains(ofUse, name) {
			return usage.Error(fmt.Errorf("--%s is for the live page: give --listen too", name))
		}
	}
	if cmd.Flags().Changed("page-memory") && (l.memory < 1 || l.memory > maxPageMemory) {
		return usage.Error(fmt.Errorf("--page-memory is %d: choose from 1 to %d MiB", l.memory, maxPageMemory))
	}
	for _, host := range l.hosts {
		if host == "" || strings.ContainsAny(host, ":/* ") {
			return usage.Error(fmt.Errorf("--page-host is %q: give a bare name like node-1.example.com, with no port or pattern", host))
		}
	}
	return nil
}

func (l *liveFlags) config(listen string, attached func() bool) live.Config {
	host, _, _ := net.SplitHostPort(listen) // An address that is not valid is reported when it is listened on.
	return live.Config{
		History: live.NewHistory(l.memory << 20), Attached: attached, Hosts: append([]string{host, l.urlHost}, l.hosts...),
		LocalOnly: l.access == "local", Jaeger: l.jaeger.URL, Faults: l.faults, Inject: l.inject,
	}
}

// address returns that of the page for a browser on this machine, or nil if the page is turned off.
func (l *liveFlags) address(listener net.Listener) *url.URL {
	if l.access == "none" {
		return nil
	}
	host := listener.Addr().String()
	if tcp, ok := listener.Addr().(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		host = fmt.Sprintf("localhost:%d", tcp.Port)
	}
	return &url.URL{Scheme: "http", Host: host, Path: "/"}
}

// webAddress is a flag for a URL that is safe to link to.
type webAddress struct{ URL *url.URL }

func (w *webAddress) Type() string { return "string" }

func (w *webAddress) String() string {
	if w.URL == nil {
		return ""
	}
	return w.URL.String()
}

func (w *webAddress) Set(text string) error {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil {
		return errors.New("use an http or https address with no password, like http://localhost:16686")
	}
	w.URL = u
	return nil
}
