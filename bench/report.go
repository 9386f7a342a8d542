//go:build linux

package main

import (
	"fmt"
	"slices"
	"strings"
)

// report returns one row's table. The ratio is in requests per CPU-second, to the best peer.
func report(w workload, results []result) string {
	var text strings.Builder
	fmt.Fprintf(&text, "\n%s: %s\n", w.Name, w.Title)
	fmt.Fprintf(&text, "%-10s %10s %10s %13s %6s %7s %7s %8s %14s %6s\n",
		"", "requests/s", "CPU µs/req", "(range)", "user", "system", "p99 ms", "RSS MiB", "requests/CPU-s", "ratio")
	best, havePeer := bestPeer(results)
	for _, r := range results {
		cpu := r.sorted(cpuMicros)
		ratio := "-"
		if havePeer {
			ratio = fmt.Sprintf("%.2f", best.median(cpuMicros)/r.median(cpuMicros))
		}
		fmt.Fprintf(&text, "%-10s %10.0f %10.2f %13s %6.2f %7.2f %7.2f %8.1f %14.0f %6s\n",
			r.name,
			r.median(func(s sample) float64 { return s.requestsPerSecond }),
			r.median(cpuMicros),
			fmt.Sprintf("(%.1f-%.1f)", cpu[0], cpu[len(cpu)-1]),
			r.median(func(s sample) float64 { return s.userMicros }),
			r.median(func(s sample) float64 { return s.cpuMicros - s.userMicros }),
			r.median(p99Millis),
			r.median(func(s sample) float64 { return s.memoryMiB }),
			1e6/r.median(cpuMicros),
			ratio)
	}
	if havePeer {
		fmt.Fprintf(&text, "ratio: requests per CPU-second, relative to the best peer (%s)\n", best.name)
	}
	if w.OnAndOff {
		on, off := results[0].median(p99Millis), results[1].median(p99Millis)
		fmt.Fprintf(&text, "p99 ratio, pipelining on to off: %.2f (%.3f ms to %.3f ms)\n", on/off, on, off)
	}
	return text.String()
}

func cpuMicros(s sample) float64 { return s.cpuMicros }

func p99Millis(s sample) float64 { return s.p99Millis }

func bestPeer(results []result) (best result, found bool) {
	for _, r := range results {
		if r.peer && (!found || r.median(cpuMicros) < best.median(cpuMicros)) {
			best, found = r, true
		}
	}
	return best, found
}

func (r result) sorted(figure func(sample) float64) []float64 {
	var values []float64
	for _, s := range r.samples {
		values = append(values, figure(s))
	}
	slices.Sort(values)
	return values
}

func (r result) median(figure func(sample) float64) float64 {
	values := r.sorted(figure)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}
