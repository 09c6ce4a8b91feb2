package shop

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
)

// Shop is the running processes.
type Shop struct {
	processes map[string]*process
	urls      map[string]string
	traffic   Traffic
}

type process struct {
	cmd   *exec.Cmd
	stdin io.WriteCloser
}

// Start runs the command, which must call Serve, once for each service. The
// frontend and the catalog use the SDK through the given socket.
func Start(command []string, sdkSocket string, traffic Traffic, stderr io.Writer, tracings ...Tracing) (*Shop, error) {
	s := &Shop{processes: map[string]*process{}, urls: map[string]string{}, traffic: traffic}
	for _, service := range []setup{{Name: Bank}, {Name: Payment}, {Name: Cart}, {Name: Catalog, SDKSocket: sdkSocket}, {Name: Frontend, SDKSocket: sdkSocket}} {
		service.Peers = s.urls
		service.Traffic = traffic
		service.Tracings = tracings
		if err := s.start(command, service, stderr); err != nil {
			s.Stop()
			return nil, fmt.Errorf("starting the shop's %s: %w", service.Name, err)
		}
	}
	return s, nil
}

func (s *Shop) start(command []string, service setup, stderr io.Writer) error {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stderr = stderr
	// Each service has its own session, so that Ctrl-C reaches only the demo, which then stops them. Linux also
	// shares the CPU by session, so each gets a share of its own, as a container would.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	output, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	s.processes[service.Name] = &process{cmd, stdin}
	if err := json.NewEncoder(stdin).Encode(service); err != nil {
		return err
	}
	url, err := bufio.NewReader(output).ReadString('\n')
	s.urls[service.Name] = strings.TrimSpace(url)
	return err
}

// Targets are the shop's sources, besides the SDK. The bank is someone else's, and is not watched.
func (s *Shop) Targets() []v1alpha1.StaticTarget {
	var targets []v1alpha1.StaticTarget
	for _, name := range []string{Frontend, Catalog, Cart, Payment} {
		targets = append(targets, v1alpha1.StaticTarget{Service: name, PID: int32(s.processes[name].cmd.Process.Pid)})
	}
	for _, name := range []string{Cart, Payment} {
		targets = append(targets, v1alpha1.StaticTarget{Service: name, URL: s.urls[name] + "/metrics"})
	}
	return targets
}

// Inject gives a service a fault, or ends it if the fault is empty.
func (s *Shop) Inject(service string, fault Fault) error {
	if err := json.NewEncoder(s.processes[service].stdin).Encode(faultCommand{fault}); err != nil {
		return fmt.Errorf("the shop's %s has stopped: %w", service, err)
	}
	return nil
}

// Stop ends the processes, and waits for them. They get a moment to send their last spans.
func (s *Shop) Stop() {
	for _, p := range s.processes {
		_ = p.stdin.Close()
		kill := time.AfterFunc(flushTime+time.Second, func() { _ = p.cmd.Process.Kill() })
		defer kill.Stop()
	}
	for _, p := range s.processes {
		_ = p.cmd.Wait()
	}
}
