package hostshim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sync/errgroup"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"

	"github.com/microview-io/microview/hostshim/internal/cluster"
	"github.com/microview-io/microview/hostshim/internal/csi"
	"github.com/microview-io/microview/internal/sdkwire"
)

// Kubernetes makes a Shim run the LMAPs that the operator gives to its node.
type Kubernetes struct {
	// API reaches the API server.
	API *rest.Config
	// Node is the name of the shim's Node.
	Node string
	// HookSecret is the NAMESPACE/NAME of the Secret in which the operator keeps the
	// hooks. If empty, there are none.
	HookSecret string
	// CgroupRoot is where the node's cgroups are mounted. It defaults to /sys/fs/cgroup.
	CgroupRoot string
	// KubeletDir is the kubelet's root folder. If empty, pods are not offered the SDK's socket.
	KubeletDir string
	// NetworkMonitors makes it run those that select its node. It must then be in the
	// node's network namespace, with CAP_NET_RAW.
	NetworkMonitors bool
}

func (s *Shim) openCluster(k *Kubernetes) (err error) {
	if k.API == nil || k.Node == "" {
		return errors.New("following a cluster needs its API server and the node's name")
	}
	namespace, name, _ := strings.Cut(k.HookSecret, "/")
	if k.HookSecret != "" && (namespace == "" || name == "") {
		return fmt.Errorf("the hooks' Secret is %q: write NAMESPACE/NAME", k.HookSecret)
	}
	s.node, s.reconciler = k.Node, newReconciler(s.registry, s.kernel, k.Node)
	s.follower, err = cluster.New(cluster.Config{
		API: k.API, Node: k.Node, CgroupRoot: cmp.Or(k.CgroupRoot, "/sys/fs/cgroup"),
		Hooks: types.NamespacedName{Namespace: namespace, Name: name}, Networks: k.NetworkMonitors,
		Kernel: s.kernel.stateOf, Log: s.log,
	}, s.reconciler)
	if err != nil {
		return err
	}
	s.kernel.names = s.follower.Names()
	return nil
}

func (s *Shim) runCluster(ctx context.Context, group *errgroup.Group) {
	group.Go(func() error {
		defer s.reconciler.stop()
		s.follower.Run(ctx)
		return nil
	})
	if dir := s.cfg.Kubernetes.KubeletDir; dir != "" {
		driver := csi.New(csi.Config{KubeletDir: dir, Node: s.node, Preload: installedPreload(), Log: s.log, Serve: func(pod types.UID, conn *net.UnixConn) {
			s.serveApplication(conn, "pod "+string(pod), func(hello sdkwire.Hello) (attachment, error) { return s.reconciler.admit(pod, conn, hello) })
		}})
		group.Go(func() error { return driver.Run(ctx) })
	}
}

// installedPreload is where the image, and the archives, have the preload library.
func installedPreload() string {
	self, err := os.Executable()
	if err != nil {
		return ""
	}
	return filepath.Join(filepath.Dir(self), "..", "lib", csi.PreloadName)
}

// Ready reports whether the shim knows what it is to watch. In a cluster that
// takes a first answer from the API server.
func (s *Shim) Ready() bool { return s.follower == nil || s.follower.Synced() }
