package gateway_test

import (
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestResponseBytesArePassedOnAsTheyArrive(t *testing.T) {
	t.Parallel()
	asIs := func(data string) string { return data }
	type streamCase struct {
		head  string
		frame func(string) string
	}
	each(t, map[string]streamCase{
		"length":        {tb.Head(okLine, "Content-Length: 100"), asIs},
		"chunks":        {tb.Head(okLine, tb.Chunked), tb.Chunk},
		"one big chunk": {tb.Head(okLine, tb.Chunked) + "100\r\n", asIs},
		"unframed":      {tb.Head(okLine), asIs},
	}, func(t *testing.T, c streamCase) {
		events := []string{"data: 1\n\n", "data: 2\n\n", "x"}
		next := make(chan struct{}, len(events))
		backend := tb.NewBackend(t, func(x *tb.Exchange) {
			x.Send(c.head)
			for _, event := range events {
				x.Await(next)
				x.Send(c.frame(event))
			}
		})
		client := tb.Proxy(t, backend).Dial()

		client.Send(tb.Request("GET", "/", ""))
		client.ReadHead().WantStatus(200)
		for _, event := range events {
			next <- struct{}{}
			tb.Equal(t, "event", client.ReadPart(len(event)), event)
		}
		client.Close()
		backend.WaitClosed() // a client that leaves a silent stream frees the backend
	})
}

func TestRequestBytesArePassedOnAsTheyArrive(t *testing.T) {
	t.Parallel()
	each(t, map[string][3]string{
		"length":         {"Content-Length: 6", "one", "two"},
		"chunks":         {tb.Chunked, tb.Chunk("one"), tb.Chunk("two") + tb.LastChunk},
		"inside a chunk": {tb.Chunked, "6\r\none", "two\r\n" + tb.LastChunk},
	}, func(t *testing.T, parts [3]string) {
		var arrived atomic.Bool
		backend := tb.NewBackend(t, func(x *tb.Exchange) {
			arrived.Store(x.ReadPart(3) == "one")
			tb.Echo(x)
		})
		client := tb.Proxy(t, backend).Dial()

		client.Send(tb.Request("POST", "/", "", parts[0]) + parts[1])
		tb.Eventually(t, "the backend has the first part", arrived.Load)
		client.Do(parts[2]).WantBody("/onetwo")
	})
}

// flood is a body far larger than the socket buffers on its way.
type flood struct {
	blocksSent atomic.Int64
	checksum   atomic.Uint32 // of the blocks begun so far
}

const (
	floodBlocks    = 2048
	floodBlockSize = 64 << 10
)

var floodLength = fmt.Sprint("Content-Length: ", floodBlocks*floodBlockSize)

// send stops at the first block that is refused, or that is not taken in time.
func (f *flood) send(send func(string) bool) {
	for n := range floodBlocks {
		block := strings.Repeat(fmt.Sprintf("%07d ", n), floodBlockSize/8)
		f.checksum.Store(crc32.Update(f.checksum.Load(), crc32.IEEETable, []byte(block)))
		if !send(block) {
			return
		}
		f.blocksSent.Add(1)
	}
}

func (f *flood) sendFrom(t *testing.T, client *tb.Client) {
	inBackground(t, func() { f.send(func(block string) bool { return client.TrySend(block) == nil }) })
	t.Cleanup(client.Close)
}

func (f *flood) wantHeldUp(t *testing.T) {
	t.Helper()
	tb.Eventually(t, "the sender has stopped", func() bool {
		before := f.blocksSent.Load()
		time.Sleep(200 * time.Millisecond)
		return before > 0 && f.blocksSent.Load() == before
	})
	if f.blocksSent.Load() == floodBlocks {
		t.Error("the gateway took the whole body while nobody read it")
	}
}

func (f *flood) wantIntact(t *testing.T, body io.Reader) {
	t.Helper()
	hash := crc32.NewIEEE()
	n, err := io.Copy(hash, body)
	if err != nil || n != floodBlocks*floodBlockSize || hash.Sum32() != f.checksum.Load() {
		t.Errorf("got %d bytes with checksum %x, want %x; error: %v", n, hash.Sum32(), f.checksum.Load(), err)
	}
}

func TestASlowClientHoldsUpTheBackend(t *testing.T) {
	var body flood
	client := tb.Proxy(t, tb.NewBackend(t, func(x *tb.Exchange) {
		x.Send(tb.Head(okLine, floodLength))
		body.send(x.Send)
	})).Dial()

	client.Send(tb.Request("GET", "/", ""))
	client.ReadHead().WantStatus(200)
	body.wantHeldUp(t)
	body.wantIntact(t, client.Stream())
}

func TestASlowBackendHoldsUpTheClient(t *testing.T) {
	var body flood
	resume := make(chan struct{})
	client := tb.Proxy(t, tb.NewBackend(t, func(x *tb.Exchange) {
		x.Await(resume)
		body.wantIntact(t, x.Stream())
		x.Send(tb.Response("200 OK", "stored"))
	})).Dial()

	client.Send(tb.Request("PUT", "/", "", floodLength))
	body.sendFrom(t, client)
	body.wantHeldUp(t)
	close(resume)
	client.Read().WantBody("stored")
}

func TestAnAnswerBeforeTheUploadEndsReachesTheClient(t *testing.T) {
	t.Parallel()
	each(t, map[string]tb.Script{
		"backend reads on":      func(x *tb.Exchange) { _, _ = io.Copy(io.Discard, x.Stream()) },
		"backend stops reading": func(x *tb.Exchange) { x.Await(nil); x.Close() },
		"backend half-closes":   func(x *tb.Exchange) { x.CloseWrite(); x.Await(nil); x.Close() },
		"backend closes":        (*tb.Exchange).Close,
	}, func(t *testing.T, afterwards tb.Script) {
		each(t, map[string]bool{"client pauses": false, "client sends on": true}, func(t *testing.T, sendsOn bool) {
			backend := tb.NewBackend(t, func(x *tb.Exchange) {
				x.Send(tb.Response("413 Content Too Large", "too much", "X-From: backend"))
				afterwards(x)
			})
			client := tb.Proxy(t, backend).Dial()

			client.Send(tb.Request("POST", "/", "", floodLength) + "start")
			if sendsOn {
				new(flood).sendFrom(t, client)
			}
			client.Read().WantStatus(413).WantField("X-From", "backend").WantBody("too much")
			backend.WantRequests(1)
		})
	})
}

func TestAConnectionWithAnUnfinishedUploadIsNotReused(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.InOrder(func(x *tb.Exchange) { x.Send(tb.Response("401 Unauthorized", "who?")) }, tb.Echo))
	gw := tb.Proxy(t, backend)

	gw.Dial().Do(tb.Request("POST", "/", "", "Content-Length: 1000") + "start").WantStatus(401).WantBody("who?")
	gw.Dial().Get("/other").WantBody("/other")
	tb.Equal(t, "upstream connections", backend.Connections(), 2)
}

