//go:build linux

package main

import (
	"context"
	"strconv"
	"syscall"
	"time"
)

// startAndReload starts each entrant afresh in each round. Start-up lasts until its first proxied
// answer, and a reload from SIGHUP until the first answer of the changed configuration.
func (r *rig) startAndReload(ctx context.Context, s *stage) error {
	for range r.rounds {
		for _, c := range s.entrants {
			proxy, err := r.startProxy(ctx, s, c)
			if err != nil {
				return err
			}
			used, err := usageOf(proxy.pid)
			if err != nil {
				return proxy.fail(err)
			}
			reloading, err := proxy.reload(ctx)
			if err != nil {
				return proxy.fail(err)
			}
			proxy.stop()
			s.record(proxy, sample{startMillis: millis(proxy.startUp), reloadMillis: millis(reloading), memoryMiB: used.residentMiB()})
		}
	}
	return nil
}

func (s *server) reload(ctx context.Context) (time.Duration, error) {
	s.Generation++
	if _, err := s.render(s.config); err != nil {
		return 0, err
	}
	began := time.Now()
	if err := syscall.Kill(s.pid, syscall.SIGHUP); err != nil {
		return 0, err
	}
	err := s.await(ctx, "/generation", strconv.Itoa(s.Generation))
	return time.Since(began), err
}

func millis(d time.Duration) float64 { return d.Seconds() * 1e3 }
