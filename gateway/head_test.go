package gateway_test

import (
	"strings"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestEmptyLinesBeforeARequestAreIgnored(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Proxy(t, backend).Dial()

	client.Do("\r\n\n\r\n" + tb.Request("POST", "/first", "body") + "\r\n").WantBody("/firstbody")
	client.Get("/second").WantBody("/second")
	backend.Next().WantLine("POST /first HTTP/1.1")
	backend.Next().WantLine("GET /second HTTP/1.1")
}

func TestBareLineFeedsEndHeadLines(t *testing.T) {
	t.Parallel()
	each(t, map[string][2]string{
		"all":   {"POST / HTTP/1.1\nHost: a\nX-A: 1\nContent-Length: 2\n\nhi", "HTTP/1.1 200 OK\nX-B: 2\nContent-Length: 2\n\nok"},
		"mixed": {"POST / HTTP/1.1\r\nHost: a\nX-A: 1\r\nContent-Length: 2\n\r\nhi", "HTTP/1.1 200 OK\nX-B: 2\nContent-Length: 2\r\n\nok"},
	}, func(t *testing.T, messages [2]string) {
		backend := tb.NewBackend(t, tb.Raw(messages[1]))
		tb.Proxy(t, backend).Dial().Do(messages[0]).WantStatus(200).WantField("X-B", "2").WantBody("ok")
		backend.Next().WantField("X-A", "1").WantBody("hi")
	})
}

func TestARequestMayArriveByteByByte(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Proxy(t, backend).Dial()

	for _, b := range "\r\n" + tb.Request("POST", "/", "", tb.Chunked) + "2;a=b\r\nhi\r\n" + tb.LastChunk {
		client.Send(string(b))
		time.Sleep(time.Millisecond) // so that the bytes tend to arrive apart
	}
	client.Read().WantBody("/hi")
}

func TestAnyTokenIsAMethod(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Answer("ok"))
	client := tb.Proxy(t, backend).Dial()

	// "head" is not HEAD, so its answer has a body.
	for _, method := range []string{"PURGE", "PROPFIND", "QUERY", "M-SEARCH", "get", "head", "connect", "a!#$%&'*+.^_`|~9"} {
		client.Do(tb.Request(method, "/", "")).WantStatus(200).WantBody("ok")
		backend.Next().WantLine(method + " / HTTP/1.1")
	}
}

func TestBadHeadsAreRefused(t *testing.T) {
	t.Parallel()
	withField := func(field string) string { return tb.Request("GET", "/", "", field) }
	withTarget := func(target string) string { return tb.Request("GET", target, "") }
	each(t, map[string]string{
		"no Host":                    tb.Head("GET / HTTP/1.1"),
		"no Host with absolute form": tb.Head("GET http://a/ HTTP/1.1"),
		"two Hosts":                  tb.Head("GET / HTTP/1.1", "Host: a", "Host: b"),
		"two equal Hosts":            tb.Head("GET / HTTP/1.1", "Host: a", "host: a"),
		"two Hosts in HTTP 1.0":      tb.Head("GET / HTTP/1.0", "Host: a", "Host: b"),
		"Host with a space":          withField("Host: a b"),
		"Host with a path":           withField("Host: a/b"),
		"Host with a user":           withField("Host: user@a"),
		"Host with a bad port":       withField("Host: a:http"),
		"Host with two ports":        withField("Host: a:1:2"),
		"Host with an open bracket":  withField("Host: [::1"),
		"Host with text after IPv6":  withField("Host: [::1]x"),
		"space before a colon":       withField("X-A : 1"),
		"tab before a colon":         withField("X-A\t: 1"),
		"empty name":                 withField(": 1"),
		"no colon":                   withField("X-A"),
		"space in a name":            withField("X A: 1"),
		"high byte in a name":        withField("X-\xe9: 1"),
		"NUL in a name":              withField("X\x00A: 1"),
		"NUL in a value":             withField("X-A: 1\x002"),
		"bare CR in a name":          withField("X\rA: 1"),
		"bare CR in a value":         withField("X-A: 1\rX-B: 2"),
		"bare CR ending a value":     withField("X-A: 1\r"),
		"method that is no token":    tb.Request("GE(T", "/", ""),
		"fragment":                   withTarget("/a#b"),
		"fragment after a query":     withTarget("/a?b#c"),
		"control byte in a path":     withTarget("/a\x01"),
		"control byte in a query":    withTarget("/?a\x1b"),
		"DEL in a target":            withTarget("/a\x7f"),
		"NUL in a target":            withTarget("/a\x00"),
		"space in a target":          withTarget("/a b"),
		"relative target":            withTarget("a/b"),
		"asterisk with GET":          withTarget("*"),
		"absolute form with no host": withTarget("http:///a"),
		"another protocol":           tb.Head("GET / SMTP/1.1", "Host: a"),
	}, func(t *testing.T, request string) {
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Proxy(t, backend).Dial()

		client.Do(request+tb.Request("GET", "/next", "")).WantFailure(400, "http_request_error")
		client.WantClosed()
		backend.WantRequests(0)
	})
}

func TestHTTP10NeedsNoHost(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Answer("any host"))
	gw := tb.Start(t, `
		routes:
		  - {hosts: [127.0.0.1, example.com], respond: {body: named host}}
		  - {pool: app}
		pools: [{name: app, backends: [%s]}]`, backend)

	gw.Dial().Do(tb.Head("GET / HTTP/1.0")).WantStatus(200).WantBody("any host")
	backend.Next().WantLine("GET / HTTP/1.1").WantField("Host", backend.Address())
}

