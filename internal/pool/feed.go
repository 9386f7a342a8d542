package pool

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/gateway/gateway/discovery"
	"github.com/gateway/gateway/internal/clock"
)

// feed is one watch of a source, shared by the versions of a pool that have that source. A new
// watch would forget what this one knows, such as the set it holds on to while Consul restarts.
type feed struct {
	stop     context.CancelFunc
	watching sync.WaitGroup
	look     atomic.Pointer[look]

	mu        sync.Mutex
	last      *discovery.Update // the latest set; an error only while there has been none
	followers map[*Pool]func(discovery.Update)
}

// look is how a source's latest look went.
type look struct {
	answered clock.Instant
	err      error
}

// newFeed watches source until its last follower leaves.
func newFeed(source discovery.Source) *feed {
	ctx, stop := context.WithCancel(context.Background())
	f := &feed{stop: stop, followers: map[*Pool]func(discovery.Update){}}
	f.look.Store(&look{answered: clock.Now()})
	f.watching.Go(func() { source.Watch(ctx, f.publish) })
	return f
}

func (f *feed) publish(update discovery.Update) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if update.Err == nil {
		f.look.Store(&look{answered: clock.Now()})
	} else {
		f.look.Store(&look{f.look.Load().answered, update.Err})
	}
	if update.Err == nil || f.last == nil {
		f.last = &update
	}
	for _, report := range f.followers {
		report(update)
	}
}

// follow reports what is known so far, and then each update, one call at a time.
func (f *feed) follow(p *Pool, report func(discovery.Update)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.followers[p] = report
	if f.last != nil {
		report(*f.last)
	}
}

// leave returns once p will get no more reports.
func (f *feed) leave(p *Pool) {
	f.mu.Lock()
	delete(f.followers, p)
	unused := len(f.followers) == 0
	f.mu.Unlock()
	if unused {
		f.stop()
		f.watching.Wait()
	}
}
