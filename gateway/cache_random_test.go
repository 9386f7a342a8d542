package gateway_test

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

// sitePage is a kind of page. Its content names everything that it depends on.
type sitePage struct {
	fields    []string
	dependsOn []string // request fields
}

var (
	whoAsks   = []string{"Authorization", "Cookie"}
	sitePages = []sitePage{
		{[]string{forAnHour + ", public"}, nil},
		{[]string{forAnHour + ", public", "Vary: X-Kind"}, []string{"X-Kind"}},
		{[]string{forAnHour + ", public, stale-while-revalidate=600", pastItsHour, "Vary: X-Kind"}, []string{"X-Kind"}},
		{[]string{"Cache-Control: public, no-cache"}, nil},
		{[]string{forAnHour}, whoAsks},
		{[]string{forAnHour + ", stale-if-error=600", pastItsHour}, whoAsks},
		{[]string{forAnHour + ", private"}, append([]string{"X-Request"}, whoAsks...)},
		{[]string{forAnHour + ", public", "Set-Cookie: a=1"}, []string{"X-Request"}},
		{[]string{forAnHour, "Vary: Cookie"}, whoAsks},
		{[]string{forAnHour + ", public", "Vary: Authorization, Cookie, X-Kind"}, append([]string{"X-Kind"}, whoAsks...)},
	}
)

// changingSite has each kind of page in three sizes, of which the last is over the cache's bound.
type changingSite struct {
	// written is each page's version at the backend, and purged the latest that clients must see.
	written, purged [30]atomic.Int64
	requests, hits  atomic.Int64
}

func (*changingSite) content(r *http.Request, page int, version int64) string {
	line := fmt.Sprint(cmp.Or(r.Host, r.URL.Host), r.URL.Path, " ", version)
	for _, name := range sitePages[page%len(sitePages)].dependsOn {
		line += " " + r.Header.Get(name)
	}
	return strings.Repeat(line+"\n", []int{1, 60, 1200}[page/len(sitePages)])
}

func (s *changingSite) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	page, _ := strconv.Atoi(r.URL.Path[1:])
	if r.Method == http.MethodPost {
		return
	}
	version, turn := s.written[page].Load(), s.requests.Add(1)
	content := s.content(r, page, version)
	for _, field := range sitePages[page%len(sitePages)].fields {
		name, value, _ := strings.Cut(field, ": ")
		w.Header().Set(name, value)
	}
	tag := fmt.Sprintf(`"%d"`, version) // the same for every user, so that only the key keeps them apart
	w.Header().Set("Etag", tag)
	w.Header().Set("X-Version", fmt.Sprint(version))
	w.Header().Set("Content-Type", "text/plain")
	switch {
	case r.Header.Get("If-None-Match") == tag:
		w.WriteHeader(http.StatusNotModified)
	case turn%2 == 0:
		flushText(w, content[:len(content)/2])
		if runtime.Gosched(); r.Header.Get("X-Break") != "" {
			panic(http.ErrAbortHandler)
		}
		_, _ = io.WriteString(w, content[len(content)/2:])
	default:
		w.Header().Set("Content-Length", fmt.Sprint(len(content)))
		_, _ = io.WriteString(w, content)
	}
}

func (s *changingSite) change(c caller, random *rand.Rand, page int) {
	version := s.written[page].Add(1)
	way := [][2]string{{"POST", "/%d"}, {"PURGE", "/%d"}, {"PURGE", "/%d*"}}[random.IntN(3)]
	for _, host := range []string{"a.example", "b.example"} {
		request := c.request(way[0], fmt.Sprintf(way[1], page), nil)
		request.Host = host
		c.fetch(request).wantStatus(200)
	}
	s.purged[page].Store(version)
}

