package config

import (
	"strings"
	"testing"
)

func poolWith(keys string) string { return "pools: [{name: p, backends: [a:1], " + keys + "}]" }

func TestMistakesInResilienceKeysAreNamed(t *testing.T) {
	for _, c := range [][2]string{
		{poolWith("hash_by: path"), "add balance: hash"},
		{poolWith("balance: hash, hash_by: query"), "hash_by"},
		{poolWith("balance: hash, hash_by: 'header:'"), "hash_by"},
		{poolWith("balance: hash, hash_by: 'cookie:a b'"), "hash_by"},
		{poolWith("balance: hsah, hash_by: path"), `did you mean "hash"`},
		{poolWith("slow_start: -1s"), "slow_start"},
		{poolWith("max_requests: 0"), "max_requests"},
		{poolWith("queue: {size: 5}"), "add max_requests"},
		{poolWith("max_requests: 1, queue: {size: -1}"), "size"},
		{poolWith("max_requests: 1, queue: {timeout: 0s}"), "timeout"},
		{poolWith("retries: {attempts: -1}"), "attempts"},
		{poolWith("retries: {attempts: 21}"), "attempts"},
		{poolWith("retries: {budget: -0.1}"), "budget"},
		{poolWith("retries: {budget: .nan}"), "budget"},
		{poolWith("retries: {budget: NaN}"), "budget"},
		{poolWith("retries: {statuses: [200]}"), "statuses"},
		{poolWith("breaker: {consecutive_failures: 0}"), "consecutive_failures"},
		{poolWith("breaker: {failure_statuses: [600]}"), "failure_statuses"},
		{poolWith("breaker: {open_for: 5}"), "no unit"},
		{poolWith("breaker: {max_open: 50}"), "max_open"},
		{poolWith("health_check: {type: udp}"), "type"},
		{poolWith("health_check: {path: healthz}"), "path"},
		{poolWith("health_check: {path: /%zz}"), "path"},
		{poolWith("health_check: {type: tcp, path: /}"), "path has no effect"},
		{poolWith("health_check: {statuses: [200]}"), "statuses has no effect"},
		{poolWith("health_check: {path: /, statuses: []}"), "statuses"},
		{poolWith("health_check: {path: /, host: 'a b'}"), "host"},
		{poolWith("health_check: {port: 65536}"), "port"},
		{poolWith("health_check: {interval: 0s}"), "interval"},
		{poolWith("health_check: {fall: 0}"), "fall"},
		{poolWith("health_check: {rise: 0}"), "rise"},
		{"limits: {connections: 0}", "connections"},
		{"shutdown: {delay: -1s}", "delay"},
		{"shutdown: {grace: 30}", "no unit"},
	} {
		t.Run(c[0], func(t *testing.T) {
			if got := problems(t, c[0]); len(got) != 1 || !strings.Contains(got[0], c[1]) {
				t.Errorf("got %q, want one line with %q", got, c[1])
			}
		})
	}
}

func TestAHealthChecksTypeFollowsFromItsKeys(t *testing.T) {
	for text, want := range map[string]string{"/up": "http /up", "{type: http}": "http /", "{}": "tcp ", "{port: 81}": "tcp "} {
		check := mustParse(t, poolWith("health_check: "+text)).Pools[0].HealthCheck
		if check == nil || string(check.Type)+" "+check.Path != want {
			t.Errorf("%s: got %+v, want %q", text, check, want)
		}
	}
}
