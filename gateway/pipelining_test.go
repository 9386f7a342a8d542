package gateway_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gateway/gateway/config"
	tb "github.com/gateway/gateway/internal/testbed"
)

func TestPipelineDepthIsBounded(t *testing.T) {
	for depth, valid := range map[int]bool{-1: false, 0: false, 1: true, 64: true, 65: false} {
		_, err := config.Parse(fmt.Appendf(nil, "listeners: [{address: \"127.0.0.1:0\"}]\nroutes: [{pool: app}]\n"+
			"pools: [{name: app, backends: [\"127.0.0.1:1\"], pipeline: %d}]", depth))
		if valid != (err == nil) || err != nil && !strings.Contains(err.Error(), "pipeline") {
			t.Errorf("pipeline: %d gave the error %v", depth, err)
		}
	}
}

func TestBatchesAreNoDeeperThanConfigured(t *testing.T) {
	r := newBatchRig(t, "pipeline: 2")
	r.until("there have been batches", func() bool { return r.batchCount() >= 10 })
	r.locked(func() {
		for _, batch := range r.batches {
			tb.Equal(t, "requests in a batch", len(batch), 2)
		}
	})
}

func TestNothingIsPipelined(t *testing.T) {
	echoAs := func(line, field string) tb.Script {
		return func(x *tb.Exchange) {
			x.Send(tb.Head(line, field, fmt.Sprint("Content-Length: ", len(x.Request.Target))) + x.Request.Target)
		}
	}
	type setup struct {
		keys   string
		script tb.Script
	}
	each(t, map[string]setup{
		"by default":               {"", tb.Echo},
		"to HTTP/1.0":              {unforgiving, echoAs("HTTP/1.0 200 OK", "Connection: keep-alive")},
		"to a backend that closes": {unforgiving, echoAs(okLine, "Connection: close")},
		"to a slow backend":        {unforgiving, func(x *tb.Exchange) { x.Pause(7 * time.Millisecond); tb.Echo(x) }},
	}, func(t *testing.T, c setup) {
		r := newBatchRig(t, c.keys)
		r.locked(func() { r.script = c.script })
		for range 20 {
			r.burst()
		}
		tb.Equal(t, "batches", r.batchCount(), 0)
	})
}

func TestALoneRequestWaitsForNoCompany(t *testing.T) {
	r := newBatchRig(t, unforgiving)
	r.until("there has been a batch", func() bool { return r.batchCount() > 0 })
	for i := range 20 {
		target := fmt.Sprint("/alone", i)
		r.clients[0].Get(target).WantBody(target)
		tb.Equal(t, "writes that it came in", fmt.Sprint(r.arrivalsOf(target)), "[1]")
	}
}

func TestOnlyPlainGetsShareAConnection(t *testing.T) {
	const target = "/TARGET"
	each(t, map[string]string{
		"POST":            tb.Request("POST", target, "body\n"),
		"DELETE":          tb.Request("DELETE", target, ""),
		"GET with a body": tb.Request("GET", target, "body\n"),
		"Upgrade":         tb.Request("GET", target, "", "Connection: Upgrade", "Upgrade: websocket"),
		"Expect":          tb.Request("GET", target, "", "Expect: 100-continue"),
		"NTLM":            tb.Request("GET", target, "", "Authorization: NTLM abcd"),
		"Negotiate":       tb.Request("GET", target, "", "Authorization: Negotiate abcd"),
	}, func(t *testing.T, odd string) {
		r := newBatchRig(t, unforgiving)
		r.request = func(client int, own string) string {
			if client%3 == 0 {
				return strings.Replace(odd, target, own, 1)
			}
			return tb.Request("GET", own, "")
		}
		r.until("the plain GETs have made batches", func() bool {
			for client := 0; client < len(r.clients); client += 3 {
				tb.Equal(t, "writes that the odd request came in", fmt.Sprint(r.arrivalsOf(r.target(client))), "[1]")
			}
			return r.batchCount() >= 8
		})
	})
}

func echoOf(x *tb.Exchange, fields ...string) string {
	return tb.Response("200 OK", x.Request.Target, fields...)
}

