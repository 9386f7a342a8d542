package cache

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/gateway/gateway/internal/message"
)

const (
	// longestWait is how long a request waits for another's fill before it asks for itself.
	longestWait = 5 * time.Second
	// passFor is how long requests do not queue after a response that was of no use to waiters.
	passFor = 2 * time.Minute
	// mostRefreshes bounds the revalidations that no client is waiting for.
	mostRefreshes = 1024
)

// Fill is one request to a backend whose response may be stored. One goroutine runs it, and ends
// it with End.
type Fill struct {
	store   *Store
	request Request
	stale   *Entry // what it may replace, or nil
	asked   time.Time
	key     string
	refresh bool

	entry    *Entry // being filled
	reserved int

	// Guarded by the store.
	waiters  int
	joinable bool
	retired  bool // it can no longer store
	helped   bool // those who waited should look again, and may wait again
	done     chan struct{}
}

// Begin returns a fill for the caller to run, or else one to wait for. It returns neither if the
// store has changed since the look, which should then be repeated. Without mayWait it is always
// the caller's own.
func (s *Store) Begin(request *Request, found Found, mayWait bool, now time.Time) (own, other *Fill) {
	key := fillKey(request, found)
	s.mu.Lock()
	defer s.mu.Unlock()
	if pass := s.peek(key); pass != nil && now.Before(pass.passUntil) || request.asks.noCache {
		mayWait = false
	}
	if !mayWait {
		return s.newFill(request, found, key, false, now), nil
	}
	if s.peek(string(request.URL)) != found.in {
		return nil, nil
	}
	if other = s.joinable(request, key); other != nil {
		other.waiters++
		return nil, other
	}
	revalidates := found.Entry != nil && !request.asks.noStore && !request.Fields.Has(message.Range)
	return s.newFill(request, found, key, revalidates || request.isPlain(), now), nil
}

// BeginRefresh returns a fill that revalidates an entry in the background, or nil if there is
// already one, or too many.
func (s *Store) BeginRefresh(request *Request, found Found, now time.Time) *Fill {
	key := fillKey(request, found)
	s.mu.Lock()
	defer s.mu.Unlock()
	if request.asks.noStore || s.refreshes == mostRefreshes || s.peek(string(request.URL)) != found.in || s.joinable(request, key) != nil {
		return nil
	}
	fill := s.newFill(request, found, key, true, now)
	fill.refresh = true
	s.refreshes++
	return fill
}

// fillKey is the same for requests that are likely to get the same response. It starts with a byte
// that no URL does.
func fillKey(request *Request, found Found) string {
	var varies []string
	if found.in != nil {
		varies = found.in.entries[len(found.in.entries)-1].varies
	}
	return string(request.appendVariant(slices.Concat([]byte{0, byte(request.Credentials)}, request.URL, []byte("\n")), varies))
}

func (s *Store) joinable(request *Request, key string) *Fill {
	for fill := range s.fills[string(request.URL)] {
		if fill.joinable && fill.key == key {
			return fill
		}
	}
	return nil
}

func (s *Store) newFill(request *Request, found Found, key string, joinable bool, now time.Time) *Fill {
	f := &Fill{store: s, request: *request, stale: found.Entry, asked: now, key: key, joinable: joinable, done: make(chan struct{})}
	f.request.URL, f.request.Partition, f.request.Fields = bytes.Clone(request.URL), bytes.Clone(request.Partition), request.Fields.Clone()
	url := string(request.URL)
	if s.fills[url] == nil {
		s.fills[url] = map[*Fill]struct{}{}
	}
	s.fills[url][f] = struct{}{}
	return f
}

// release lets a fill's waiters go.
func (s *Store) release(f *Fill, helped bool) {
	if f.joinable {
		f.joinable, f.helped = false, helped
		close(f.done)
	}
}

// retire also keeps the fill from storing anything more.
func (s *Store) retire(f *Fill, helped bool) {
	s.release(f, helped)
	f.retired = true
	url := string(f.request.URL)
	if delete(s.fills[url], f); len(s.fills[url]) == 0 {
		delete(s.fills, url)
	}
}