func TestAbsoluteFormIsRoutedAndNeverDialled(t *testing.T) {
	t.Parallel()
	backend, bystander := tb.NewBackend(t, tb.Answer("ok")), tb.NewBackend(t, tb.Echo)
	client := tb.Start(t, `
		routes:
		  - {hosts: [127.0.0.1], pool: app}
		  - {respond: {body: another host}}
		pools: [{name: app, backends: [%s]}]`, backend).Dial()

	authority := bystander.Address()
	for target, originForm := range map[string]string{
		"http://" + authority + "/a%2Fb?c=d": "/a%2Fb?c=d",
		"HTTP://" + authority + "/a":         "/a",
		"https://" + authority + "/a/../b":   "/b",
		"http://" + authority:                "/",
		"http://" + authority + "?a=/b":      "/?a=/b",
	} {
		client.Get(target, "Host: ignored.example").WantStatus(200).WantBody("ok")
		backend.Next().WantTarget(originForm).WantField("Host", authority).WantField("X-Forwarded-Host", authority)
	}
	tb.Equal(t, "connections to the named address", bystander.Connections(), 0)
}

func TestUnusualBytesAreForwardedUnchanged(t *testing.T) {
	t.Parallel()
	fields := []string{"X-High: caf\xc3\xa9 \xff\x80", "X_Under_Score: 1", "X-Empty:", "X-Inner: a \t b"}
	backend := tb.NewBackend(t, tb.Answer("ok", fields...))
	client := tb.Proxy(t, backend).Dial()

	for _, target := range []string{"/caf\xc3\xa9/\xff?\x80", "/a|b?c|d", "/{a}?{b}", "/[a]?b[]=1"} {
		response := client.Get(target, fields...).WantStatus(200)
		for _, message := range []tb.Message{backend.Next().WantTarget(target), response} {
			message.WantField("X-High", "caf\xc3\xa9 \xff\x80").WantField("X_Under_Score", "1").
				WantField("X-Empty", "").WantField("X-Inner", "a \t b")
		}
	}
}

// headOfSize returns a GET whose head has exactly this many bytes.
func headOfSize(size int) string {
	padding := size - len(tb.Request("GET", "/", "", "X-Pad: "))
	return tb.Request("GET", "/", "", "X-Pad: "+strings.Repeat("a", padding))
}

func TestHeadLimits(t *testing.T) {
	t.Parallel()
	targetOfSize := func(size int) string { return tb.Request("GET", "/"+strings.Repeat("a", size-1), "") }
	type limitCase struct {
		request string
		status  int
	}
	each(t, map[string]limitCase{
		"target at the limit":   {targetOfSize(1024), 200},
		"target one byte over":  {targetOfSize(1025), 414},
		"target far over":       {targetOfSize(100_000), 414},
		"head at the limit":     {headOfSize(4096), 200},
		"head one byte over":    {headOfSize(4097), 431},
		"head far over":         {headOfSize(100_000), 431},
		"many small fields":     {tb.Request("GET", "/", "", strings.Repeat("A: 1\r\n", 1000)+"A: 1"), 431},
		"empty lines count":     {strings.Repeat("\r\n", 1024) + headOfSize(3000), 431},
		"only ever empty lines": {strings.Repeat("\r\n", 4096), 431},
	}, func(t *testing.T, c limitCase) {
		backend := tb.NewBackend(t, tb.Answer("ok"))
		client := tb.Start(t, `
			limits: {target: 1KiB, head: 4KiB}
			routes: [{pool: app}]
			pools: [{name: app, backends: [%s]}]`, backend).Dial()

		response := client.Do(c.request)
		if c.status == 200 {
			response.WantStatus(200).WantBody("ok")
			return
		}
		response.WantFailure(c.status, "http_request_error")
		client.WantClosed()
		backend.WantRequests(0)
	})
}

func TestDefaultLimitsAdmitLargeHeads(t *testing.T) {
	t.Parallel()
	target, cookie := "/"+strings.Repeat("t", 16_000), strings.Repeat("c", 45_000)
	backend := tb.NewBackend(t, tb.Answer("ok", "Set-Cookie: "+cookie))

	tb.Proxy(t, backend).Dial().Get(target, "Cookie: "+cookie).WantStatus(200).WantField("Set-Cookie", cookie)
	backend.Next().WantTarget(target).WantField("Cookie", cookie)
}

func TestASlowHeadTimesOut(t *testing.T) {
	t.Parallel()
	const configuration = `
		limits: {head_timeout: 200ms}
		routes: [{respond: {body: ok}}]`

	t.Run("stopped", func(t *testing.T) {
		t.Parallel()
		client := tb.Start(t, configuration).Dial()
		client.Do("GET / HTTP/1.1\r\nHost: exa").WantFailure(408, "http_request_error")
		client.WantClosed()
	})
	t.Run("trickling", func(t *testing.T) {
		t.Parallel()
		client := tb.Start(t, configuration).Dial()
		client.Send("GET / HTTP/1.1\r\nX-Slow: ")
		inBackground(t, func() {
			for t.Context().Err() == nil && client.TrySend("a") == nil {
				time.Sleep(20 * time.Millisecond)
			}
		})
		client.Read().WantFailure(408, "http_request_error")
	})
}

func TestIdleTimeIsNotHeadTime(t *testing.T) {
	t.Parallel()
	client := tb.Start(t, `
		limits: {head_timeout: 500ms}
		routes: [{respond: {body: ok}}]`).Dial()

	client.Get("/").WantBody("ok")
	time.Sleep(800 * time.Millisecond)
	client.Get("/").WantBody("ok")
}

func TestAnIdleClientIsClosedWithoutAnAnswer(t *testing.T) {
	t.Parallel()
	client := tb.Start(t, `
		limits: {idle_timeout: 300ms}
		routes: [{respond: {body: ok}}]`).Dial()

	client.Get("/").WantBody("ok")
	client.WantClosed()
}
