//go:build e2e

package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"
)

const (
	onePool  = "pools: [{name: app, backends: [$BACKEND]}]\n"
	oneRoute = onePool + "routes: [{pool: app}]\n"
	// wellBeyond is a size that the gateway could not hold.
	wellBeyond = 4 * memoryCap
	// atEase is the most resident memory that one limit may cost.
	atEase = 64 << 20
)

// repeated is before, then piece count times, then after, without holding all of it.
func repeated(before, piece string, count int, after string) io.Reader {
	perBlock := 1 + (64<<10)/len(piece)
	block, parts := strings.Repeat(piece, perBlock), []io.Reader{strings.NewReader(before)}
	for ; count > 0; count -= perBlock {
		parts = append(parts, strings.NewReader(block[:min(count, perBlock)*len(piece)]))
	}
	return io.MultiReader(append(parts, strings.NewReader(after))...)
}

// wantRefusal checks that a reply came promptly, and names its cause to programs and to people.
func wantRefusal(t *testing.T, r reply, cause, words string) {
	t.Helper()
	if status := r.header.Get("Proxy-Status"); !strings.Contains(status, "error="+cause) || !strings.Contains(r.start, words) {
		t.Errorf("got Proxy-Status %q and %q, want %s and %q", status, r.start, cause, words)
	}
	if r.took > promptly {
		t.Errorf("the refusal took %v", r.took)
	}
}

func TestLimitsOnSize(t *testing.T) {
	const get, post = "GET / HTTP/1.1\r\nHost: a\r\n", "POST / HTTP/1.1\r\nHost: a\r\n"
	const chunked = post + "Transfer-Encoding: chunked\r\n\r\n"
	for _, c := range []struct {
		name    string
		limit   int
		request func(n int) io.Reader
		status  int
		words   string
	}{
		{"target", 16 << 10, func(n int) io.Reader {
			return repeated("GET /", "x", n-1, " HTTP/1.1\r\nHost: a\r\n\r\n")
		}, 414, "target"},
		{"head", 64 << 10, func(n int) io.Reader {
			return repeated(get+"A: ", "x", n-len(get+"A: \r\n\r\n"), "\r\n\r\n")
		}, 431, "fields are too large"},
		{"field count", 2000, func(n int) io.Reader { return repeated(get, "A: b\r\n", n-1, "\r\n") }, 431, "field"},
		{"options in Connection", 100, func(n int) io.Reader {
			return repeated(get+"Connection: a", ",a", min(n, 20_000)-1, "\r\n\r\n") // within the head's limit
		}, 400, "Connection"},
		{"chunk size line", 4 << 10, func(n int) io.Reader {
			return repeated(chunked+"1;", "x", n-len("1;\r\n"), "\r\nx\r\n0\r\n\r\n")
		}, 400, "chunk"},
		{"max_body with a length", 1 << 20, func(n int) io.Reader {
			return repeated(fmt.Sprintf("%sContent-Length: %d\r\n\r\n", post, n), "x", n, "")
		}, 413, "body"},
		{"max_body in chunks", 1 << 20, func(n int) io.Reader {
			return repeated(fmt.Sprintf("%s%x\r\n", chunked, n), "x", n, "\r\n0\r\n\r\n")
		}, 413, "body"},
	} {
		t.Run(c.name, func(t *testing.T) {
			g := startCapped(t, onePool+"routes: [{pool: app, max_body: 1MiB}]")
			for _, n := range []int{c.limit + 1, wellBeyond} {
				conn := dialRaw(t, g.address)
				wantRefusal(t, conn.send(c.request(n)).wantReply(t, c.status), "http_request_error", c.words)
				conn.Close()
			}
			dialRaw(t, g.address).send(c.request(c.limit)).wantReply(t, http.StatusOK)
			g.wantPeakUnder(atEase)
		})
	}
}

