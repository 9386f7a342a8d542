//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// usage is what a process and its descendants have used so far.
type usage struct {
	cpu                    time.Duration // user and system, exactly, over all threads
	userTicks, systemTicks int           // coarse, so good only for dividing cpu
	residentBytes          int
}

func (u usage) residentMiB() float64 { return float64(u.residentBytes) / mib }

// process is the part of /proc/PID/stat that matters here.
type process struct {
	pid, parent            int
	userTicks, systemTicks int
	residentPages          int
}

func usageOf(root int) (total usage, err error) {
	all := processes()
	if !slices.ContainsFunc(all, func(p process) bool { return p.pid == root }) {
		return total, fmt.Errorf("process %d has ended", root)
	}
	for family := []int{root}; len(family) > 0; family = family[1:] {
		for _, p := range all {
			if p.parent == family[0] {
				family = append(family, p.pid)
			}
			if p.pid != family[0] {
				continue
			}
			cpu, err := cpuTime(p.pid)
			if err != nil {
				return total, err
			}
			total.cpu += cpu
			total.userTicks += p.userTicks
			total.systemTicks += p.systemTicks
			total.residentBytes += p.residentPages * os.Getpagesize()
		}
	}
	return total, nil
}

// cpuTime reads the clock that clock_getcpuclockid(3) names: nanoseconds on a CPU, for every
// thread that the process has or had.
func cpuTime(pid int) (time.Duration, error) {
	const schedulerClock = 2
	var now unix.Timespec
	if err := unix.ClockGettime(int32(^pid<<3|schedulerClock), &now); err != nil {
		return 0, fmt.Errorf("reading the CPU time of process %d: %w", pid, err)
	}
	return time.Duration(now.Nano()), nil
}

// stolenTime is how long the host has kept this machine's cores waiting, or 0 if it does not say.
func stolenTime() time.Duration {
	const stealField, tick = 8, 10 * time.Millisecond // see proc_stat(5)
	stat, _ := os.ReadFile("/proc/stat")
	fields := strings.Fields(string(stat))
	if len(fields) <= stealField {
		return 0
	}
	ticks, _ := strconv.Atoi(fields[stealField])
	return time.Duration(ticks) * tick
}

func processes() []process {
	paths, _ := filepath.Glob("/proc/[0-9]*/stat") // the pattern is well-formed
	var all []process
	for _, path := range paths {
		stat, err := os.ReadFile(path)
		if err != nil {
			continue // it has just ended
		}
		// Fields are numbered as in proc(5). The second is a name that may hold spaces and brackets.
		text := string(stat)
		fields := strings.Fields(text[strings.LastIndexByte(text, ')')+1:])
		if len(fields) < 22 {
			continue
		}
		field := func(number int) int {
			value, _ := strconv.Atoi(fields[number-3])
			return value
		}
		pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
		all = append(all, process{pid: pid, parent: field(4), userTicks: field(14), systemTicks: field(15), residentPages: field(24)})
	}
	return all
}
