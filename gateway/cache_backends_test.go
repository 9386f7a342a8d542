package gateway_test

import (
	"io"
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestConcurrentMissesMakeOneRequest(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		released := make(chan struct{})
		r := s.start(inTwoParts("first ", released, "second"))
		response, err := r.Do(r.request("GET", "/", nil))
		noError(t, err)
		defer response.Body.Close()
		_, err = io.ReadFull(response.Body, make([]byte, len("first "))) // the first client is streamed to
		noError(t, err)

		answers := r.crowd(20)
		r.get("/", "Cache-Control: only-if-cached").wantStatus(504)
		close(released)
		for _, answer := range answers() {
			if status := answer.want(200, "first second").cacheStatus(); status != "hit" {
				answer.wantCache("fwd=uri-miss; collapsed")
			}
		}
		r.backend.WantRequests(1)
	})
}

func TestWaitersGoOnWhenTheAnswerIsNotStorable(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		const crowd = 8
		released, private := make(chan struct{}), numbered("Cache-Control: private")
		together := whenAllHaveCome(crowd-1, private) // so it hangs if they go one by one
		r := s.start(once(released, private), together)
		answers := r.crowd(crowd)
		r.awaitRequests(1)
		close(released)
		bodies := map[string]bool{}
		for _, answer := range answers() {
			bodies[answer.wantCache("fwd=uri-miss; detail=private").body] = true
		}
		tb.Equal(t, "different answers", len(bodies), crowd)
	})
}

func TestTheFirstClientHarmsNoOther(t *testing.T) {
	large := strings.Repeat("x", 12<<20) // more than sockets hold
	cases := map[string]struct {
		rest string
		act  func(*tb.Client)
	}{"it never reads": {large, func(*tb.Client) {}}, "it leaves": {"rest", (*tb.Client).Reset}}
	t.Parallel()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			released := make(chan struct{})
			r := cacheSetup{t: t, route: "cache: true", maxObject: "16MiB"}.start(inTwoParts("a", released, c.rest))
			first := r.gw.Dial()
			defer first.Close()
			first.Send(tb.Request("GET", "/", "", r.host()))
			first.ReadHead()
			c.act(first)
			close(released)
			tb.Eventually(t, "the response is stored", func() bool { return r.send("HEAD", "/", "Cache-Control: only-if-cached").status == 200 })
			tb.Equal(t, "another client has it all", r.get("/").body == "a"+c.rest, true)
			r.backend.WantRequests(1)
		})
	}
}

func TestAFetchThatNobodyWantsEnds(t *testing.T) {
	t.Parallel()
	r := cacheSetup{t: t, route: "cache: true", maxObject: "1MiB"}.start(tb.Silent)
	client := r.gw.Dial()
	client.Send(tb.Request("GET", "/", ""))
	r.backend.Next()
	client.Reset()
	r.backend.WaitClosed()
}

func TestStaleWhileRevalidate(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		released := make(chan struct{})
		r := s.start(tb.Answer("old", forAnHour+", stale-while-revalidate=600", pastItsHour, firstTag), once(released, tb.Answer("new", forAnHour)))
		r.get("/")
		r.get("/", "Range: bytes=0-0").want(206, "o")
		for _, answer := range r.crowd(5)() {
			answer.want(200, "old").wantCache("hit")
		}
		r.awaitRequests(2)
		r.backend.Requests()[1].WantField("If-None-Match", `"v1"`).WantNo("Range")
		close(released)
		tb.Eventually(t, "the new response is served", func() bool { return r.get("/").body == "new" })
		r.backend.WantRequests(2)
	})
}

