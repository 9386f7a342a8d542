//go:build linux

package main

import (
	"fmt"
	"slices"
	"strconv"
)

// sample is the outcome of one round. Each method fills in what it measures.
type sample struct {
	requestsPerSecond         float64
	cpuMicros                 float64 // for each request
	userMicros                float64 // the part of cpuMicros outside the kernel
	p99Millis, sendLagMillis  float64
	memoryMiB, connectionKiB  float64
	startMillis, reloadMillis float64
}

// figure is one way to read a sample.
type figure struct {
	unit           string
	decimals       int
	higherIsBetter bool
	of             func(sample) float64
}

var (
	efficiency = figure{"requests/CPU-s", 0, true, func(s sample) float64 { return 1e6 / s.cpuMicros }}
	throughput = figure{"requests/s", 0, true, func(s sample) float64 { return s.requestsPerSecond }}
	cpuEach    = figure{"CPU µs/request", 2, false, func(s sample) float64 { return s.cpuMicros }}
	userEach   = figure{"user", 2, false, func(s sample) float64 { return s.userMicros }}
	systemEach = figure{"system", 2, false, func(s sample) float64 { return s.cpuMicros - s.userMicros }}
	p99        = figure{"ms p99", 3, false, func(s sample) float64 { return s.p99Millis }}
	sendLag    = figure{"ms p99 send lag", 3, false, func(s sample) float64 { return s.sendLagMillis }}
	memory     = figure{"MiB resident", 1, false, func(s sample) float64 { return s.memoryMiB }}
	memoryEach = figure{"KiB each", 2, false, func(s sample) float64 { return s.connectionKiB }}
	startUp    = figure{"ms to start", 0, false, func(s sample) float64 { return s.startMillis }}
	reload     = figure{"ms to reload", 0, false, func(s sample) float64 { return s.reloadMillis }}

	loadColumns = []figure{throughput, cpuEach, userEach, systemEach, p99, memory, efficiency}
)

func (f figure) number(value float64) string { return strconv.FormatFloat(value, 'f', f.decimals, 64) }

func (f figure) sorted(samples []sample) []float64 {
	var values []float64
	for _, s := range samples {
		values = append(values, f.of(s))
	}
	slices.Sort(values)
	return values
}

func (f figure) median(samples []sample) float64 { return middle(f.sorted(samples)) }

// ratios compares round with round, since the machine's speed drifts more than contenders differ.
func (f figure) ratios(ours, theirs []sample) (sorted []float64) {
	for i := range min(len(ours), len(theirs)) {
		sorted = append(sorted, f.of(ours[i])/f.of(theirs[i]))
	}
	slices.Sort(sorted)
	return sorted
}

func middle(sorted []float64) float64 { return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2 }

// target bounds a ratio, or the figure itself if it is absolute. The zero target asks for nothing.
type target struct {
	bound             float64
	ceiling, absolute bool
}

func atLeast(ratio float64) target { return target{bound: ratio} }

func atMost(ratio float64) target { return target{bound: ratio, ceiling: true} }

// verdict is a comparison with its figures.
type verdict struct {
	comparison
	title, reference string
	ours, theirs     float64   // medians
	ratios           []float64 // of each round, sorted
}

// judge returns the row's comparisons, but for those of which a side did not run.
func (r row) judge(samples map[string][]sample) (verdicts []verdict) {
	for _, c := range r.comparisons {
		if len(samples[c.subject.name]) == 0 {
			continue
		}
		v := verdict{comparison: c, title: r.title, ours: c.figure.median(samples[c.subject.name])}
		if c.label != "" {
			v.title += ": " + c.label
		}
		for _, name := range names(c.references) {
			if len(samples[name]) == 0 {
				continue
			}
			ratios := c.figure.ratios(samples[c.subject.name], samples[name])
			if v.reference == "" || (middle(ratios) < middle(v.ratios)) == c.figure.higherIsBetter {
				v.reference, v.theirs, v.ratios = name, c.figure.median(samples[name]), ratios
			}
		}
		if v.reference != "" {
			verdicts = append(verdicts, v)
		}
	}
	return verdicts
}

func (v verdict) ratio() string {
	if v.theirs <= 0 {
		return "-"
	}
	return fmt.Sprintf("%.2f", middle(v.ratios))
}

// spread is the range of the middle half of the rounds' ratios.
func (v verdict) spread() string {
	if len(v.ratios) == 1 {
		return "-"
	}
	quarter := len(v.ratios) / 4
	return fmt.Sprintf("%.2f–%.2f", v.ratios[quarter], v.ratios[len(v.ratios)-1-quarter])
}

// goal states the target, and whether it was met.
func (v verdict) goal() string {
	t := v.target
	if t == (target{}) {
		return "none"
	}
	value, unit := middle(v.ratios), ""
	if t.absolute {
		value, unit = v.ours, " "+v.figure.unit
	}
	sign, met := "≥", value >= t.bound
	if t.ceiling {
		sign, met = "≤", value <= t.bound
	}
	outcome := "missed"
	if met {
		outcome = "met"
	}
	return fmt.Sprintf("%s %g%s: %s", sign, t.bound, unit, outcome)
}
