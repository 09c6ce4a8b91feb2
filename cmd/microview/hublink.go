package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/hublink"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/incident/hubwire"
)

// hubLinkFlags say how an agent reaches a hub in another process.
type hubLinkFlags struct {
	address, node             string
	cert, key, ca, serverName string
	tokenFile                 string
	security                  *tls.Config
}

func (f *hubLinkFlags) add(cmd *cobra.Command, help string) {
	flags := cmd.Flags()
	flags.StringVar(&f.address, "hub", "", help)
	flags.StringVar(&f.node, "hub-node", "", "`NAME` of the node to report as (default the shim's --node, or else its host's name)")
	flags.StringVar(&f.ca, "hub-tls-ca", "", "PEM `FILE` of the authority that signs the hub's certificate")
	flags.StringVar(&f.serverName, "hub-tls-server-name", "", "`NAME` in the hub's certificate (default the HOST of its address)")
	flags.StringVar(&f.cert, "hub-tls-cert", "", "PEM `FILE` of a certificate that has the node's name as a DNS name")
	flags.StringVar(&f.key, "hub-tls-key", "", "PEM `FILE` of its key")
	flags.StringVar(&f.tokenFile, "hub-token-file", "", "`FILE` of a bearer token, in place of that certificate; it is read for each session")
	cmd.MarkFlagsRequiredTogether("hub-tls-cert", "hub-tls-key")
	cmd.MarkFlagsMutuallyExclusive("hub-tls-cert", "hub-token-file")
}

// load reads the files of these flags and of the fabric's. A fabric at the hub's address is reached
// as the hub is, unless its own flags say otherwise.
func (f *hubLinkFlags) load(fabric *fabricFlags) error {
	if err := f.check(); err != nil {
		return usage.Error(err)
	}
	if f.ca != "" {
		var err error
		f.security, err = control.LoadTLS(f.cert, f.key, f.ca)
		if err != nil {
			return err
		}
		f.security.ServerName = f.serverName
	}
	token := f.config().Token
	if token != nil {
		if _, err := token(); err != nil {
			return err
		}
	}
	if f.address == "" || fabric.link.address != f.address || fabric.link.cert+fabric.serverName != "" {
		return fabric.load()
	}
	fabric.security = f.security
	fabric.token = token
	return nil
}

func (f *hubLinkFlags) check() error {
	if f.address == "" {
		if f.node+f.cert+f.ca+f.serverName+f.tokenFile != "" {
			return errors.New("the --hub- flags are for a hub in another process: give --hub too")
		}
		return nil
	}
	if _, err := control.ParseAddress(f.address, true); err != nil {
		return fmt.Errorf("--hub: %w", err)
	}
	_, notLocal := control.ParseAddress(f.address, false)
	switch {
	case f.ca == "" && notLocal != nil:
		return fmt.Errorf("--hub %s is not loopback, so it needs TLS: give --hub-tls-ca, with --hub-tls-cert and --hub-tls-key or with --hub-token-file", f.address)
	case f.ca == "" && f.cert+f.serverName != "":
		return errors.New("TLS to the hub needs the authority that signs its certificate: give --hub-tls-ca too")
	case f.ca != "" && f.cert+f.tokenFile == "":
		return errors.New("the agent must show the hub which node it is: give --hub-tls-cert and --hub-tls-key, or --hub-token-file")
	case f.node == "":
		return nil
	}
	if err := hubwire.CheckNode(f.node); err != nil {
		return fmt.Errorf("--hub-node: %w", err)
	}
	return nil
}

func (f *hubLinkFlags) config() hublink.Config {
	cfg := hublink.Config{Address: f.address, TLS: f.security, Node: f.node}
	if f.tokenFile != "" {
		cfg.Token = func() (string, error) { return readLine("--hub-token-file", f.tokenFile) }
	}
	return cfg
}

// readLine returns the content of a flag's file, which holds a secret. Its errors never quote that.
func readLine(flag, path string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("%s: %w", flag, err)
	}
	line := strings.TrimSpace(string(text))
	if line == "" || strings.ContainsAny(line, "\r\n") {
		return "", fmt.Errorf("%s: %s must hold one line", flag, path)
	}
	return line, nil
}
