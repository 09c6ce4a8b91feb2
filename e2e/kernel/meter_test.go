//go:build kernel

package kernel_test

import (
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// meter reads the run-time statistics of a shim's programs. The kernel reads the clock around each
// run for them, so programs that do nothing run at the same hooks, and show what that adds.
type meter struct {
	packets, scheduler          []*ebpf.Program
	emptyPackets, emptySwitches []*ebpf.Program
}

type usage struct{ nanoseconds, runs float64 }

type measurement struct{ packets, scheduler, emptyPackets, emptySwitches usage }

func newMeter(b *testing.B, shim int, groups ...*group) *meter {
	m := &meter{}
	for _, id := range heldIDs(b, shim, "prog_id") {
		program, err := ebpf.NewProgramFromID(ebpf.ProgramID(id))
		check(b, err)
		b.Cleanup(func() { _ = program.Close() })
		switch program.Type() {
		case ebpf.Tracing, ebpf.RawTracepoint:
			m.scheduler = append(m.scheduler, program)
		default:
			m.packets = append(m.packets, program)
		}
	}

	keep := func(attached link.Link, err error) {
		check(b, err)
		b.Cleanup(func() { _ = attached.Close() })
	}
	onPacket, onSwitch := emptyProgram(b, ebpf.CGroupSKB), emptyProgram(b, ebpf.RawTracepoint)
	for _, g := range groups {
		for _, direction := range []ebpf.AttachType{ebpf.AttachCGroupInetIngress, ebpf.AttachCGroupInetEgress} {
			keep(link.AttachCgroup(link.CgroupOptions{Path: g.UnifiedFolder(), Attach: direction, Program: onPacket}))
		}
	}
	keep(link.AttachRawTracepoint(link.RawTracepointOptions{Name: "sched_switch", Program: onSwitch}))
	m.emptyPackets = []*ebpf.Program{onPacket}
	m.emptySwitches = []*ebpf.Program{onSwitch}
	return m
}

func emptyProgram(b *testing.B, kind ebpf.ProgramType) *ebpf.Program {
	const letPass = 1
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: kind, Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, letPass), asm.Return()}})
	check(b, err)
	b.Cleanup(func() { _ = program.Close() })
	return program
}

// measure returns what the programs used during a load. The statistics are on for only that long.
func (m *meter) measure(b *testing.B, load func()) measurement {
	before := m.read(b)
	statistics, err := ebpf.EnableStats(unix.BPF_STATS_RUN_TIME)
	check(b, err)
	load()
	check(b, statistics.Close())
	after := m.read(b)
	return measurement{
		packets:       after.packets.minus(before.packets),
		scheduler:     after.scheduler.minus(before.scheduler),
		emptyPackets:  after.emptyPackets.minus(before.emptyPackets),
		emptySwitches: after.emptySwitches.minus(before.emptySwitches),
	}
}

func (m *meter) read(b *testing.B) measurement {
	return measurement{usageOf(b, m.packets), usageOf(b, m.scheduler), usageOf(b, m.emptyPackets), usageOf(b, m.emptySwitches)}
}

func usageOf(b *testing.B, programs []*ebpf.Program) usage {
	var total usage
	for _, program := range programs {
		statistics, err := program.Stats()
		check(b, err)
		total.nanoseconds += float64(statistics.Runtime.Nanoseconds())
		total.runs += float64(statistics.RunCount)
	}
	return total
}

func (u usage) minus(earlier usage) usage {
	return usage{u.nanoseconds - earlier.nanoseconds, u.runs - earlier.runs}
}