func TestLimitsOnTime(t *testing.T) {
	const limit, inside = 2 * time.Second, time.Second
	const get = "GET / HTTP/1.1\r\nHost: a\r\n"
	for _, c := range []struct {
		name, configuration string
		before, after       string // what is sent around the pause
		answersFirst        bool
		status              int // 0: closed without a word
	}{
		{"head_timeout", oneRoute + "limits: {head_timeout: 2s}", get, "\r\n", false, 408},
		{"idle_timeout", oneRoute + "limits: {idle_timeout: 2s}", get + "\r\n", get + "\r\n", true, 0},
		{"stall_timeout", onePool + "routes: [{pool: app, stall_timeout: 2s}]", "PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nx", "x", false, 408},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			g := startCapped(t, c.configuration)
			began := time.Now()
			slow, silent := dialRaw(t, g.address), dialRaw(t, g.address)
			for _, conn := range []rawConn{slow, silent} {
				if conn.send(strings.NewReader(c.before)); c.answersFirst {
					conn.wantReply(t, http.StatusOK)
				}
			}
			time.Sleep(inside)
			slow.send(strings.NewReader(c.after)).wantReply(t, http.StatusOK)

			if c.status != 0 {
				if r := silent.wantReply(t, c.status); r.header.Get("Proxy-Status") == "" {
					t.Errorf("no Proxy-Status with %q", r.start)
				}
			}
			if _, err := silent.in.ReadByte(); !errors.Is(err, io.EOF) {
				t.Errorf("got %v, want the connection closed", err)
			}
			if took := time.Since(began); took < limit*9/10 || took > limit+promptly {
				t.Errorf("closed after %v, want about %v", took, limit)
			}
			g.wantPeakUnder(atEase)
		})
	}
}

func TestLimitOnConnections(t *testing.T) {
	const limit = 200
	g := startCapped(t, oneRoute+fmt.Sprintf("limits: {connections: %d}", limit))
	var admitted []rawConn
	admit := func() bool {
		conn := dialRaw(t, g.address)
		if r, err := conn.send(plainGet("/")).reply(); err != nil || r.status != http.StatusOK {
			conn.Close()
			return false
		}
		admitted = append(admitted, conn)
		return true
	}
	for range limit {
		eventually(t, "a place within the limit", admit) // the harness's probe may still have one
	}
	for range 5 * limit {
		conn := dialRaw(t, g.address)
		wantRefusal(t, conn.send(plainGet("/")).wantReply(t, 503), "connection_limit_reached", "connections")
		conn.Close()
	}
	for _, conn := range admitted {
		conn.send(plainGet("/")).wantReply(t, http.StatusOK)
	}
	admitted[0].Close()
	eventually(t, "the freed place", admit)
	g.wantPeakUnder(atEase)
}

func TestLimitOnAPoolsQueue(t *testing.T) {
	const inFlight, queued, beyond = 10, 50, 1000
	g := startCapped(t, fmt.Sprintf("routes: [{pool: app}]\npools: [{name: app, backends: [$BACKEND], max_requests: %d, queue: {size: %d, timeout: 1m}}]", inFlight, queued))
	replies := make(chan reply, inFlight+queued+beyond)
	for range cap(replies) {
		conn := dialRaw(t, g.address).send(plainGet("/held"))
		go func() {
			r, err := conn.reply()
			if err != nil {
				r.start = err.Error()
			}
			replies <- r
		}()
	}
	for range beyond {
		r := <-replies
		if r.status != 503 || r.header.Get("Retry-After") == "" {
			t.Fatalf("got %d %q, want 503 with Retry-After", r.status, r.start)
		}
		wantRefusal(t, r, "connection_limit_reached", "pool")
	}
	eventually(t, "exactly max_requests at the backend", func() bool { return g.arrived.Load() == inFlight })
	close(g.release)
	for range inFlight + queued {
		if r := <-replies; r.status != http.StatusOK {
			t.Fatalf("a request within the limit got %d %q", r.status, r.start)
		}
	}
	g.wantPeakUnder(atEase)
}

const cachedRoute = onePool + "routes: [{pool: app, cache: true}]\n"

// fetchWhole asks for an object of this size, and says whether it came from the cache.
func fetchWhole(t *testing.T, conn rawConn, query string, size int) (hit bool) {
	t.Helper()
	r := conn.send(plainGet(fmt.Sprintf("/?size=%d&%s", size, query))).wantReply(t, http.StatusOK)
	if r.size != int64(size) {
		t.Fatalf("got %d bytes, want %d", r.size, size)
	}
	return strings.Contains(r.header.Get("Cache-Status"), "; hit")
}

