//go:build linux

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"
)

const warmUp = time.Second

// sample is the outcome of one round.
type sample struct {
	requestsPerSecond float64
	cpuMicros         float64 // for each request
	userMicros        float64 // the part of cpuMicros outside the kernel
	p99Millis         float64
	memoryMiB         float64
}

// result is one contender's rounds in one row.
type result struct {
	contender
	samples []sample
}

func (r *rig) runRow(ctx context.Context, w workload) ([]result, error) {
	if _, err := r.write("answer", w.answer()); err != nil {
		return nil, err
	}
	origin, err := r.start(ctx, w.backend(), r.loadCore, configValues{Workload: w})
	if err != nil {
		return nil, err
	}
	defer origin.stop()

	var proxies []*server
	defer func() {
		for _, proxy := range proxies {
			proxy.stop()
		}
	}()
	for _, c := range w.entrants(r.contenders) {
		proxy, err := r.start(ctx, c, r.proxyCore, configValues{Workload: w, Backend: origin.address})
		if err != nil {
			return nil, err
		}
		proxies = append(proxies, proxy)
		if err := proxy.checkForwarding(ctx); err != nil {
			return nil, proxy.fail(err)
		}
		if _, err := r.load(ctx, w, proxy, warmUp); err != nil {
			return nil, proxy.fail(err)
		}
	}
	results, err := r.interleave(ctx, w, proxies)
	if err != nil {
		return nil, err
	}
	for _, proxy := range proxies {
		if proxy.name == gatewayName && r.perfFile != "" {
			return results, r.profile(ctx, w, proxy)
		}
	}
	return results, nil
}

func (r *rig) interleave(ctx context.Context, w workload, proxies []*server) ([]result, error) {
	results := make([]result, len(proxies))
	for round := range r.rounds {
		for turn := range proxies {
			i := (round + turn) % len(proxies) // nobody is always first
			s, err := r.measure(ctx, w, proxies[i])
			if err != nil {
				return nil, proxies[i].fail(err)
			}
			results[i] = result{proxies[i].contender, append(results[i].samples, s)}
			fmt.Fprintf(os.Stderr, "%s, round %d: %-8s %6.0f requests/s, %5.1f µs each\n",
				w, round+1, proxies[i].name, s.requestsPerSecond, s.cpuMicros)
		}
	}
	return results, nil
}

func (r *rig) measure(ctx context.Context, w workload, proxy *server) (sample, error) {
	before, err := usageOf(proxy.pid)
	if err != nil {
		return sample{}, err
	}
	totals, err := r.load(ctx, w, proxy, r.duration)
	if err != nil {
		return sample{}, err
	}
	after, err := usageOf(proxy.pid)
	if err != nil {
		return sample{}, err
	}
	cpuMicros := float64((after.cpu - before.cpu).Microseconds()) / totals.Requests
	user, system := after.userTicks-before.userTicks, after.systemTicks-before.systemTicks
	return sample{
		requestsPerSecond: totals.Requests / totals.Micros * 1e6,
		cpuMicros:         cpuMicros,
		userMicros:        cpuMicros * float64(user) / float64(max(user+system, 1)),
		p99Millis:         totals.P99Micros / 1e3,
		memoryMiB:         float64(after.residentBytes) / (1 << 20),
	}, nil
}

// wrkTotals is what configs/summary.lua prints.
type wrkTotals struct {
	Requests     float64 `json:"requests"`
	Bytes        float64 `json:"bytes"`
	Micros       float64 `json:"micros"`
	P99Micros    float64 `json:"p99_micros"`
	SocketErrors int     `json:"socket_errors"`
	BadStatuses  int     `json:"bad_statuses"`
}

func (r *rig) load(ctx context.Context, w workload, proxy *server, duration time.Duration) (totals wrkTotals, err error) {
	script, err := r.render("summary.lua", configValues{Workload: w})
	if err != nil {
		return totals, err
	}
	ctx, cancel := context.WithTimeout(ctx, duration+patience)
	defer cancel()
	output, err := r.pinned(ctx, r.loadCore, "wrk", "--threads", "1", "--connections", strconv.Itoa(w.Connections),
		"--duration", seconds(duration), "--script", script, proxy.url("/answer")).CombinedOutput()
	if err != nil {
		return totals, fmt.Errorf("wrk: %w\n%s", err, output)
	}
	if err := json.Unmarshal(output[max(0, bytes.LastIndexByte(output, '{')):], &totals); err != nil {
		return totals, fmt.Errorf("reading wrk's totals: %w\n%s", err, output)
	}
	return totals, totals.check(w)
}

// check refuses a round in which requests failed: failing is cheaper than proxying.
func (t wrkTotals) check(w workload) error {
	switch {
	case t.SocketErrors > 0 || t.BadStatuses > 0:
		return fmt.Errorf("%d socket errors and %d error statuses among %.0f requests", t.SocketErrors, t.BadStatuses, t.Requests)
	case t.Requests == 0:
		return errors.New("no request was answered")
	case t.Bytes/t.Requests < float64(w.AnswerSize):
		// wrk counts only statuses from 400 up as errors; redirects and empty answers show here.
		return fmt.Errorf("answers averaged %.0f bytes, less than the body alone", t.Bytes/t.Requests)
	}
	return nil
}

// profile records a round of its own, since sampling would count against the proxy.
func (r *rig) profile(ctx context.Context, w workload, proxy *server) error {
	file, err := filepath.Abs(r.perfFile)
	if err != nil {
		return err
	}
	perf := r.pinned(ctx, r.loadCore, "perf", "record", "-g", "--output", file,
		"--pid", strconv.Itoa(proxy.pid), "--", "sleep", seconds(r.duration))
	perf.Stderr = os.Stderr
	if err := perf.Start(); err != nil {
		return fmt.Errorf("starting perf: %w", err)
	}
	_, err = r.load(ctx, w, proxy, r.duration)
	if err := errors.Join(err, perf.Wait()); err != nil {
		return fmt.Errorf("profiling: %w", err)
	}
	fmt.Fprintln(os.Stderr, "read the profile with: perf report --no-children -i", file)
	return nil
}

func seconds(d time.Duration) string { return strconv.Itoa(int(d.Seconds())) }