func TestATroubledBatchIsSentAgainAlone(t *testing.T) {
	large := strings.Repeat("x", 64<<10+1)
	chunkedHead := tb.Head(okLine, tb.Chunked)
	type trouble struct {
		trap
		kept int // how many of the batch, from the first, are not sent again
	}
	each(t, map[string]trouble{
		"Connection: close":  {trap{script: func(x *tb.Exchange) { x.Send(echoOf(x, "Connection: close")); x.Close() }}, 2},
		"a close":            {trap{script: (*tb.Exchange).Close}, 1},
		"a reset":            {trap{script: resets}, 1},
		"a close in a head":  {trap{script: tb.RawThenClose(okLine)}, 1},
		"a close in a body":  {trap{script: tb.RawThenClose(tb.Head(okLine, "Content-Length: 9") + "part")}, 1},
		"a large response":   {trap{script: tb.Answer(large)}, 1},
		"large chunks":       {trap{script: tb.Raw(chunkedHead + tb.Chunk(large) + tb.LastChunk)}, 1},
		"a body until close": {trap{script: tb.RawThenClose(tb.Head(okLine) + "all")}, 1},
		"a 1xx":              {trap{script: func(x *tb.Exchange) { x.Send(tb.Head("HTTP/1.1 103 Early Hints") + echoOf(x)) }}, 1},
		"a stall":            {trap{script: func(x *tb.Exchange) { x.Await(nil) }}, 0},
		"a skipped request":  {trap{script: tb.Silent}, 0},
		"garbage":            {trap{script: tb.Raw("nonsense\r\n\r\n")}, 0},
		"a bad chunk":        {trap{script: tb.Raw(chunkedHead + "zz\r\n")}, 0},
		"two lengths":        {trap{script: tb.Answer("wrong", "Content-Length: 1")}, 0},
		"a body too short":   {trap{script: tb.Raw(tb.Head(okLine, "Content-Length: 9") + "part")}, 0},
		"a body too long":    {trap{script: tb.Raw(tb.Response("200 OK", "wrong") + "!")}, 0},
		"a byte at the end":  {trap{script: tb.Raw(tb.Response("200 OK", "wrong") + "!"), last: true}, 0},
		"an extra response":  {trap{script: tb.Raw(strings.Repeat(tb.Response("200 OK", "wrong"), 2)), last: true}, 0},
	}, func(t *testing.T, c trouble) {
		// A busy machine can stall any batch, and then none keeps its answer.
		tb.Eventually(t, fmt.Sprintf("the first %d keep their answers", c.kept), func() bool {
			r, p := spring(t, c.trap)
			r.clientOf(p.victim).Read().WantStatus(200).WantBody(p.victim)
			again := r.resent(p.batch)
			if slices.Contains(again[c.kept:], false) {
				t.Fatalf("sent again: %v; want all but the first %d", again, c.kept)
			}
			r.burst()
			r.gw.WantLogged(breakerOpened, 0)
			return !slices.Contains(again[:c.kept], true)
		})
	})
}

func TestABatchCarriesEveryKindOfSmallResponse(t *testing.T) {
	type kind struct {
		response, body, trailers string
		status                   int
	}
	most := strings.Repeat("x", 64<<10)
	each(t, map[string]kind{
		"empty":       {tb.Response("200 OK", ""), "", "[]", 200},
		"204":         {tb.Head("HTTP/1.1 204 No Content"), "", "[]", 204},
		"304":         {tb.Head("HTTP/1.1 304 Not Modified", "Content-Length: 9"), "", "[]", 304},
		"404":         {tb.Response("404 Not Found", "no"), "no", "[]", 404},
		"the largest": {tb.Response("200 OK", most), most, "[]", 200},
		"trailers":    {tb.Head(okLine, tb.Chunked) + tb.Chunk("a") + tb.Chunk("b") + tb.Head("0", "X-Sum: 2"), "ab", "[X-Sum: 2]", 200},
	}, func(t *testing.T, c kind) {
		tb.Eventually(t, "no request is sent again", func() bool {
			r, p := spring(t, trap{script: tb.Raw(c.response), again: true})
			response := r.clientOf(p.victim).Read().WantStatus(c.status).WantBody(c.body)
			tb.Equal(t, "trailers", fmt.Sprint(response.Trailers), c.trailers)
			return !slices.Contains(r.resent(p.batch), true)
		})
	})
}

// In the next three tests, spring returns only once all the others have their answers.

func TestASlowResponseHoldsUpOnlyItsOwnClient(t *testing.T) {
	release := make(chan struct{})
	r, p := spring(t, trap{again: true, script: func(x *tb.Exchange) { x.Await(release); tb.Echo(x) }})
	close(release)
	r.clientOf(p.victim).Read().WantBody(p.victim)
	r.burst() // the late answers on the first connection reach nobody
}

func TestAnEndlessResponseStreamsToItsOwnClient(t *testing.T) {
	r, p := spring(t, trap{again: true, script: func(x *tb.Exchange) {
		x.Send(tb.Head(okLine, tb.Chunked))
		for t.Context().Err() == nil && x.Send(tb.Chunk("tick")) {
			x.Pause(5 * time.Millisecond)
		}
		x.Close()
	}})
	client := r.clientOf(p.victim)
	client.ReadHead().WantStatus(200)
	tb.Equal(t, "the stream", client.ReadPart(12), "tickticktick")
}

