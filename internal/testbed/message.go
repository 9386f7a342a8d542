package testbed

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// Field is one field line, spelled as it arrived.
type Field struct{ Name, Value string }

func (f Field) String() string { return f.Name + ": " + f.Value }

// Message is a request that a backend saw, or a response that a client saw.
type Message struct {
	Line           string // the request line or status line
	Method, Target string // of a request
	Status         int    // of a response
	Fields         []Field
	Body           string // without chunk framing
	Trailers       []Field
	Complete       bool // the body ended as its framing said it would
	Connection     int  // of a request: which of the backend's connections carried it, from 1

	t testing.TB
}

// Values returns the value of each line of a field, whatever the case of its name.
func (m Message) Values(name string) []string {
	var values []string
	for _, field := range m.Fields {
		if strings.EqualFold(field.Name, name) {
			values = append(values, field.Value)
		}
	}
	return values
}

// Get returns a field's lines joined with commas.
func (m Message) Get(name string) string { return strings.Join(m.Values(name), ", ") }

// Date parses the Date field.
func (m Message) Date() (time.Time, error) {
	return time.Parse("Mon, 02 Jan 2006 15:04:05 GMT", m.Get("Date"))
}

func (m Message) String() string {
	lines := []string{"", clip(m.Line)}
	for _, field := range m.Fields {
		lines = append(lines, clip(field.String()))
	}
	lines = append(lines, fmt.Sprintf("body %s, complete: %t", clip(m.Body), m.Complete))
	return strings.Join(lines, "\n\t")
}

// Head returns the lines as a message head, with its line ends.
func Head(lines ...string) string { return strings.Join(lines, "\r\n") + "\r\n\r\n" }

// Request returns an HTTP/1.1 request. It adds "Host: example.com" unless the fields have a Host,
// and a Content-Length if there is a body.
func Request(method, target, body string, fields ...string) string {
	lines := []string{method + " " + target + " HTTP/1.1"}
	if !strings.Contains("\n"+strings.ToLower(strings.Join(fields, "\n")), "\nhost:") {
		lines = append(lines, "Host: example.com")
	}
	lines = append(lines, fields...)
	if body != "" {
		lines = append(lines, contentLength(body))
	}
	return Head(lines...) + body
}

// Response returns an HTTP/1.1 response with a Content-Length. A status looks like "200 OK".
func Response(status, body string, fields ...string) string {
	lines := append([]string{"HTTP/1.1 " + status}, fields...)
	return Head(append(lines, contentLength(body))...) + body
}

// Chunked is the field that announces a chunked body.
const Chunked = "Transfer-Encoding: chunked"

// LastChunk ends a chunked body that has no trailers.
const LastChunk = "0\r\n\r\n"

// Chunk returns the data as one chunk.
func Chunk(data string) string { return fmt.Sprintf("%x\r\n%s\r\n", len(data), data) }

func contentLength(body string) string { return fmt.Sprintf("Content-Length: %d", len(body)) }