// Wait waits for another request's fill, and reports whether it is worth waiting for one again.
func (f *Fill) Wait(client context.Context) (helped bool) {
	select {
	case <-f.done:
		return f.helped
	case <-client.Done():
	case <-time.After(longestWait):
	}
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	f.waiters--
	return false
}

// Abandon tells the fill that its own client has left, and reports whether it is still of use.
func (f *Fill) Abandon(storing bool) (wanted bool) {
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	if !storing && f.waiters == 0 {
		f.store.retire(f, true)
	}
	return !f.retired
}

// Confirm takes a 304 to the stale entry's validators, or the answer to a HEAD. It returns the entry
// brought up to date, and whether that was stored; or nil if the response is about other content.
func (f *Fill) Confirm(response *message.Response, now time.Time) (updated *Entry, refusal Refusal) {
	if !f.stale.confirmedBy(response) {
		f.store.mu.Lock()
		defer f.store.mu.Unlock()
		f.dropStale()
		return nil, ""
	}
	updated = f.stale.updatedBy(&f.request, response, Timing{f.asked, now})
	if refusal = updated.refusal(&f.request, updated.status, updated.fields); refusal != "" {
		f.decline(updated.status, refusal, now)
	} else {
		f.commit(updated, now)
	}
	return updated, refusal
}

// Accept takes a response's head, and says whether its content is wanted. If so, call Keep.
func (f *Fill) Accept(response *message.Response, now time.Time) Refusal {
	entry := newEntry(&f.request, response, Timing{f.asked, now})
	refusal := entry.refusal(&f.request, response.Status, response.Fields)
	if length := int(min(response.Length, 1<<30)); refusal == "" && response.Body != nil && length > 0 {
		refusal = f.grow(entry, length, length)
	}
	if refusal != "" {
		f.decline(response.Status, refusal, now)
		return refusal
	}
	f.entry = entry
	if entry.noCache || entry.FreshFor(now) <= 0 { // each waiter needs a validation of its own anyway
		f.store.mu.Lock()
		defer f.store.mu.Unlock()
		f.store.markPass(f.key, now)
		f.store.release(f, false)
	}
	return ""
}

// grow gives the entry's content room for needed bytes, and up to wanted.
func (f *Fill) grow(entry *Entry, needed, wanted int) Refusal {
	if refusal := f.store.reserve(wanted-f.reserved, needed); refusal != "" {
		return refusal
	}
	f.reserved, entry.content = wanted, append(make([]byte, 0, wanted), entry.content...)
	return ""
}

func (f *Fill) decline(status int, refusal Refusal, now time.Time) {
	s := f.store
	s.mu.Lock()
	defer s.mu.Unlock()
	// Only what is true of the resource counts for others. What one user gets may be an exception.
	if !answersConditions(status) && !f.request.asks.noStore && !f.retired {
		if refusal != NoRoom {
			s.markPass(f.key, now)
		}
		if status < 500 && f.request.Credentials == 0 {
			f.dropStale()
		}
	}
	s.retire(f, false)
}

func (f *Fill) dropStale() {
	if f.stale != nil {
		f.store.rewrite(f.stale.url, func(e *Entry) bool { return e == f.stale })
	}
}

func (s *Store) markPass(key string, now time.Time) {
	const overhead = 200
	s.resources.Set(key, &resource{passUntil: now.Add(passFor), weight: uint32(overhead + len(key))})
}

func (f *Fill) commit(entry *Entry, now time.Time) {
	s := f.store
	s.mu.Lock()
	defer s.mu.Unlock()
	f.unreserve()
	if f.retired {
		return
	}
	s.rewrite(entry.url, func(old *Entry) bool { return old == f.stale || old.variant == entry.variant }, entry)
	usable := !entry.noCache && entry.FreshFor(now) > 0
	if usable {
		s.resources.Invalidate(f.key)
	} else {
		s.markPass(f.key, now)
	}
	s.retire(f, usable)
}

func (f *Fill) unreserve() {
	if f.reserved > 0 {
		f.store.reserved -= f.reserved
		f.reserved = 0
		f.store.fit()
	}
}

// End frees all that the fill holds. If nothing has been stored by now, nothing will be.
func (f *Fill) End() {
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	f.unreserve()
	f.store.retire(f, false)
	if f.refresh {
		f.store.refreshes--
	}
}
