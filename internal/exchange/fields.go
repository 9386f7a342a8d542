package exchange

import (
	"slices"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/message"
)

// edits is a route's request_headers or response_headers.
type edits struct {
	unwanted []string // those removed, and those replaced
	added    message.Fields
}

func newEdits(changes config.HeaderChanges) edits {
	e := edits{unwanted: slices.Clone(changes.Remove)}
	for _, header := range changes.Set {
		e.unwanted = append(e.unwanted, header.Name)
		e.added = append(e.added, message.NewField([]byte(header.Name), []byte(header.Value)))
	}
	return e
}

// removes also takes X_Env for X-Env, as some backends would.
func (e *edits) removes(field *message.Field) bool {
	return slices.ContainsFunc(e.unwanted, func(name string) bool { return message.Resembles(field.Spelling, name) })
}

func (e *edits) apply(fields *message.Fields) {
	if len(e.unwanted) > 0 {
		fields.RemoveFunc(e.removes)
		*fields = append(*fields, e.added...)
	}
}

// hopFields is the names that a message's Connection gives as being for one hop (RFC 9110, 7.6.1).
type hopFields [][]byte

func (h *hopFields) read(fields message.Fields) {
	*h = (*h)[:0]
	for option := range fields.Elements(message.Connection) {
		*h = append(*h, option)
	}
}

// covers reports whether field stops at this hop. Connection cannot remove what the gateway itself
// keeps up, or a client could strip what a proxy before us added.
func (h hopFields) covers(field *message.Field) bool {
	switch name := field.Name; {
	case name.IsHopByHop():
		return true
	case len(h) == 0, name.IsForwarding(), name == message.Via, name == message.MaxForwards, name == message.Date:
		return false
	default:
		return slices.ContainsFunc(h, func(option []byte) bool { return message.EqualFold(option, field.Spelling) })
	}
}

// filterTrailers removes what may not come after a body: fields that frame, route or authenticate
// (RFC 9110, 6.5.1), and whatever was removed from the head.
func filterTrailers(trailers message.Fields, hop hopFields, e *edits) message.Fields {
	trailers.RemoveFunc(func(field *message.Field) bool {
		switch field.Name {
		case message.Host, message.Authorization, message.WWWAuthenticate, message.Cookie, message.SetCookie,
			message.Expect, message.MaxForwards, message.Location, message.Trailer, message.Via:
			return true
		default:
			return field.Name.IsForwarding() || hop.covers(field) || e.removes(field)
		}
	})
	return trailers
}

// extension is a list field that is being given one more element.
type extension struct {
	fields *message.Fields
	arena  *message.Arena
	name   message.Name
	start  int
}

// extend starts a value with those of all the fields of that name. Append the new element to the
// arena, then call done. One line results, since many backends read only the first.
func extend(fields *message.Fields, arena *message.Arena, name message.Name) extension {
	start := len(*arena)
	for i := range *fields {
		if field := &(*fields)[i]; field.Name == name && len(field.Value) > 0 {
			*arena = append(append(*arena, field.Value...), ", "...)
		}
	}
	return extension{fields, arena, name, start}
}

func (e extension) done() {
	last := e.fields.Last(e.name)
	if last == nil {
		e.fields.Add(e.name, e.arena.Since(e.start))
		return
	}
	last.Value = e.arena.Since(e.start)
	e.fields.RemoveFunc(func(field *message.Field) bool { return field.Name == e.name && field != last })
}

// addVia records this hop, with the version that the message came in (RFC 9110, 7.6.3).
func (x *exchange) addVia(fields *message.Fields, received message.Version) {
	via := extend(fields, &x.arena, message.Via)
	x.arena = append(x.arena, received.String()...)
	x.arena = append(x.arena, ' ')
	x.arena = append(x.arena, x.via...)
	via.done()
}
