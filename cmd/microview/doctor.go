package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/doctor"
	"github.com/microview-io/microview/cmd/internal/kube"
	"github.com/microview-io/microview/cmd/internal/usage"
)

type doctorFlags struct {
	only, output        string
	files               []string
	secrets, cgroupRoot string
	link                linkFlags
	serverName          string
	cluster             clusterFlags
}

func doctorCommand() *cobra.Command {
	var f doctorFlags
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check this machine, your files and your cluster, and say how to fix them",
		Long: "Doctor checks cgroups, eBPF, RDMA devices and GIDs, memlock and capabilities; the certificates\n" +
			"and Hooks that you give it; and, if there is a kubeconfig, microview's pods, resources and hooks'\n" +
			"destinations in that cluster. It changes nothing, and exits with 1 if a check fails.",
		Example: `  microview doctor
  microview doctor -f hooks.yaml --secrets /etc/microview/secrets
  microview doctor --rdma-device auto --control 192.0.2.1:7420 \
      --tls-cert dpu.pem --tls-key dpu.key --tls-ca ca.pem
  microview doctor --only cluster --context staging --output json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			checks, err := f.run(cmd)
			if err != nil {
				return err
			}
			if f.output == "text" {
				err = doctor.Print(cmd.OutOrStdout(), checks)
			} else {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(struct {
					Checks []doctor.Check `json:"checks"`
				}{checks})
			}
			if failed := doctor.Count(checks, doctor.Failed); failed > 0 && err == nil {
				return fmt.Errorf("%d of %d checks failed", failed, len(checks))
			}
			return err
		},
	}
	flags := cmd.Flags()
	addChoice(cmd, &f.only, "only", "check only this machine and its files, or only the cluster", "both", "machine", "cluster")
	addChoice(cmd, &f.output, "output", "text for people, or one JSON object", "text", "json")
	flags.StringArrayVarP(&f.files, "file", "f", nil, "YAML `FILE` to check, whose Hooks' destinations are tried")
	flags.StringVar(&f.secrets, "secrets", "", "`FOLDER` in which the file NAME/KEY holds an entry of a Hook's Secret")
	flags.StringVar(&f.cgroupRoot, "cgroup-root", "/sys/fs/cgroup", "the `FOLDER` where cgroups are mounted")
	f.link.add(cmd, "control", "try the shim at `ADDR`, as an agent would")
	f.link.address, flags.Lookup("control").DefValue = "", ""
	flags.StringVar(&f.serverName, "tls-server-name", "", "`NAME` in the shim's certificate; without --control, --tls-cert must have it")
	f.cluster.add(cmd)
	return cmd
}

func (f *doctorFlags) run(cmd *cobra.Command) (checks []doctor.Check, err error) {
	ofMachine := changed(cmd, "file", "secrets", "cgroup-root", "control", "rdma-device", "tls-cert", "tls-server-name")
	if isPlugin(cmd) && !ofMachine && !changed(cmd, "only") {
		f.only = "cluster"
	}
	if f.only == "cluster" && ofMachine {
		return nil, usage.Error(errors.New("--only cluster leaves out what the other flags ask for: remove one or the other"))
	}
	if f.only != "cluster" {
		files, resources := doctor.Files(cmd.Context(), f.files, f.secrets)
		machine := doctor.Machine{CgroupRoot: f.cgroupRoot, RDMADevice: f.link.rdmaDevice}
		for _, r := range resources {
			machine.Captures = machine.Captures || len(r.Networks) > 0
		}
		link := doctor.Link{Cert: f.link.cert, Key: f.link.key, CA: f.link.ca, Shim: f.link.address, ServerName: f.serverName}
		checks = slices.Concat(machine.Check(), link.Check(cmd.Context(), time.Now()), files)
	}
	if f.only == "machine" {
		return checks, nil
	}
	asked := f.only == "cluster" || f.cluster.given(cmd)
	switch cluster, err := f.cluster.connect(); {
	case err == nil:
		return append(checks, doctor.Cluster(cmd.Context(), cluster, asked)...), nil
	case asked:
		return nil, err
	case errors.Is(err, kube.ErrNoKubeconfig):
		return append(checks, doctor.Check{Name: "cluster", Status: doctor.Skipped, Detail: "there is no kubeconfig"}), nil
	default:
		return append(checks, doctor.Check{Name: "cluster", Status: doctor.Warning, Detail: err.Error(), Fix: "fix the kubeconfig, or give --only machine"}), nil
	}
}
