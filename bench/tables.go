//go:build linux

package main

import (
	"embed"
	"strings"
)

// workload is one row of the benchmark. The templates in configs see it as .Workload.
type workload struct {
	Name        string
	Title       string
	Connections int
	AnswerSize  int // in bytes
	Pipeline    int // the gateway's depth; the peers have no such setting
}

var workloads = []workload{
	{Name: "plain", Title: "1 KiB answers, 64 connections", Connections: 64, AnswerSize: 1024},
	{Name: "pipelined", Title: "1 KiB answers, 64 connections, pipeline: 8", Connections: 64, AnswerSize: 1024, Pipeline: 8},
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
}

const gatewayName = "gateway"

var nginxArgs = []string{"-e", "stderr", "-p", ".", "-c"}

var contenders = []contender{
	{name: gatewayName, program: gatewayName, config: "gateway.yaml", args: []string{"run", "-c"}, env: []string{"GOMAXPROCS=1"}, versionFlag: "version"},
	{name: "nginx", program: "nginx", config: "nginx.conf", args: nginxArgs, versionFlag: "-v", peer: true},
	{name: "haproxy", program: "haproxy", config: "haproxy.cfg", args: []string{"-db", "-f"}, versionFlag: "-v", peer: true},
}

var backend = contender{name: "backend", program: "nginx", config: "backend.conf", args: nginxArgs}

func (c contender) String() string { return c.name }

//go:embed configs
var configs embed.FS

// configValues is what a template in configs can use.
type configValues struct {
	Workload workload
	Listen   string // host:port
	Backend  string // host:port
}
