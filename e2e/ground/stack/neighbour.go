package stack

import (
	"context"
	"fmt"
	"math/rand/v2"
	"syscall"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/cgroup"
	"github.com/microview-io/microview/cmd/e2e/ground/load"
)

// NeighbourGroup begins the name of each cgroup whose only job is to compete for the CPU.
const NeighbourGroup = "neighbour"

// RunNeighbour has an unwatched program work for a few seconds in each minute, until the context ends.
func (s *Stack) RunNeighbour(ctx context.Context, group *cgroup.Group, random *rand.Rand) error {
	for load.Sleep(ctx, load.Between(random, 20*time.Second, 100*time.Second)) {
		percent := 40 + random.IntN(60)
		if err := s.burnCPU(ctx, group, percent, load.Between(random, 2*time.Second, 8*time.Second)); err != nil {
			return err
		}
	}
	return nil
}

// burnCPU uses a share of one core for some time.
func (s *Stack) burnCPU(ctx context.Context, group *cgroup.Group, percent int, length time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, length)
	defer cancel()
	command := s.Command(group, "stress-ng", "--cpu", "1", "--cpu-load", fmt.Sprint(percent), "--temp-path", s.folder)
	err := RunUntil(ctx, command, syscall.SIGKILL)
	if ctx.Err() == nil {
		return fmt.Errorf("stress-ng ended early: %w", err)
	}
	return group.Kill()
}

// Rival returns the name of the cgroup in which RunRival runs its program.
func (s *Service) Rival() string { return s.rival.Name }

// RunRival has a program compete for the service's first CPU for some time.
func (s *Service) RunRival(ctx context.Context, length time.Duration) error {
	return s.stack.burnCPU(ctx, s.rival, 100, length)
}
