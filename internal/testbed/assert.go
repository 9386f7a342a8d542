package testbed

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// Patience bounds every wait. It is long because only a failing test ever spends it.
const Patience = 15 * time.Second

// Eventually waits until the condition holds, and ends the test if it never does.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v in vain until %s", Patience, what)
		}
	}
}

// Equal fails the test unless got is want.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %s, want %s", what, clip(fmt.Sprint(got)), clip(fmt.Sprint(want)))
	}
}

// WantStatus ends the test unless the response has this status.
func (m Message) WantStatus(status int) Message {
	m.t.Helper()
	if m.Status != status {
		m.t.Fatalf("want status %d in %v", status, m)
	}
	return m
}

// WantLine fails the test unless this is the request line or status line.
func (m Message) WantLine(line string) Message {
	m.t.Helper()
	Equal(m.t, "first line", m.Line, line)
	return m
}

// WantTarget fails the test unless the request has this target.
func (m Message) WantTarget(target string) Message {
	m.t.Helper()
	Equal(m.t, "target", m.Target, target)
	return m
}

// WantBody fails the test unless the message is complete and has this body.
func (m Message) WantBody(body string) Message {
	m.t.Helper()
	if !m.Complete || m.Body != body {
		m.t.Errorf("want the complete body %s in %v", clip(body), m)
	}
	return m
}

// WantField fails the test unless the field has exactly these lines, in this order.
func (m Message) WantField(name string, values ...string) Message {
	m.t.Helper()
	if !slices.Equal(m.Values(name), values) {
		m.t.Errorf("want %s %q in %v", name, values, m)
	}
	return m
}

// WantList fails the test unless the field's lines, joined with commas, give this list.
func (m Message) WantList(name, list string) Message {
	m.t.Helper()
	if m.Get(name) != list {
		m.t.Errorf("want %s %q in %v", name, list, m)
	}
	return m
}

// WantNo fails the test if the message has one of these fields.
func (m Message) WantNo(names ...string) Message {
	m.t.Helper()
	for _, name := range names {
		if len(m.Values(name)) > 0 {
			m.t.Errorf("want no %s in %v", name, m)
		}
	}
	return m
}

// WantFailure fails the test unless the response is the gateway's own, with this status and
// Proxy-Status error, a date and a short plain text.
func (m Message) WantFailure(status int, proxyError string) Message {
	m.t.Helper()
	m.WantStatus(status)
	if parts := strings.Split(m.Get("Proxy-Status"), "; "); parts[0] != "gateway" || !slices.Contains(parts, "error="+proxyError) {
		m.t.Errorf("want Proxy-Status \"gateway; error=%s\" in %v", proxyError, m)
	}
	if _, err := m.Date(); err != nil {
		m.t.Errorf("want a Date in %v", m)
	}
	if !strings.HasPrefix(m.Get("Content-Type"), "text/plain") || m.Body == "" || len(m.Body) > 512 {
		m.t.Errorf("want a short plain text in %v", m)
	}
	return m
}

// clip quotes the start of a text that may be huge.
func clip(text string) string {
	const most = 200
	if len(text) > most {
		return fmt.Sprintf("%q... (%d bytes)", text[:most], len(text))
	}
	return fmt.Sprintf("%q", text)
}
