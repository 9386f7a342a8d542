//go:build linux

package main

import (
	"encoding/xml"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"
)

func rowNamed(t *testing.T, name string) row {
	t.Helper()
	chosen, err := choose(rows, name)
	if err != nil {
		t.Fatal(err)
	}
	return chosen[0]
}

func TestTheSummaryComparesEachRoundWithTheBestReference(t *testing.T) {
	rounds := func(values ...float64) (samples []sample) {
		for _, v := range values {
			samples = append(samples, sample{cpuMicros: v, p99Millis: v, connectionKiB: v})
		}
		return samples
	}
	samples := map[string][]sample{
		"gateway": rounds(90, 10, 16), "nginx": rounds(5, 40, 41), "haproxy": rounds(99, 20, 20), "pipelining off": rounds(30, 7, 9),
	}
	for name, want := range map[string]string{
		"plain":           "| 62500 requests/CPU-s | 50000 (haproxy) | 1.25 | 1.10–2.00 | ≥ 1: met |",
		"pipelined":       "| 1.25 | 1.10–2.00 | ≥ 1.5: missed |",
		"fixed-rate":      "| 16.000 ms p99 | 20.000 (haproxy) | 0.80 | 0.50–0.91 | ≤ 1.25: met |",
		"pipelined-alone": "| 9.000 (pipelining off) | 1.78 | 1.43–3.00 | ≤ 1.1: missed |",
		"idle":            "| 0.80 | 0.50–0.91 | ≤ 8 KiB each: missed |",
	} {
		verdicts := rowNamed(t, name).judge(samples)
		if text := summary(verdicts, nil); len(verdicts) != 1 || !strings.Contains(text, want) {
			t.Errorf("%s: want one line, with %q, in:%s", name, want, text)
		}
	}
}

func TestARoundWithFailuresIsRefused(t *testing.T) {
	for name, totals := range map[string]loadTotals{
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

func TestThePlotIsXMLWithBarsInProportion(t *testing.T) {
	picture, err := plot([]verdict{{comparison: comparison{figure: efficiency}, title: "a < b", ours: 100, theirs: 50, ratios: []float64{2}}})
	if err != nil {
		t.Fatal(err)
	}
	var svg struct {
		Bars []struct {
			Width int `xml:"width,attr"`
		} `xml:"g>g>rect"`
	}
	if err := xml.Unmarshal([]byte(picture), &svg); err != nil {
		t.Fatal(err)
	}
	if len(svg.Bars) != 2 || svg.Bars[1].Width == 0 || svg.Bars[0].Width != 2*svg.Bars[1].Width {
		t.Errorf("the bars are %v", svg.Bars)
	}
}

// A closed loop would see one slow request among 200, which is beyond its p99.
func TestThePacerChargesAStallToEveryRequestItHeldUp(t *testing.T) {
	const stall = 200 * time.Millisecond
	var once sync.Once
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		once.Do(func() { time.Sleep(stall) })
		_, _ = io.WriteString(w, "answer")
	}))
	defer backend.Close()
	totals, err := pace(pacePlan{backend.Listener.Addr().String(), 1, 1000, len("answer"), stall})
	if err != nil || totals.Requests != 200 || totals.P99Micros < float64(stall.Microseconds())*0.9 {
		t.Errorf("got %+v and %v", totals, err)
	}
}