func TestADepartureAbandonsTheAttempt(t *testing.T) {
	t.Parallel()
	each(t, map[string]func(*tb.Client){
		"close":      (*tb.Client).Close,
		"reset":      (*tb.Client).Reset,
		"half-close": (*tb.Client).CloseWrite,
	}, func(t *testing.T, leave func(*tb.Client)) {
		const departures = 6 // enough to open a breaker, if they counted as failures
		backend := tb.NewBackend(t, func(x *tb.Exchange) {
			if x.Number > departures {
				tb.Echo(x)
			}
		})
		gw := tb.Proxy(t, backend)

		for n := range departures {
			client := gw.Dial()
			client.Send(tb.Request("PUT", "/", strings.Repeat("body", n%2)))
			backend.Next()
			leave(client)
		}
		// The attempts would otherwise last until response_timeout, or until the backend tires.
		left := time.Now()
		backend.WaitClosed()
		if waited := time.Since(left); waited > tb.Patience/3 {
			t.Errorf("the attempts went on for %v", waited)
		}
		gw.Dial().Get("/next").WantBody("/next")
		backend.WantRequests(departures + 1)
	})
}

func TestAHalfClosedClientIsServed(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"GET":      tb.Request("GET", "/", ""),
		"POST":     tb.Request("POST", "/", "body"),
		"HTTP 1.0": tb.Head("GET / HTTP/1.0"),
	}, func(t *testing.T, request string) {
		client := tb.Proxy(t, tb.NewBackend(t, func(x *tb.Exchange) {
			x.ReadBody()
			x.Pause(100 * time.Millisecond)
			x.Send(tb.Response("200 OK", "served"))
		})).Dial()

		client.Send(request)
		client.CloseWrite()
		client.Read().WantStatus(200).WantBody("served")
		client.WantClosed()
	})
}

func TestALastAnswerArrivesThoughTheClientSentMore(t *testing.T) {
	t.Parallel()
	answer := make(chan struct{})
	backend := tb.NewBackend(t, func(x *tb.Exchange) {
		x.Await(answer)
		x.Send(tb.Response("200 OK", "last"))
	})
	client := tb.Proxy(t, backend).Dial()

	client.Send(tb.Request("GET", "/", "", "Connection: close"))
	tb.Eventually(t, "the backend has the request", func() bool { return len(backend.Requests()) == 1 })
	client.Send("\r\n") // never read, so the close is a reset
	close(answer)
	client.Read().WantStatus(200).WantBody("last")
}

func TestALongPollOutlastsTheWatchForDepartures(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.InOrder(func(x *tb.Exchange) {
		x.Pause(1500 * time.Millisecond)
		tb.Echo(x)
	}, tb.Echo))
	client := tb.Proxy(t, backend).Dial()

	client.Send(tb.Request("GET", "/poll", ""))
	tb.Eventually(t, "the backend has the request", func() bool { return len(backend.Requests()) == 1 })
	client.Send(tb.Request("GET", "/sent-while-waiting", ""))
	client.Read().WantBody("/poll")
	client.Read().WantBody("/sent-while-waiting")
}

func TestAHalfClosedClientGetsAllOfAnAnswerThatStartedInTime(t *testing.T) {
	t.Parallel()
	client := tb.Proxy(t, tb.NewBackend(t, func(x *tb.Exchange) {
		x.Pause(100 * time.Millisecond)
		x.Send(tb.Head(okLine, tb.Chunked) + tb.Chunk("early "))
		x.Pause(1500 * time.Millisecond)
		x.Send(tb.Chunk("late") + tb.LastChunk)
	})).Dial()

	client.Send(tb.Request("GET", "/", ""))
	client.CloseWrite()
	client.Read().WantStatus(200).WantBody("early late")
}

func TestADepartureEndsAnUploadThatTheBackendIsNotReading(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{"unanswered": "", "answered": tb.Response("200 OK", "ok")}, func(t *testing.T, response string) {
		gw := tb.Proxy(t, tb.NewBackend(t, func(x *tb.Exchange) {
			x.Send(response)
			x.Await(nil)
			x.Close()
		}))
		client := gw.Dial()

		var body flood
		client.Send(tb.Request("POST", "/", "", floodLength))
		body.sendFrom(t, client)
		if response != "" {
			client.Read().WantBody("ok")
		}
		body.wantHeldUp(t)
		client.Reset()
		gw.Stop()
		gw.Wait() // which it would not, with the exchange still under way
	})
}
