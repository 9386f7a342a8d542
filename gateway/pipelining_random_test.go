package gateway_test

import (
	"bufio"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

var (
	randomRequests = flag.Uint64("pipelining.requests", 6000, "how many requests the randomised pipelining test sends")
	randomSeed     = flag.Uint64("pipelining.seed", 1, "the seed of the randomised pipelining test")
)

// mishap is what goes wrong with one request.
type mishap int

const (
	noMishap mishap = iota
	// At the backend, to any request.
	saysClose
	dawdles
	sendsHints
	endsByClose
	// At the backend, only in a batch: alone, the client would rightly get an error.
	closesFirst
	resetsFirst
	closesMidway
	sendsGarbage
	sendsSurplus
	skips
	// At the client.
	leaves
	readsLate
	mishaps
)

// mishapOdds are in 10,000. A skip is rare because it costs a stall.
var mishapOdds = [mishaps]int{
	saysClose: 20, dawdles: 20, sendsHints: 10, endsByClose: 10, closesFirst: 8, resetsFirst: 8,
	closesMidway: 8, sendsGarbage: 8, sendsSurplus: 8, skips: 7, leaves: 30, readsLate: 50,
}

// fate is all that is random about a request. Client and backend each derive it from the request's
// number, so a seed fixes everything but the timing.
type fate struct {
	label   string
	mishap  mishap
	size    int
	chunked bool
	split   float64 // where the response is cut into two writes, if below 1
}

func fateOf(number uint64) fate {
	random := rand.New(rand.NewPCG(*randomSeed, number))
	f := fate{label: fmt.Sprintf("<%d>", number), size: random.IntN(600), chunked: random.IntN(3) == 0, split: 10 * random.Float64()}
	switch n := random.IntN(1000); {
	case n < 2:
		f.size = 64<<10 - 2 + random.IntN(4) // about the most that a batch holds
	case n < 4:
		f.size = random.IntN(300 << 10)
	case n < 20:
		f.size = random.IntN(20 << 10)
	case n < 60:
		f.size = 0
	}
	n := random.IntN(10000)
	for m, odds := range mishapOdds {
		if n -= odds; n < 0 {
			f.mishap = mishap(m)
			break
		}
	}
	return f
}

func (f fate) body() string { return strings.Repeat(f.label, f.size/len(f.label)+1)[:f.size] }

func (f fate) response(fields ...string) string {
	fields = append(fields, "X-For: "+f.label)
	body := f.body()
	if !f.chunked || f.size < 2 {
		return tb.Response("200 OK", body, fields...)
	}
	return tb.Head(append([]string{okLine, tb.Chunked}, fields...)...) + tb.Chunk(body[:f.size/2]) + tb.Chunk(body[f.size/2:]) + tb.LastChunk
}

// randomRun is the state of the randomised test.
type randomRun struct {
	t                         *testing.T
	sent, answered, pipelined atomic.Uint64
	inBatches                 [mishaps]atomic.Uint64
}

// startBackend serves fates. Unlike the testbed's backend it keeps nothing, and is quick under -race.
func (r *randomRun) startBackend() string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		r.t.Fatal(err)
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			serving.Go(func() { r.serve(conn.(*net.TCPConn)) })
		}
	})
	r.t.Cleanup(func() {
		_ = listener.Close()
		serving.Wait() // the gateway has stopped, and closed its connections
	})
	return listener.Addr().String()
}

func (r *randomRun) serve(conn *net.TCPConn) {
	defer conn.Close()
	buffer := make([]byte, 16<<10)
	for {
		n, err := conn.Read(buffer)
		if err != nil {
			return
		}
		text, whole := strings.CutSuffix(string(buffer[:n]), "\r\n\r\n")
		if !whole {
			r.t.Errorf("a batch was not written at once: %q", text)
			return
		}
		if !r.answerBatch(conn, strings.Split(text, "\r\n\r\n")) {
			return
		}
	}
}

func (r *randomRun) answerBatch(conn *net.TCPConn, heads []string) (open bool) {
	shared, skipped := len(heads) > 1, false
	if shared {
		r.pipelined.Add(uint64(len(heads)))
	}
	for _, head := range heads {
		digits, _, _ := strings.Cut(strings.TrimPrefix(head, "GET /"), " ")
		number, err := strconv.ParseUint(digits, 10, 64)
		if err != nil {
			r.t.Errorf("the backend received %q", head)
			return false
		}
		f := fateOf(number)
		switch {
		case skipped && f.size > 64<<10:
			return true
		case skipped: // a skip in a batch that is then cut short is the one fault that cannot be seen
			f.mishap = noMishap
		case !shared && f.mishap >= closesFirst:
			f.mishap = noMishap
		case shared:
			r.inBatches[f.mishap].Add(1)
		}
		skipped = skipped || f.mishap == skips
		if !f.play(conn) {
			return false
		}
	}
	return true
}

