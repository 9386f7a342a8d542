package cache

import (
	"context"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/maypok86/otter/v2"
)

// mostVariants bounds the responses kept for one URL. Beyond it the oldest goes.
const mostVariants = 32

// resource is what is known of one key. It does not change.
type resource struct {
	entries []*Entry // oldest first
	// passUntil is set in place of entries, under a fill's key, while its requests are not to queue.
	passUntil time.Time
	weight    uint32
}

// Store is the cache's memory. It outlives reloads.
type Store struct {
	resources *otter.Cache[string, *resource]

	inUse   atomic.Bool // it has been given a size
	running context.Context
	stop    context.CancelFunc
	fetches sync.WaitGroup

	mu              sync.Mutex // for every change; reading resources needs none
	size, maxObject int
	reserved        int                           // by fills under way
	fills           map[string]map[*Fill]struct{} // by URL
	refreshes       int
}

// NewStore returns an empty store. Resize it before use.
func NewStore() *Store {
	s := &Store{fills: map[string]map[*Fill]struct{}{}, resources: otter.Must(&otter.Options[string, *resource]{
		MaximumWeight: 1,
		Weigher:       func(_ string, r *resource) uint32 { return r.weight },
		Executor:      func(upkeep func()) { upkeep() }, // so that the bound always holds, and no goroutine is left
	})}
	s.running, s.stop = context.WithCancel(context.Background())
	return s
}

// Resize sets the bounds on all the memory, and on one body.
func (s *Store) Resize(size, maxObject int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.size, s.maxObject = size, min(maxObject, size/4)
	s.fit()
	s.inUse.Store(true)
}

// InUse reports whether any route has ever had a cache.
func (s *Store) InUse() bool { return s.inUse.Load() }

func (s *Store) fit() { s.resources.SetMaximum(uint64(max(1, s.size-s.reserved))) }

// reserve makes room for a fill to grow by more bytes, to total. Fills may take half of the memory.
func (s *Store) reserve(more, total int) Refusal {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case total > s.maxObject:
		return TooLarge
	case s.reserved+more > s.size/2:
		return NoRoom
	}
	s.reserved += more
	s.fit()
	return ""
}

// Usage returns the bytes in use, and the most that may be.
func (s *Store) Usage() (used, size int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return int(s.resources.WeightedSize()) + s.reserved, s.size
}

// Found is the result of a look in the store.
type Found struct {
	// Entry is the response for the request, fresh or not, or nil.
	Entry *Entry
	// Others is whether the URL has responses, for other requests.
	Others bool
	in     *resource
}

// Look finds the most recent response that suits a request (RFC 9111, 4).
func (s *Store) Look(request *Request) (found Found) {
	// The key is only compared, never kept, so it need not be copied.
	if found.in, _ = s.resources.GetIfPresent(unsafe.String(unsafe.SliceData(request.URL), len(request.URL))); found.in == nil {
		return found
	}
	for _, entry := range found.in.entries {
		if entry.sharedWith(request.Credentials) && entry.selectedBy(request) && (found.Entry == nil || !entry.date.Before(found.Entry.date)) {
			found.Entry = entry
		}
	}
	found.Others = found.Entry == nil
	return found
}

func (s *Store) peek(key string) *resource {
	held, _ := s.resources.GetEntryQuietly(key)
	return held.Value
}

// rewrite removes a URL's unwanted entries, and adds others. It returns how many it removed.
func (s *Store) rewrite(url string, unwanted func(*Entry) bool, added ...*Entry) (removed int) {
	var entries []*Entry
	if old := s.peek(url); old != nil {
		entries = slices.DeleteFunc(slices.Clone(old.entries), unwanted)
		removed = len(old.entries) - len(entries)
	}
	entries = append(entries, added...)
	// From the newest back, so that one URL never outweighs what eviction can work with.
	weight, first := 0, len(entries)
	for first > 0 && len(entries)-first < mostVariants && weight+entries[first-1].size() <= min(s.size*3/4, math.MaxInt32) {
		first--
		weight += entries[first].size()
	}
	if entries = slices.Clone(entries[first:]); len(entries) == 0 {
		s.resources.Invalidate(url)
	} else {
		s.resources.Set(url, &resource{entries: entries, weight: uint32(weight)})
	}
	return removed
}

// Encoded returns an entry's content in a coding. It is made once, and then counts as part of the entry.
func (s *Store) Encoded(entry *Entry, coding string, encode func([]byte) []byte) []byte {
	known := entry.encodings
	if content := known.get(coding); content != nil {
		return content
	}
	known.making.Lock()
	defer known.making.Unlock()
	if known.get(coding) == nil {
		known.put(coding, encode(entry.content))
		s.mu.Lock()
		defer s.mu.Unlock()
		s.rewrite(entry.url, func(*Entry) bool { return false })
	}
	return known.get(coding)
}

// Invalidate removes what is stored for a URL, and spoils its fills under way (RFC 9111, 4.4).
func (s *Store) Invalidate(url string) { s.Purge(url, false, func(string) bool { return true }) }

// Purge is Invalidate for the entries of some routes, and with prefix for every URL that starts so.
// It returns how many entries it removed.
func (s *Store) Purge(url string, prefix bool, ofRoute func(name string) bool) (removed int) {
	urls := []string{url}
	if prefix {
		// Fills are spoilt first. So whatever began before is either in the store now, or never will be.
		s.mu.Lock()
		for filling := range s.fills {
			if strings.HasPrefix(filling, url) {
				s.spoil(filling, ofRoute)
			}
		}
		s.mu.Unlock()
		urls = urls[:0]
		for stored := range s.resources.Keys() {
			if strings.HasPrefix(stored, url) {
				urls = append(urls, stored)
			}
		}
	}
	for _, url := range urls {
		s.mu.Lock()
		s.spoil(url, ofRoute)
		removed += s.rewrite(url, func(e *Entry) bool { return ofRoute(e.route) })
		s.mu.Unlock()
	}
	return removed
}

func (s *Store) spoil(url string, ofRoute func(string) bool) {
	for fill := range s.fills[url] {
		if ofRoute(fill.request.Route) {
			s.retire(fill, true)
		}
	}
}

// Go runs a fetch, whose context ends when the store is closed.
func (s *Store) Go(fetch func(context.Context)) { s.fetches.Go(func() { fetch(s.running) }) }

// Close ends the fetches that outlived their exchanges. Call it once there are no exchanges.
func (s *Store) Close() {
	s.stop()
	s.fetches.Wait()
}
