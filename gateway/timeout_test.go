package gateway_test

import (
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

const timedRoute = `
	routes: [{pool: app, %s}]
	pools: [{name: app, backends: [%s]}]`

func TestResponseTimeout(t *testing.T) {
	t.Parallel()
	each(t, map[string]tb.Script{
		"silence":     tb.Silent,
		"half a head": tb.Raw("HTTP/1.1 200 OK\r\nContent-"),
		"a trickling head": func(x *tb.Exchange) {
			for alive := x.Send("HTTP/1.1 200 OK\r\nX-Slow: "); alive; alive = x.Send("a") {
				x.Pause(20 * time.Millisecond)
			}
		},
	}, func(t *testing.T, script tb.Script) {
		each(t, map[string]string{"no body": "", "body": "body"}, func(t *testing.T, body string) {
			backend := tb.NewBackend(t, script)
			client := tb.Start(t, timedRoute, "response_timeout: 200ms", backend).Dial()

			sent := time.Now()
			client.Do(tb.Request("POST", "/", body)).WantFailure(504, "http_response_timeout")
			if waited := time.Since(sent); waited < 150*time.Millisecond {
				t.Errorf("timed out after only %v", waited)
			}
			backend.WaitClosed()
			backend.WantRequests(1)
		})
	})
}

func TestEachRouteKeepsItsOwnTimeoutOnASharedConnection(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.InOrder(tb.Echo, tb.Silent))
	client := tb.Start(t, `
		routes:
		  - {path: /patient, pool: app}
		  - {path: /hasty, pool: app, response_timeout: 100ms}
		pools: [{name: app, backends: [%s]}]`, backend).Dial()

	client.Get("/patient").WantBody("/patient")
	client.Do(tb.Request("POST", "/hasty", "")).WantFailure(504, "http_response_timeout")
}

// The bodies here take twice as long as both timeouts, but never pause for long.
func TestBodiesThatKeepMovingHaveNoTimeLimit(t *testing.T) {
	t.Parallel()
	const (
		timeouts = "response_timeout: 700ms, stall_timeout: 700ms"
		body     = "abcdefghijklmnopqrstuvwxyz01"
		pause    = 50 * time.Millisecond
	)
	t.Run("upload", func(t *testing.T) {
		t.Parallel()
		client := tb.Start(t, timedRoute, timeouts, tb.NewBackend(t, tb.Echo)).Dial()
		client.Send(tb.Request("POST", "/", "", tb.Chunked))
		for _, b := range body {
			time.Sleep(pause)
			client.Send(tb.Chunk(string(b)))
		}
		client.Do(tb.LastChunk).WantStatus(200).WantBody("/" + body)
	})
	t.Run("download", func(t *testing.T) {
		t.Parallel()
		backend := tb.NewBackend(t, func(x *tb.Exchange) {
			x.Send(tb.Head(okLine, tb.Chunked))
			for _, b := range body {
				x.Pause(pause)
				x.Send(tb.Chunk(string(b)))
			}
			x.Send(tb.LastChunk)
		})
		tb.Start(t, timedRoute, timeouts, backend).Dial().Get("/").WantStatus(200).WantBody(body)
	})
}

func TestStallTimeout(t *testing.T) {
	t.Parallel()
	const stall = "stall_timeout: 300ms"
	t.Run("backend stops sending", func(t *testing.T) {
		t.Parallel()
		backend := tb.NewBackend(t, tb.Raw(tb.Head(okLine, tb.Chunked)+tb.Chunk("part")))
		client := tb.Start(t, timedRoute, stall, backend).Dial()

		client.Send(tb.Request("GET", "/", ""))
		client.ReadHead().WantStatus(200)
		tb.Equal(t, "body", client.WantAborted().Body, "part")
		backend.WaitClosed()
	})
	t.Run("client stops reading", func(t *testing.T) {
		t.Parallel()
		backend := tb.NewBackend(t, func(x *tb.Exchange) {
			x.Send(tb.Head(okLine, floodLength))
			new(flood).send(x.Send)
		})
		client := tb.Start(t, timedRoute, stall, backend).Dial()

		client.Send(tb.Request("GET", "/", ""))
		client.ReadHead().WantStatus(200)
		backend.WaitClosed()
		client.WantAborted()
	})
	t.Run("client stops sending", func(t *testing.T) {
		t.Parallel()
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Start(t, timedRoute, stall, backend).Dial()

		client.Do(tb.Request("POST", "/", "", tb.Chunked)+tb.Chunk("part")).WantFailure(408, "http_request_error")
		client.WantClosed()
		backend.WantNoCompleteRequest()
	})
	t.Run("backend stops reading", func(t *testing.T) {
		t.Parallel()
		backend := tb.NewBackend(t, func(x *tb.Exchange) { x.Await(nil); x.Close() })
		client := tb.Start(t, timedRoute, stall, backend).Dial()

		client.Send(tb.Request("POST", "/", "", floodLength))
		new(flood).sendFrom(t, client)
		client.Read().WantStatus(504)
	})
}

func TestPausesThatAreNotStalls(t *testing.T) {
	t.Parallel()
	response := tb.Response("200 OK", "ab")
	type pauseCase struct {
		timeouts string
		pauseAt  int
	}
	each(t, map[string]pauseCase{
		"waiting for the head": {"stall_timeout: 300ms", 0},
		"zero means never":     {"stall_timeout: 0s, response_timeout: 500ms", len(response) - 1},
	}, func(t *testing.T, c pauseCase) {
		backend := tb.NewBackend(t, func(x *tb.Exchange) {
			x.Send(response[:c.pauseAt])
			x.Pause(time.Second)
			x.Send(response[c.pauseAt:])
		})
		tb.Start(t, timedRoute, c.timeouts, backend).Dial().Get("/").WantStatus(200).WantBody("ab")
	})
}
