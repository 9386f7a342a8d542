package cache

import (
	"bytes"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/gateway/gateway/internal/message"
)

// Entry is a stored response. Only its encodings ever change.
type Entry struct {
	terms
	status  int
	reason  []byte
	fields  message.Fields
	content []byte

	url, route string
	variant    string // the partition, and the request's values for the fields that Vary names
	encodings  *encodings
}

// newEntry copies a response's head (RFC 9111, 3.1). The fields of its last hop are already gone.
func newEntry(request *Request, response *message.Response, timing Timing) *Entry {
	e := &Entry{
		terms:  readTerms(response.Status, response.Fields, timing, request.Heuristic),
		status: response.Status, reason: bytes.Clone(response.Reason), fields: response.Fields.Clone(),
		url: string(request.URL), route: request.Route, encodings: new(encodings),
	}
	e.fields.RemoveFunc(func(f *message.Field) bool {
		return f.Name == message.Age || message.EqualFold(f.Spelling, "Proxy-Authentication-Info")
	})
	e.variant = string(request.appendVariant(nil, e.varies))
	return e
}

// selectedBy reports whether the entry is a response to a request like this one (RFC 9111, 4.1).
func (e *Entry) selectedBy(request *Request) bool {
	return string(request.appendVariant(make([]byte, 0, 256), e.varies)) == e.variant
}

// size estimates the memory that the entry takes.
func (e *Entry) size() int {
	const ofEntry, ofField = 512, 64
	size := ofEntry + len(e.reason) + cap(e.content) + len(e.url) + len(e.variant) + e.encodings.size()
	for i := range e.fields {
		size += ofField + len(e.fields[i].Spelling) + len(e.fields[i].Value)
	}
	return size
}

// AddValidators puts the entry's validators in place of a request's own (RFC 9111, 4.3.1), and
// reports whether it has any.
func (e *Entry) AddValidators(request *message.Fields) bool {
	tag, tagged := e.fields.Get(message.ETag)
	modified, dated := e.fields.Get(message.LastModified)
	if !tagged && !dated {
		return false
	}
	request.Remove(message.IfNoneMatch)
	request.Remove(message.IfModifiedSince)
	if tagged {
		request.Add(message.IfNoneMatch, tag)
	}
	if dated {
		request.Add(message.IfModifiedSince, modified)
	}
	return true
}

// confirmedBy reports whether a 304, or the 200 of a HEAD, is about this entry's content
// (RFC 9111, 4.3.4 and 4.3.5). One that has no validator is taken to be about what was asked.
func (e *Entry) confirmedBy(response *message.Response) bool {
	storedTag, _ := e.fields.Get(message.ETag)
	storedDate, _ := e.fields.Get(message.LastModified)
	tag, tagged := response.Fields.Get(message.ETag)
	date, dated := response.Fields.Get(message.LastModified)
	// Weakly, as servers that compress weaken the tag of a 200 and not that of its 304.
	sameTag, sameDate := !tagged || message.WeakMatch(tag, storedTag), !dated || bytes.Equal(date, storedDate)
	if response.Status == 304 {
		return tagged && storedTag != nil && sameTag || (!tagged || storedTag == nil) && (sameDate || storedDate == nil)
	}
	return response.Status == e.status && sameTag && sameDate && (response.Length == message.NoLength || response.Length == int64(len(e.content)))
}

// updatedBy returns the entry with the fields of a newer head (RFC 9111, 3.2). Those that the
// content depends on stay.
func (e *Entry) updatedBy(request *Request, response *message.Response, timing Timing) *Entry {
	newer := slices.Clone(response.Fields)
	newer.RemoveFunc(func(f *message.Field) bool {
		return f.Name == message.ContentEncoding || f.Name == message.ContentRange || f.Name == message.ETag && e.fields.Has(message.ETag)
	})
	merged := slices.Clone(e.fields)
	merged.RemoveFunc(func(f *message.Field) bool {
		_, replaced := newer.Lookup(string(f.Spelling))
		return replaced || f.Name == message.CacheStatus
	})
	updated := newEntry(request, &message.Response{Status: e.status, Reason: e.reason, Fields: append(merged, newer...)}, timing)
	updated.content, updated.encodings = e.content, e.encodings
	return updated
}

// Answer makes response the entry's answer to a request: whole, a 304, or ranges. body is memory for
// it to use. whole reports whether the answer has all of the stored content.
func (e *Entry) Answer(response *message.Response, body *message.Content, arena *message.Arena, request *Request, method message.Method, now time.Time) (whole bool) {
	*response = message.Response{
		Status: e.status, Reason: e.reason, Version: message.HTTP11, Length: message.NoLength,
		Fields: append(response.Fields.Emptied(), e.fields...),
	}
	start := len(*arena)
	*arena = strconv.AppendInt(*arena, int64(e.Age(now)/time.Second), 10)
	response.Fields.Add(message.Age, arena.Since(start))
	if AnswerNotModified(request.Fields, response, now) || !message.StatusAllowsBody(e.status) {
		return false
	}
	response.Length = int64(len(e.content))
	if method == message.Head || e.status == 200 && e.answerRanges(request.Fields, response, now) {
		return false
	}
	body.Bytes, response.Body = e.content, body
	return true
}

// encodings is an entry's content in the codings that it has been asked for.
type encodings struct {
	making sync.Mutex // so that a burst of hits compresses once

	mu     sync.RWMutex
	byName map[string][]byte
}

func (e *encodings) get(name string) []byte {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.byName[name]
}

func (e *encodings) put(name string, content []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.byName == nil {
		e.byName = map[string][]byte{}
	}
	e.byName[name] = content
}

func (e *encodings) size() (size int) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	for _, content := range e.byName {
		size += cap(content)
	}
	return size
}
