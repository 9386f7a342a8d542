package demo

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httputil"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gateway/gateway/internal/hops"
)

type channelWriter chan string

func (c channelWriter) Write(p []byte) (int, error) {
	c <- string(p)
	return len(p), nil
}

// start runs the demo until the test ends, and returns what it printed.
func start(t *testing.T, ports Ports) string {
	t.Helper()
	printed, done := make(channelWriter, 1), make(chan error, 1)
	go func() { done <- Run(t.Context(), printed, ports) }()
	select {
	case err := <-done:
		t.Fatalf("the demo ended: %v", err)
		return ""
	case text := <-printed:
		t.Cleanup(func() {
			if err := <-done; err != nil {
				t.Error(err)
			}
		})
		return text
	}
}

var curlLine = regexp.MustCompile(`(?m)^  curl(?: --http2-prior-knowledge)?( -[iI])?(?: -H "([^:]+): ([^"]+)")? (http://127\.0\.0\.1:\d+/\S*)$`)

// curl does what a match of curlLine says, and returns what curl would print.
func curl(t *testing.T, line []string) (status int, output string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, line[4], nil)
	if err != nil {
		t.Fatal(err)
	}
	if line[1] == " -I" {
		request.Method = http.MethodHead
	}
	if line[2] == "Host" {
		request.Host = line[3]
	} else if line[2] != "" {
		request.Header.Set(line[2], line[3])
	}
	var protocols http.Protocols
	protocols.SetUnencryptedHTTP2(strings.Contains(line[0], "--http2-prior-knowledge"))
	protocols.SetHTTP1(!protocols.UnencryptedHTTP2())
	response, err := (&http.Transport{DisableKeepAlives: true, Protocols: &protocols}).RoundTrip(request)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	var text []byte
	if line[1] != "" {
		text, err = httputil.DumpResponse(response, true)
	} else {
		text, err = io.ReadAll(response.Body)
	}
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(text)
}

func TestPrintedLinesWorkWhenThePreferredPortsAreTaken(t *testing.T) {
	taken := func() int {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = l.Close() })
		return l.Addr().(*net.TCPAddr).Port
	}
	printed := start(t, Ports{taken(), taken()})
	lines := curlLine.FindAllStringSubmatch(printed, -1)
	var trials []trial
	for _, s := range scenes {
		trials = append(trials, s.trials...)
	}
	if len(lines) != len(trials) {
		t.Fatalf("%d curl lines for %d trials:\n%s", len(lines), len(trials), printed)
	}
	// The admin line comes last, by when the gateway is serving and so is ready.
	for i, want := range trials {
		if status, output := curl(t, lines[i]); status != want.status || !strings.Contains(output, want.shows) {
			t.Errorf("%s: status %d, want %d and %q in\n%s", lines[i][0], status, want.status, want.shows, output)
		}
	}
	answers := map[string]bool{}
	for range 3 {
		_, output := curl(t, lines[0])
		answers[output] = true
	}
	if len(answers) != 3 {
		t.Errorf("three backends should take turns: %v", answers)
	}
}

func TestTheDeadBackendCostsNoRequest(t *testing.T) {
	_, scene, _ := strings.Cut(start(t, Ports{}), "is dead")
	for range 20 {
		if status, output := curl(t, curlLine.FindStringSubmatch(scene)); status != http.StatusOK {
			t.Fatalf("status %d: %s", status, output)
		}
	}
}

func TestPrintedTraceShowsAChange(t *testing.T) {
	_, rest, _ := strings.Cut(start(t, Ports{}), "gateway trace ")
	url, _, _ := strings.Cut(rest, "\n")
	request, err := hops.NewRequest(url, nil)
	if err != nil {
		t.Fatal(err)
	}
	report, err := hops.Trace(t.Context(), request, hops.Options{MaxHops: 5, Timeout: 10 * time.Second})
	if err != nil || !strings.Contains(report.Text(), "/api/users/7 -> /users/7") {
		t.Errorf("got %v\n%s", err, report.Text())
	}
}

func TestVariablesCannotMoveItOffLoopback(t *testing.T) {
	t.Setenv("GATEWAY_ADMIN_ADDRESS", ":0")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := Run(ctx, io.Discard, Ports{}); err == nil || !strings.Contains(err.Error(), "loopback") {
		t.Errorf("got %v", err)
	}
}
