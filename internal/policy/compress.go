package policy

import (
	"bytes"
	"slices"
	"strings"

	"github.com/gateway/gateway/internal/message"
)

// smallestCompressed is the size below which compressing saves less than it costs.
const smallestCompressed = 512

// Compression is the compression of one exchange. Call Close when the response has been sent.
type Compression struct {
	Request *message.Request
	// Stored, if set, returns the response's content in a coding, or nil if it cannot.
	Stored  func(*Coding) []byte
	encoded *encodedBody
}

var acceptEncoding = []byte("Accept-Encoding")

// Apply compresses the response if that is allowed, wanted and worthwhile.
func (c *Compression) Apply(response *message.Response) {
	fields := &response.Fields
	if response.Status == 304 {
		c.confirmTag(fields)
		return
	}
	if !mayCompress(response) {
		return
	}
	varyBy(fields, acceptEncoding)
	coding := ChooseCoding(c.Request.Fields)
	if coding == nil || c.Request.Fields.Has(message.Range) || c.Request.Fields.Lists(message.CacheControl, "no-transform") ||
		c.Request.Version == message.HTTP09 || !c.encode(response, coding) {
		return
	}
	fields.RemoveFunc(describesBytes)
	fields.Add(message.ContentEncoding, []byte(coding.Name))
	if tag := fields.Last(message.ETag); tag != nil {
		tag.Value = withSuffix(tag.Value, coding)
	}
}

func (c *Compression) encode(response *message.Response, coding *Coding) (done bool) {
	if response.Body == nil { // HEAD, which says what GET would
		response.Length = message.NoLength
		return true
	}
	if c.Stored != nil {
		if content := c.Stored(coding); content != nil {
			response.Length, response.Body = int64(len(content)), &message.Content{Bytes: content}
			return true
		}
	}
	if response.Length == message.NoLength {
		begun := readAhead(response.Body)
		if response.Body = begun; begun.last && len(begun.start) < smallestCompressed {
			return false
		}
	}
	if encodersInUse.Add(1) > mostEncoders {
		encodersInUse.Add(-1)
		return false
	}
	c.encoded = &encodedBody{Body: response.Body, coding: coding, encoder: coding.encoders.Get().(encoder)}
	c.encoded.encoder.Reset(&c.encoded.out)
	response.Length, response.Body = message.NoLength, c.encoded
	return true
}

// Close frees what Apply took.
func (c *Compression) Close() {
	c.Stored = nil // it was for this response, and not for an error that may take its place
	if c.encoded != nil {
		c.encoded.close()
		c.encoded = nil
	}
}

func mayCompress(response *message.Response) bool {
	fields := response.Fields
	mediaType, _ := fields.Get(message.ContentType)
	switch {
	case !message.StatusAllowsBody(response.Status), response.Status == 206, fields.Has(message.ContentRange):
		return false
	case response.Length != message.NoLength && response.Length < smallestCompressed:
		return false
	default:
		return !fields.Has(message.ContentEncoding) && !fields.Lists(message.CacheControl, "no-transform") &&
			!fields.IsGRPC() && isCompressible(mediaType)
	}
}

var compressibleTypes = []string{
	"application/json", "application/javascript", "application/x-javascript", "application/ecmascript", "application/xml",
	"application/yaml", "application/toml", "application/wasm", "application/x-ndjson", "application/graphql", "application/rtf",
	"application/vnd.ms-fontobject", "font/ttf", "font/otf", "image/bmp", "image/x-icon", "image/vnd.microsoft.icon",
}

func isCompressible(contentType []byte) bool {
	value, _ := message.CutParameters(contentType)
	name := strings.ToLower(string(value))
	// Whatever else is on the way might buffer an event stream once it is compressed.
	return strings.HasPrefix(name, "text/") && name != "text/event-stream" || strings.HasSuffix(name, "+json") ||
		strings.HasSuffix(name, "+xml") || slices.Contains(compressibleTypes, name)
}

// describesBytes reports whether a field would be untrue of the content once it is compressed.
func describesBytes(field *message.Field) bool {
	return slices.ContainsFunc([]string{"Accept-Ranges", "Content-Digest", "Repr-Digest", "Digest", "Content-MD5"},
		func(other string) bool { return message.EqualFold(field.Spelling, other) })
}

// begunBody is a body of which the start has been read ahead.
type begunBody struct {
	message.Body
	start   []byte
	last    bool
	failure *message.Failure
}

// readAhead takes what has arrived, up to what shows that the body is not small.
func readAhead(body message.Body) *begunBody {
	b := &begunBody{Body: body}
	for more := true; more && len(b.start) < smallestCompressed; {
		var piece []byte
		piece, b.last, b.failure = body.Next(false)
		b.start = append(b.start, piece...)
		more = len(piece) > 0 && !b.last
	}
	return b
}

func (b *begunBody) Next(wait bool) (piece []byte, last bool, failure *message.Failure) {
	if len(b.start) == 0 && !b.last && b.failure == nil {
		return b.Body.Next(wait)
	}
	piece, b.start = b.start, nil
	return piece, b.last, b.failure
}

// A compressed response is another representation, so it needs another entity tag (RFC 9110, 8.8.3).
// It gets the backend's with a suffix, which is taken off again when a client quotes it.

func suffixOf(coding *Coding) []byte { return []byte("-gw-" + coding.Name + `"`) }

func withSuffix(tag []byte, coding *Coding) []byte {
	if !bytes.HasSuffix(tag, []byte(`"`)) {
		tag = slices.Concat([]byte(`"`), tag, []byte(`"`)) // a backend that forgot the quotes
	}
	return slices.Concat(tag[:len(tag)-1], suffixOf(coding))
}

// RestoreTags turns the tags of compressed responses, in a request's conditions, into the backend's.
// If-Range is left, so that it fails: a range of the backend's bytes would not fit the client's.
func RestoreTags(request message.Fields) {
	for i := range request {
		condition := &request[i]
		if condition.Name != message.IfNoneMatch && condition.Name != message.IfMatch {
			continue
		}
		for _, coding := range codings {
			if condition.Name == message.IfMatch || codingQuality(request, coding.Name, true) > 0 {
				condition.Value = bytes.ReplaceAll(condition.Value, suffixOf(coding), []byte(`"`))
			}
		}
	}
}

// confirmTag gives a 304 the tag of the representation that the client has.
func (c *Compression) confirmTag(response *message.Fields) {
	if !response.Lists(message.CacheControl, "no-transform") {
		varyBy(response, acceptEncoding)
	}
	tag := response.Last(message.ETag)
	if tag == nil {
		return
	}
	for held := range c.Request.Fields.Elements(message.IfNoneMatch) {
		for _, coding := range codings {
			ours := withSuffix(tag.Value, coding)
			if message.WeakMatch(held, ours) && codingQuality(c.Request.Fields, coding.Name, true) > 0 {
				tag.Value = ours
				return
			}
		}
	}
}
