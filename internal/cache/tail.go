package cache

import (
	"bytes"
	"context"
	"sync"
	"time"

	"github.com/gateway/gateway/internal/message"
)

// Tail is a response's body for the client whose request is filling the cache. The fill reads at the
// backend's pace, and the client follows at its own.
type Tail struct {
	client context.Context
	grown  chan struct{}
	taken  int

	mu       sync.Mutex
	content  []byte // only ever appended to
	ended    bool
	trailers message.Fields
	failure  *message.Failure
	// If the body outgrows the cache, the client gets spill after content, and then reads rest itself.
	spill   []byte
	rest    message.Body
	drained func()
}

// NewTail returns a tail whose waits end with the client's context.
func NewTail(client context.Context) *Tail {
	return &Tail{client: client, grown: make(chan struct{}, 1)}
}

func (t *Tail) update(change func()) {
	t.mu.Lock()
	change()
	t.mu.Unlock()
	select {
	case t.grown <- struct{}{}:
	default:
	}
}

// Keep reads a body, which may be nil, into the cache and the tail. Only a whole one is stored. If it
// turns out too large, lent is true, and the body is the tail's until its client has finished.
func (f *Fill) Keep(body message.Body, tail *Tail) (lent bool) {
	entry := f.entry
	var trailers message.Fields
	for last := body == nil; !last; {
		var piece []byte
		var failure *message.Failure
		if piece, last, failure = body.Next(true); failure != nil {
			tail.update(func() { tail.failure = failure })
			return false
		}
		if refusal := f.append(piece); refusal != "" {
			f.decline(entry.status, refusal, time.Now())
			f.entry = nil
			tail.update(func() { tail.spill, tail.ended, tail.rest, tail.drained = piece, last, body, f.free })
			return true
		}
		if last {
			trailers = body.Trailers().Clone()
		} else {
			tail.update(func() { tail.content = entry.content })
		}
	}
	if cap(entry.content) > len(entry.content) {
		entry.content = bytes.Clone(entry.content)
	}
	f.commit(entry, time.Now()) // first, so that a client that has its answer also finds it stored
	tail.update(func() { tail.content, tail.ended, tail.trailers = entry.content, true, trailers })
	return false
}

func (f *Fill) append(piece []byte) Refusal {
	entry := f.entry
	if needed := len(entry.content) + len(piece); needed > cap(entry.content) {
		if refusal := f.grow(entry, needed, needed+needed/2); refusal != "" {
			return refusal
		}
	}
	entry.content = append(entry.content, piece...)
	return ""
}

func (f *Fill) free() {
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	f.unreserve()
}

// Next implements message.Body.
func (t *Tail) Next(wait bool) (piece []byte, last bool, failure *message.Failure) {
	for {
		piece, last, failure, rest := t.take()
		switch {
		case len(piece) > 0 || last || failure != nil:
			return piece, last, failure
		case rest != nil:
			return rest.Next(wait)
		case !wait:
			return nil, false, nil
		}
		select {
		case <-t.grown:
		case <-t.client.Done():
			return nil, false, message.Fail(message.ClientGone, "")
		}
	}
}

func (t *Tail) take() (piece []byte, last bool, failure *message.Failure, rest message.Body) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.taken < len(t.content):
		piece, t.taken = t.content[t.taken:], len(t.content)
		return piece, t.ended && t.rest == nil, nil, nil
	case t.spill != nil:
		piece, t.spill, t.content = t.spill, nil, nil
		t.drained()
		return piece, t.ended, nil, nil
	default:
		return nil, t.ended, t.failure, t.rest
	}
}

// Trailers implements message.Body.
func (t *Tail) Trailers() message.Fields {
	if t.rest != nil {
		return t.rest.Trailers()
	}
	return t.trailers
}
