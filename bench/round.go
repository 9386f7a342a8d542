//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"time"
)

func (r *rig) interleave(ctx context.Context, s *stage) error {
	warmUp := max(time.Second, (r.duration / 2).Truncate(time.Second))
	for _, proxy := range s.proxies {
		if _, err := r.measure(ctx, proxy, warmUp); err != nil {
			return proxy.fail(err)
		}
	}
	for round, repeats := 0, 0; round < r.rounds; {
		samples, disturbed, err := r.runRound(ctx, s, round)
		if err != nil {
			return err
		}
		if disturbed && repeats < r.rounds {
			repeats++
			continue
		}
		if disturbed {
			s.note("Round %d was disturbed by the host.", round+1)
		}
		for i, proxy := range s.proxies {
			s.record(proxy, samples[i])
		}
		round++
	}
	if first := s.proxies[0]; r.perfFile != "" && first.program == gateway.program {
		return r.profile(ctx, first)
	}
	return nil
}

// mostStolen is the share of a turn's CPU time that a virtual machine's host may take for others.
const mostStolen = 0.02

// runRound gives each proxy a turn. It returns their samples in the order of s.proxies.
func (r *rig) runRound(ctx context.Context, s *stage, round int) (samples []sample, disturbed bool, err error) {
	samples = make([]sample, len(s.proxies))
	for turn := range s.proxies {
		i := (round + turn) % len(s.proxies) // nobody is always first
		proxy, before := s.proxies[i], stolenTime()
		if samples[i], err = r.measure(ctx, proxy, r.duration); err != nil {
			return nil, false, proxy.fail(err)
		}
		stolen := (stolenTime() - before).Seconds() / r.duration.Seconds() / float64(runtime.NumCPU())
		disturbed = disturbed || stolen > mostStolen
		fmt.Fprintf(os.Stderr, "%s, round %d: %-14s %6.0f requests/s, %5.1f µs each, %.0f%% stolen\n",
			s.name, round+1, proxy.name, samples[i].requestsPerSecond, samples[i].cpuMicros, 100*stolen)
	}
	return samples, disturbed, nil
}

// measure runs one turn. It counts the CPU used since the proxy's last turn, so that work put off
// until the load has gone, such as exporting spans, is paid for too.
func (r *rig) measure(ctx context.Context, proxy *server, duration time.Duration) (sample, error) {
	totals, err := r.load(ctx, proxy, duration)
	if err != nil {
		return sample{}, err
	}
	before := proxy.used
	after, err := usageOf(proxy.pid)
	if err != nil {
		return sample{}, err
	}
	proxy.used = after
	cpuMicros := float64((after.cpu - before.cpu).Microseconds()) / totals.Requests
	user, system := after.userTicks-before.userTicks, after.systemTicks-before.systemTicks
	return sample{
		requestsPerSecond: totals.Requests / totals.Micros * 1e6,
		cpuMicros:         cpuMicros,
		userMicros:        cpuMicros * float64(user) / float64(max(user+system, 1)),
		p99Millis:         totals.P99Micros / 1e3,
		sendLagMillis:     totals.SendLagMicros / 1e3,
		memoryMiB:         after.residentMiB(),
	}, nil
}

// profile records a round of its own, since sampling would count against the proxy.
func (r *rig) profile(ctx context.Context, proxy *server) error {
	file, err := filepath.Abs(r.perfFile)
	if err != nil {
		return err
	}
	perf := r.pinned(ctx, r.loadCores, "perf", "record", "-g", "--output", file,
		"--pid", strconv.Itoa(proxy.pid), "--", "sleep", seconds(r.duration))
	perf.Stderr = os.Stderr
	if err := perf.Start(); err != nil {
		return fmt.Errorf("starting perf: %w", err)
	}
	_, err = r.load(ctx, proxy, r.duration)
	if err := errors.Join(err, perf.Wait()); err != nil {
		return fmt.Errorf("profiling: %w", err)
	}
	fmt.Fprintln(os.Stderr, "read the profile with: perf report --no-children -i", file)
	return nil
}

func seconds(d time.Duration) string { return strconv.Itoa(int(d.Seconds())) }
