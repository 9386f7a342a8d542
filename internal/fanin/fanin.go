// Package fanin joins several watches into one.
package fanin

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"
)

// patience is how long the first report waits for the slower watches, once one has answered.
const patience = time.Second

// Watch runs watch for each of parts until ctx ends. It reports the latest values in the order of
// parts, one call at a time. A part that fails keeps its last value, which may be zero, and its
// error is reported in a call of its own.
func Watch[P, V any](ctx context.Context, parts []P, watch func(P, func(V, error)), report func([]V, error)) {
	j := &joint[V]{values: make([]V, len(parts)), errs: make([]error, len(parts)), heard: make([]bool, len(parts))}
	wake := make(chan struct{}, 1)
	var running sync.WaitGroup
	defer running.Wait()
	for i, part := range parts {
		running.Go(func() {
			watch(part, func(value V, err error) {
				j.note(i, value, err)
				select {
				case wake <- struct{}{}:
				default:
				}
			})
		})
	}

	var overdue <-chan time.Time
	for waiting := true; ; {
		select {
		case <-ctx.Done():
			return
		case <-overdue:
			waiting = false
		case <-wake:
		}
		values, complete, err := j.latest()
		if waiting = waiting && !complete; waiting {
			if overdue == nil {
				overdue = time.After(patience)
			}
			continue
		}
		if values != nil {
			report(values, nil)
		}
		if err != nil {
			report(nil, err)
		}
	}
}

// joint is what the parts have said.
type joint[V any] struct {
	mu       sync.Mutex
	values   []V
	errs     []error
	heard    []bool
	answered bool // some part has given a value
}

func (j *joint[V]) note(part int, value V, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.heard[part], j.errs[part] = true, err
	if err == nil {
		j.values[part], j.answered = value, true
	}
}

// latest returns no values while no part has given one.
func (j *joint[V]) latest() (values []V, complete bool, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.answered {
		values = slices.Clone(j.values)
	}
	return values, !slices.Contains(j.heard, false), cmp.Or(j.errs...)
}