func TestLimitOnACachedObject(t *testing.T) {
	const limit = 1 << 20
	for _, framing := range []string{"length", "chunked"} {
		t.Run(framing, func(t *testing.T) {
			g := startCapped(t, cachedRoute+"cache: {max_object: 1MiB}")
			conn := dialRaw(t, g.address)
			for _, size := range []int{limit, limit + 1, memoryCap} {
				fetchWhole(t, conn, framing, size)
				if hit := fetchWhole(t, conn, framing, size); hit != (size <= limit) {
					t.Errorf("%d bytes came from the cache: %t", size, hit)
				}
			}
			g.wantPeakUnder(atEase)
		})
	}
}

func TestLimitOnTheCachesSize(t *testing.T) {
	const limit, object = 16 << 20, 256 << 10
	g := startCapped(t, cachedRoute+"cache: {size: 16MiB}")
	conn := dialRaw(t, g.address)
	hitsAmong := func(objects int) (hits int) {
		for n := range objects {
			if fetchWhole(t, conn, fmt.Sprint("n=", n), object) {
				hits++
			}
		}
		return hits
	}
	const inside, beyond = limit / object * 9 / 10, 2 * memoryCap / object
	hitsAmong(inside)
	if hits := hitsAmong(inside); hits != inside {
		t.Errorf("%d of %d objects that fit were kept", hits, inside)
	}
	hitsAmong(beyond)
	if hits := hitsAmong(beyond); hits > limit/object {
		t.Errorf("%d objects were kept, and only %d fit", hits, limit/object)
	}
	g.wantPeakUnder(atEase + 2*limit)
}

// The other tests would prove little under a cap that does nothing.
func TestLimitOnMemoryEndsAGatewayThatPassesIt(t *testing.T) {
	const object = 1 << 20
	g := startCapped(t, cachedRoute+"cache: {size: 4GiB}")
	conn := dialRaw(t, g.address)
	for n := range 2 * memoryCap / object {
		if _, err := conn.send(plainGet(fmt.Sprintf("/%d?size=%d", n, object))).reply(); err != nil {
			t.Logf("it ended with %d MiB in the cache", n)
			break
		}
	}
	if code, log := g.exitCode(), g.log(); !strings.Contains(log, "out of memory") && !strings.Contains(log, "cannot allocate memory") {
		t.Errorf("exit code %d, but not for want of memory", code)
	}
}

func TestLimitsOnTheConfigurationFile(t *testing.T) {
	const limit, small = 32 << 20, "routes: [{respond: {body: a}}]\n"
	full := small + strings.Repeat("#"+filler[:1022]+"\n", limit>>10)[:limit-len(small)]
	aliases := "x-0: &a0 {name: A, value: b}\n"
	for n := range 30 {
		aliases += fmt.Sprintf("x-%d: &a%d {<<: [*a%d, *a%d]}\n", n+1, n+1, n, n)
	}
	for _, c := range []struct {
		name, text string
		size       int64 // if set, zeros fill the file to this
		code       int
		words      string
	}{
		{"at the limit", full, 0, 0, "ok (1 listener, 1 route"},
		{"a byte more", full + "\n", 0, 1, "too large: over 32 MiB"},
		{"well beyond", small, wellBeyond, 1, "too large: over 32 MiB"},
		{"aliases that double 30 times", aliases + "routes: [{headers: [*a30], respond: {body: a}}]", 0, 1, "aliases"},
	} {
		t.Run(c.name, func(t *testing.T) {
			file := tempFile(t, "gateway.yaml", c.text)
			must(t, os.Truncate(file, max(c.size, int64(len(c.text)))))
			memory := memoryCap
			if c.code == 0 {
				memory *= 2 // parsing takes about seven times the file's size
			}
			p := start(t, capped(t, memory, "check", "-c", file))
			if code := p.exitCode(); code != c.code || !strings.Contains(p.log(), c.words) {
				t.Errorf("exit code %d, want %d and %q", code, c.code, c.words)
			}
			// Processor time, as starting a program can take a while on a busy machine.
			if took := p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime(); c.code != 0 && took > promptly {
				t.Errorf("the refusal took %v", took)
			}
		})
	}
}
