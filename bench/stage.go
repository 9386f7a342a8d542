//go:build linux

package main

import (
	"context"
	"fmt"
	"slices"
)

// stage is a row while it runs: its servers, and what has been measured.
type stage struct {
	row
	entrants           []contender
	backend, collector *server
	proxies            []*server
	samples            map[string][]sample // by the entrant's name
	notes              []string
}

func (r *rig) runRow(ctx context.Context, chosen row) (*stage, error) {
	s := &stage{row: chosen, entrants: chosen.entrants(r.contenders), samples: map[string][]sample{}}
	if s.caveat != "" {
		s.note("%s", s.caveat)
	}
	cleartext := s.workload
	cleartext.TLS = false
	var err error
	if s.backend, err = r.start(ctx, s.workload.backend(), r.loadCores, configValues{Workload: cleartext}); err != nil {
		return nil, err
	}
	defer func() {
		for _, server := range append(s.proxies, s.backend) {
			server.stop()
		}
	}()
	if s.method == nil {
		s.method = (*rig).saturate
	}
	return s, s.method(r, ctx, s)
}

func (s *stage) note(format string, args ...any) {
	s.notes = append(s.notes, fmt.Sprintf(format, args...))
}

func (s *stage) record(proxy *server, measured sample) {
	s.samples[proxy.name] = append(s.samples[proxy.name], measured)
}

func (r *rig) startProxies(ctx context.Context, s *stage) error {
	for _, c := range s.entrants {
		if _, err := r.startProxy(ctx, s, c); err != nil {
			return err
		}
	}
	return nil
}

// startProxy starts an entrant, which the stage stops when the row ends.
func (r *rig) startProxy(ctx context.Context, s *stage, c contender) (*server, error) {
	values := configValues{Workload: s.workload, Backend: s.backend.Listen}
	if s.collector != nil {
		values.Collector = s.collector.Listen
	}
	if c.adjust != nil {
		c.adjust(&values.Workload)
	}
	cores := r.proxyCores[:1]
	if values.Workload.TwoCores {
		cores = r.proxyCores
	}
	proxy, err := r.start(ctx, c, cores, values)
	if err != nil {
		return nil, err
	}
	s.proxies = append(s.proxies, proxy)
	if err := proxy.checkForwarding(ctx); err != nil {
		return nil, proxy.fail(err)
	}
	return proxy, nil
}

func (c contender) isPeer() bool { return slices.Contains(names(peers), c.name) }
