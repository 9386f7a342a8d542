//go:build linux

package main

import (
	"strings"
	"testing"
)

func TestTheRatioIsOfMediansToTheBestPeer(t *testing.T) {
	rounds := func(micros ...float64) (samples []sample) {
		for _, m := range micros {
			samples = append(samples, sample{cpuMicros: m})
		}
		return samples
	}
	text := report(workloads[0], []result{
		{contender{name: "ours"}, rounds(90, 10, 16)},
		{contender{name: "slow", peer: true}, rounds(5, 40, 41)},
		{contender{name: "quick", peer: true}, rounds(19, 21)},
	})
	for _, want := range []string{"62500   1.25\n", "25000   0.50\n", "50000   1.00\n", "(quick)"} {
		if !strings.Contains(text, want) {
			t.Errorf("want %q in:%s", want, text)
		}
	}
}

func TestARoundWithFailuresIsRefused(t *testing.T) {
	for name, totals := range map[string]wrkTotals{
		"socket error":  {Requests: 10, Bytes: 12000, SocketErrors: 1},
		"error status":  {Requests: 10, Bytes: 12000, BadStatuses: 1},
		"no requests":   {},
		"short answers": {Requests: 10, Bytes: 2000},
	} {
		if totals.check(workload{AnswerSize: 1024}) == nil {
			t.Errorf("%s: the round was accepted", name)
		}
	}
}

func TestTheLatencyRatioIsOfPipeliningOnToOff(t *testing.T) {
	w := workload{OnAndOff: true}
	entrants := w.entrants(contenders)
	if len(entrants) != 2 || entrants[0].unpipelined || !entrants[1].unpipelined {
		t.Fatalf("the entrants are %+v", entrants)
	}
	text := report(w, []result{{entrants[0], []sample{{p99Millis: 3}}}, {entrants[1], []sample{{p99Millis: 2}}}})
	if !strings.Contains(text, "on to off: 1.50") {
		t.Errorf("want a ratio of 1.50 in:%s", text)
	}
}