func (s *changingSite) visit(c caller, random *rand.Rand, page int, user string) {
	request := c.request("GET", fmt.Sprint("/", page), nil, fmt.Sprint("X-Kind: ", random.IntN(3)), fmt.Sprint("X-Request: ", random.Uint32()))
	request.Host = []string{"a.example", "b.example"}[random.IntN(2)]
	if way := random.IntN(3); way < len(whoAsks) {
		request.Header.Set(whoAsks[way], user)
	}
	mayFail := false
	switch random.IntN(16) {
	case 0:
		request.Header.Set("Cache-Control", "no-cache")
	case 1:
		request.Header.Set("Cache-Control", "max-stale")
	case 2:
		request.Header.Set("Range", "bytes=3-")
	case 3, 4:
		request.Header.Set("Accept-Encoding", "gzip")
	case 5:
		request.Header.Set("X-Break", "1")
		mayFail = true
	case 6:
		ctx, leave := context.WithTimeout(request.Context(), time.Duration(random.IntN(3000))*time.Microsecond)
		defer leave()
		request, mayFail = request.WithContext(ctx), true
	}

	oldest := s.purged[page].Load()
	answer := c.fetch(request)
	if mayFail && (answer.err != nil || answer.status == 502) {
		return
	}
	if answer.header.Get("Content-Encoding") != "" {
		plain, _ := io.ReadAll(decoding(c.t, "gzip", strings.NewReader(answer.body)))
		answer.body = string(plain)
	}
	version, _ := strconv.ParseInt(answer.header.Get("X-Version"), 10, 64)
	if want := s.content(request, page, version)[either(answer.status == 206, 3, 0):]; answer.err != nil || answer.body != want || version < oldest {
		c.t.Errorf("%v with %v, after version %d was purged: got %v, %d, %v, %.80q", request.URL, request.Header, oldest-1, answer.err, answer.status, answer.header, answer.body)
	}
	if answer.cacheStatus() == "hit" {
		s.hits.Add(1)
	}
}

func TestNoAnswerGoesToTheWrongRequest(t *testing.T) {
	const seed, users, steps = 9111, 16, 250
	site := new(changingSite)
	gw := tb.Start(t, `
		cache: {size: 512KiB, max_object: 12KiB}
		routes: [{pool: app, compress: true, %s}]
		pools: [{name: app, backends: [%q], breaker: {consecutive_failures: 1000000}}]`, mayPurge, overHTTP1.serve(t, nil, site.ServeHTTP))
	var visitors sync.WaitGroup
	for user := range users {
		client, random := either(user%2 == 0, overHTTP1, overH2C).caller(t, gw.Address(), nil), rand.New(rand.NewPCG(seed, uint64(user)))
		visitors.Go(func() {
			for step := 0; step < steps && !t.Failed(); step++ {
				// All dwell on the same few pages at a time, so that they meet. A page has one author.
				if page := (step/8 + random.IntN(3)) % len(site.written); page%users == user && random.IntN(2) == 0 {
					site.change(client, random, page)
				} else {
					site.visit(client, random, page, fmt.Sprint("user=", user))
				}
			}
		})
	}
	visitors.Wait()
	if hits := site.hits.Load(); hits < users*steps/20 {
		t.Errorf("only %d hits: the cache was hardly tried", hits)
	}
}

// It is not parallel, as it reads the whole process's heap.
func TestMemoryStaysLevelBeyondTheCachesSize(t *testing.T) {
	const size = 4 << 20
	content := strings.Repeat("x", 64<<10)
	backend := overHTTP1.serve(t, nil, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=3600")
		if strings.HasSuffix(r.URL.Path, "0") {
			w.Header().Set("Content-Length", fmt.Sprint(len(content)))
		}
		_, _ = io.WriteString(w, content)
	})
	client := overHTTP1.caller(t, tb.Start(t, `
		cache: {size: 4MiB}
		routes: [{pool: app, cache: true}]
		pools: [{name: app, backends: [%q]}]`, backend).Address(), nil)
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the first only ages what is pooled
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	before := heap()
	for round := range 10 {
		for i := range size / len(content) {
			client.get(fmt.Sprint("/", round, "/", i)).wantCache("fwd=uri-miss; stored")
		}
		if grown := heap() - before; grown < size/2 || grown > size*5/4 {
			t.Fatalf("after %d times the cache's %d bytes, the heap has grown by %d", round+1, size, grown)
		}
	}
}