func TestStaleIfError(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		s.pool = "breaker: {consecutive_failures: 2, open_for: 1h}"
		stale := func(directives string) tb.Script { return tb.Answer("old", forAnHour+directives, pastItsHour) }
		r := s.start(stale(", stale-if-error=600"), stale(", stale-while-revalidate=600"), stale(", stale-if-error=600, must-revalidate"), stale(""),
			tb.Raw(tb.Response("500 Oops", "oops")))
		for _, target := range []string{"/if-error", "/while", "/must", "/plain"} {
			r.get(target)
		}
		r.get("/if-error").want(200, "old").wantCache("fwd=stale; fwd-status=500; detail=stale-if-error")
		r.get("/must").want(500, "oops")
		r.backend.Kill()
		tb.Eventually(t, "the breaker opens", func() bool {
			r.get("/if-error").want(200, "old").wantCache("fwd=stale; detail=stale-if-error")
			return r.get("/plain").status == 503
		})
		r.get("/if-error").want(200, "old")
		r.get("/while").want(200, "old")
		r.get("/must").wantStatus(504) // RFC 9111, 5.2.2.2
		tb.Equal(t, "Retry-After is the breaker's", len(r.get("/plain").header.Get("Retry-After")), len("3600"))
	})
}

func TestABrokenResponseIsNeverStored(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		head := func(fields ...string) string {
			return tb.Head(append([]string{"HTTP/1.1 200 OK", forAnHour}, fields...)...)
		}
		for name, broken := range map[string]tb.Script{
			"short":         tb.RawThenClose(head("Content-Length: 9") + "part"),
			"no last chunk": tb.RawThenClose(head(tb.Chunked) + tb.Chunk("part")),
			"bad chunk":     tb.Raw(head(tb.Chunked) + tb.Chunk("part") + "x\r\n"),
			"gRPC":          tb.RawThenClose(head(tb.Chunked, "Content-Type: application/grpc") + tb.Chunk("part")),
			"reset":         func(x *tb.Exchange) { x.Send(head() + "part"); x.Reset() },
		} {
			s.pool = "retries: {attempts: 0}"
			r := s.start(broken, tb.Answer("whole"))
			if first := r.get("/"); first.err == nil && (first.status != 502 || strings.Contains(first.cacheStatus(), "stored")) {
				t.Errorf("%s: the first client got %d, %s", name, first.status, first.cacheStatus())
			}
			r.get("/").want(200, "whole")
		}
	})
}

func TestAnObjectOverTheBoundIsStreamedThrough(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		s.maxObject = "1KiB"
		released, large := make(chan struct{}), strings.Repeat("0123456789", 20_000)
		close(released)
		r := s.start(tb.Answer(large, forAnHour), inTwoParts("a", released, large), numbered())
		tb.Equal(t, "with a length", r.get("/").wantCache("fwd=uri-miss; detail=too-large").body == large, true)
		tb.Equal(t, "in chunks", r.get("/").body == "a"+large, true)
		r.get("/").want(200, "3")
	})
}

func TestOnlyTheFirstClientGetsHintsAndTrailers(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		r := s.start(tb.Raw(tb.Head("HTTP/1.1 103 Early Hints", "Link: </a>") +
			tb.Head("HTTP/1.1 200 OK", forAnHour, tb.Chunked, "Trailer: X-Sum") + tb.Chunk("a") + "0\r\nX-Sum: 1\r\n\r\n"))
		tb.Equal(t, "the trailer", r.get("/").want(200, "a").trailer.Get("X-Sum"), "1")
		hit := r.get("/").want(200, "a").wantCache("hit").wantField("Link", "").wantField("X-Sum", "").wantField("Trailer", "")
		tb.Equal(t, "trailers of a hit", len(hit.trailer), 0)
	})
}

func TestAFetchThatBreaksOffUnseenIsRetried(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.InOrder(tb.Raw(tb.Head("HTTP/1.1 200 OK", tb.Chunked)+"not a size\r\n"), tb.Answer("saved")))
	gw := tb.Start(t, "routes: [{pool: app, cache: true}]\npools: [{name: app, backends: [%s]}]", backend)
	gw.Dial().Do(tb.Request("GET", "/", "")).WantBody("saved").WantField("Cache-Status", "gateway; fwd=uri-miss; detail=retried")
}