func (f fate) play(conn *net.TCPConn) (open bool) {
	text, open := f.response(), true
	switch f.mishap {
	case saysClose:
		text, open = f.response("Connection: close"), false
	case dawdles:
		time.Sleep(time.Duration(f.split * float64(time.Millisecond)))
	case sendsHints:
		text = tb.Head("HTTP/1.1 103 Early Hints") + text
	case endsByClose:
		text, open = tb.Head(okLine, "X-For: "+f.label)+f.body(), false
	case closesFirst:
		return false
	case resetsFirst:
		_ = conn.SetLinger(0)
		return false
	case closesMidway:
		text, open = text[:int(f.split/10*float64(len(text)))], false
	case sendsGarbage:
		text = "nonsense\r\n\r\n"
	case sendsSurplus:
		text, f.split = text+"!", 1
	case skips:
		return true
	}
	if cut := int(f.split * float64(len(text))); cut < len(text) {
		_, _ = io.WriteString(conn, text[:cut]) // the next write fails too
		text = text[cut:]
	}
	_, err := io.WriteString(conn, text)
	return open && err == nil
}

// randomClient is one client connection, with the request that it has yet to read the answer to.
type randomClient struct {
	conn    *net.TCPConn
	in      *bufio.Reader
	waiting *fate
	rest    int // bursts to sit out before it reads
}

func (c *randomClient) send(address string, number uint64) error {
	if c.conn == nil {
		conn, err := net.DialTimeout("tcp", address, tb.Patience)
		if err != nil {
			return err
		}
		c.conn, c.in = conn.(*net.TCPConn), bufio.NewReader(conn)
	}
	f := fateOf(number)
	c.waiting = &f
	_, err := fmt.Fprintf(c.conn, "GET /%d HTTP/1.1\r\nHost: example.com\r\n\r\n", number)
	switch f.mishap {
	case leaves:
		c.leave(f.chunked)
	case readsLate:
		c.rest = 1 + int(f.split)
	}
	return err
}

func (c *randomClient) leave(abruptly bool) {
	if c.conn != nil {
		if abruptly {
			_ = c.conn.SetLinger(0)
		}
		_ = c.conn.Close()
	}
	*c = randomClient{}
}

func (c *randomClient) check() error {
	f := *c.waiting
	c.waiting = nil
	_ = c.conn.SetReadDeadline(time.Now().Add(tb.Patience)) // fails only if the read will
	for {
		response, err := http.ReadResponse(c.in, nil)
		if err != nil {
			return fmt.Errorf("%+v: %w", f, err)
		}
		body, err := io.ReadAll(response.Body)
		_ = response.Body.Close()
		if response.StatusCode == http.StatusEarlyHints && f.mishap == sendsHints {
			continue
		}
		if err != nil || response.StatusCode != http.StatusOK || response.Header.Get("X-For") != f.label || string(body) != f.body() {
			return fmt.Errorf("%+v got %s, %v, %d bytes %.80q and error %v", f, response.Status, response.Header, len(body), body, err) //nolint:errorlint // it may be nil
		}
		return nil
	}
}

// drive sends bursts from its own clients until the run has sent enough.
func (r *randomRun) drive(address string, betweenBursts func()) {
	clients := make([]randomClient, 12)
	for more := true; more; betweenBursts() {
		more = r.sent.Load() < *randomRequests && !r.t.Failed()
		for i := range clients {
			if c := &clients[i]; more && c.waiting == nil {
				if err := c.send(address, r.sent.Add(1)); err != nil {
					r.t.Error(err)
				}
			}
		}
		for i := range clients {
			c := &clients[i]
			if c.rest--; c.waiting == nil || more && c.rest >= 0 {
				continue
			}
			if err := c.check(); err != nil {
				r.t.Error(err)
			}
			r.answered.Add(1)
		}
	}
	for i := range clients {
		clients[i].leave(false)
	}
}

func TestPipeliningGivesEachClientItsOwnAnswerWhateverHappens(t *testing.T) {
	r := &randomRun{t: t}
	// With no retries and a breaker that opens at once, a re-send that counted as a failure would show.
	const configuration = `
		routes: [{pool: app%[1]d}]
		pools: [{name: app%[1]d, backends: [%[2]q], pipeline: %[3]d, retries: {attempts: 0}, breaker: {consecutive_failures: 1, max_open: 1}}]`
	backend, depths := r.startBackend(), []int{8, 3, 64, 2, 5}
	gw := tb.Start(t, configuration, 0, backend, depths[0])

	// A pool of another name knows nothing of the back-off, so the run spends little time in one.
	pools, logSeen := 1, 0
	renew := func() {
		log := gw.Log()
		if strings.Contains(log[logSeen:], backedOff) {
			gw.Reload(configuration, pools, backend, depths[pools%len(depths)])
			pools++
		}
		logSeen = len(log)
	}
	var others sync.WaitGroup
	others.Go(func() { r.drive(gw.Address(), func() {}) })
	r.drive(gw.Address(), renew)
	others.Wait()

	var met []uint64
	for m := noMishap + 1; m < mishaps; m++ {
		met = append(met, r.inBatches[m].Load())
	}
	sent, pipelined := r.sent.Load(), r.pipelined.Load()
	t.Logf("seed %d: %d requests, %d answers checked, %d pipelined, %d pools; each mishap in batches: %v",
		*randomSeed, sent, r.answered.Load(), pipelined, pools, met)
	if pipelined < sent/4 {
		t.Errorf("only %d of %d requests were pipelined", pipelined, sent)
	}
	gw.WantLogged(breakerOpened, 0)
}
