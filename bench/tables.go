//go:build linux

package main

import (
	"embed"
	"strings"
	"time"
)

// workload is one row of the benchmark. The templates in configs see it as .Workload.
type workload struct {
	Name        string
	Title       string
	Connections int
	AnswerSize  int           // in bytes
	Pipeline    int           // the gateway's depth; the peers have no such setting
	Delay       time.Duration // how long the backend takes to answer
	// OnAndOff compares the gateway with itself without pipelining, in place of the peers.
	OnAndOff bool
}

var workloads = []workload{
	{Name: "plain", Title: "1 KiB answers, 64 connections", Connections: 64, AnswerSize: 1024},
	{Name: "pipelined", Title: "1 KiB answers, 64 connections, pipeline: 8", Connections: 64, AnswerSize: 1024, Pipeline: 8},
	{Name: "pipelined-alone", Title: "1 KiB answers, 1 connection, pipeline: 8 and off", Connections: 1, AnswerSize: 1024, Pipeline: 8, OnAndOff: true},
	{Name: "pipelined-slow", Title: "1 KiB answers after 20 ms, 64 connections, pipeline: 8 and off", Connections: 64, AnswerSize: 1024, Pipeline: 8, Delay: 20 * time.Millisecond, OnAndOff: true},
}

func (w workload) String() string { return w.Name }

// answer is the body that the backend serves.
func (w workload) answer() string { return strings.Repeat("x", w.AnswerSize) }

// contender is a program that can serve a workload.
type contender struct {
	name        string
	program     string
	config      string   // a template in configs
	args        []string // the configuration file's path follows them
	env         []string
	versionFlag string
	peer        bool // the gateway is compared with the best of these
	unpipelined bool // the gateway, whatever the workload's depth
}

const gatewayName = "gateway"

var nginxArgs = []string{"-e", "stderr", "-p", ".", "-c"}

var contenders = []contender{
	{name: gatewayName, program: gatewayName, config: "gateway.yaml", args: []string{"run", "-c"}, env: []string{"GOMAXPROCS=1"}, versionFlag: "version"},
	{name: "nginx", program: "nginx", config: "nginx.conf", args: nginxArgs, versionFlag: "-v", peer: true},
	{name: "haproxy", program: "haproxy", config: "haproxy.cfg", args: []string{"-db", "-f"}, versionFlag: "-v", peer: true},
}

// entrants returns who runs the workload, of the contenders that were chosen.
func (w workload) entrants(chosen []contender) []contender {
	if !w.OnAndOff {
		return chosen
	}
	for _, on := range chosen {
		if on.name == gatewayName {
			off := on
			off.name, off.unpipelined = "off", true
			return []contender{on, off}
		}
	}
	return nil
}

var (
	backend     = contender{name: "backend", program: "nginx", config: "backend.conf", args: nginxArgs}
	slowBackend = contender{name: "backend", program: ownName, config: "slow.json", args: []string{slowBackendCommand}}
)

func (w workload) backend() contender {
	if w.Delay > 0 {
		return slowBackend
	}
	return backend
}

func (c contender) String() string { return c.name }

//go:embed configs
var configs embed.FS

// configValues is what a template in configs can use.
type configValues struct {
	Workload workload
	Listen   string // host:port
	Backend  string // host:port
}
