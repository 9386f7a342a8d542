package main

import (
	"context"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/gateway/gateway/gateway"
	"github.com/gateway/gateway/internal/watch"
)

// reloader loads the configuration file again when it changes, and on SIGHUP.
type reloader struct {
	path    string // empty if there is no file, and then SIGHUP does nothing
	file    *watch.Files
	hangups chan os.Signal
	stop    context.CancelFunc
	running sync.WaitGroup
}

// newReloader comes before the first load, so that no change and no signal is missed.
func newReloader(path string) *reloader {
	r := &reloader{path: path, file: watch.New(path), hangups: make(chan os.Signal, 1), stop: func() {}}
	signal.Notify(r.hangups, syscall.SIGHUP)
	return r
}

func (r *reloader) start(ctx context.Context, g *gateway.Gateway) {
	if r.path == "" {
		return
	}
	ctx, r.stop = context.WithCancel(ctx)
	r.running.Go(func() {
		for looks := time.Tick(watch.Interval); ; {
			select {
			case <-ctx.Done():
				return
			case <-r.hangups:
				r.file.Mark()
			case <-looks:
				if !r.file.Changed() {
					continue
				}
			}
			_ = g.ReloadFile(r.path) // it logs its failures, and the old configuration serves on
		}
	})
}

func (r *reloader) close() {
	r.stop()
	r.running.Wait()
	signal.Stop(r.hangups)
}