func TestASlowReaderHoldsUpNobodyInItsBatch(t *testing.T) {
	body := moreThanBuffers("slow")
	r, p := spring(t, trap{again: true, script: tb.Answer(body)})
	r.clientOf(p.victim).Read().WantBody(body)
}

func TestLeavingABatchHarmsNobodyElse(t *testing.T) {
	each(t, map[string]func(*tb.Client){"close": (*tb.Client).Close, "reset": (*tb.Client).Reset}, func(t *testing.T, leave func(*tb.Client)) {
		r := newBatchRig(t, unforgiving)
		for _, last := range []bool{false, true} {
			p := &trap{last: last, script: func(x *tb.Exchange) { leave(r.clientOf(x.Request.Target)); tb.Echo(x) }}
			r.locked(func() { r.trap = p })
			tb.Eventually(t, "a client leaves a batch", func() bool { return r.burst() != "" })
			r.locked(func() { r.clients[slices.Index(r.clients, r.clientOf(p.victim))] = r.gw.Dial() })
			r.burst()
		}
		r.gw.WantLogged(breakerOpened, 0)
	})
}

func TestAFailureInABatchCountsLikeAnyOther(t *testing.T) {
	r := newBatchRig(t, unforgiving)
	r.locked(func() {
		r.script = func(x *tb.Exchange) {
			if len(x.Behind()) > 0 {
				unavailable(x)
			} else {
				tb.Echo(x)
			}
		}
	})
	tb.Eventually(t, "a 503 in a batch opens the breaker", func() bool {
		for _, client := range r.clients {
			client.Send(tb.Request("GET", "/", ""))
		}
		for _, client := range r.clients {
			client.Read()
		}
		return strings.Contains(r.gw.Log(), breakerOpened)
	})
}

func TestDrainingFinishesABatch(t *testing.T) {
	release := make(chan struct{})
	r, p := spring(t, trap{again: true, script: func(x *tb.Exchange) { x.Await(release); tb.Echo(x) }})
	r.gw.Stop()
	close(release)
	r.clientOf(p.victim).Read().WantBody(p.victim)
	r.gw.Wait()
	r.backend.WaitClosed()
}

func TestMishandlingIsLoggedOnceAndPipeliningReturns(t *testing.T) {
	const warning = `level=WARN msg="` + backedOff
	each(t, map[string]tb.Script{
		"did not add up":           tb.Raw("nonsense\r\n\r\n"),
		"left requests unanswered": tb.Silent,
		"closed the connection":    (*tb.Exchange).Close,
	}, func(t *testing.T, script tb.Script) {
		_, cause, _ := strings.Cut(strings.ReplaceAll(t.Name(), "_", " "), "/")
		var r *batchRig
		var start time.Time
		tb.Eventually(t, "the first back-off is for the cause", func() bool {
			var p *trap
			start = time.Now()
			r, p = spring(t, trap{script: script})
			r.clientOf(p.victim).Read().WantBody(p.victim)
			_, rest, _ := strings.Cut(r.gw.Log(), warning)
			line, _, _ := strings.Cut(rest, "\n")
			return strings.Contains(line, cause) && strings.Contains(line, r.backend.Address())
		})

		before, second := r.batchCount(), &trap{script: script}
		r.locked(func() { r.trap = second })
		var returned time.Time
		tb.Eventually(t, "pipelining returns, and is mishandled again", func() bool {
			time.Sleep(20 * time.Millisecond) // spares the machine during the pause
			victim := r.burst()
			if returned.IsZero() && r.batchCount() > before {
				returned = time.Now()
			}
			return victim != ""
		})
		if pause := returned.Sub(start); pause < time.Second {
			t.Errorf("pipelining returned after %v", pause)
		}
		r.clientOf(second.victim).Read().WantBody(second.victim)
		r.gw.AwaitLog(`level=DEBUG msg="` + backedOff)
		r.gw.WantLogged(warning, 1)
	})
}

func TestPipeliningStopsWhenAnswersTurnSlow(t *testing.T) {
	r := newBatchRig(t, unforgiving)
	r.until("there has been a batch", func() bool { return r.batchCount() > 0 })
	r.locked(func() { r.script = func(x *tb.Exchange) { x.Pause(10 * time.Millisecond); tb.Echo(x) } })
	calm, before := 0, 0
	r.until("ten bursts in a row make no batch", func() bool {
		if calm++; r.batchCount() > before {
			calm, before = 0, r.batchCount()
		}
		return calm == 10
	})
}
