package policy

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/message"
)

// CORS answers for a route as the Fetch standard's CORS protocol asks.
type CORS struct {
	settings  *config.CORS
	anyOrigin bool
	// With an allowed origin, responses get granted, and preflights get preflight too.
	granted, preflight message.Fields
}

func field(name, value string) message.Field { return message.NewField([]byte(name), []byte(value)) }

func newCORS(settings *config.CORS) *CORS {
	c := &CORS{settings: settings, anyOrigin: slices.Contains(settings.Origins, "*"), preflight: message.Fields{
		field("Access-Control-Allow-Methods", strings.Join(settings.Methods, ", ")),
		field("Access-Control-Max-Age", strconv.Itoa(int(settings.MaxAge.Seconds()))),
	}}
	if settings.Credentials {
		c.granted = append(c.granted, field("Access-Control-Allow-Credentials", "true"))
	}
	if len(settings.ExposeHeaders) > 0 {
		c.granted = append(c.granted, field("Access-Control-Expose-Headers", strings.Join(settings.ExposeHeaders, ", ")))
	}
	return c
}

// PreflightMethod returns the method that a request asks about, if it is a preflight.
func PreflightMethod(request *message.Request) (method message.Method, isPreflight bool) {
	if request.Method != message.Options || !request.Fields.Has(message.OriginField) {
		return "", false
	}
	name, found := request.Fields.Lookup("Access-Control-Request-Method")
	return message.MethodOf(name), found
}

var hostBytes = message.AlphanumericAnd("-._")

// allowedOrigin returns the value of Access-Control-Allow-Origin, or nil.
func (c *CORS) allowedOrigin(request message.Fields) []byte {
	if c.anyOrigin {
		return []byte("*")
	}
	origin, _ := request.Get(message.OriginField)
	for _, pattern := range c.settings.Origins {
		before, after, wild := strings.Cut(pattern, "*")
		rest, started := bytes.CutPrefix(origin, []byte(before))
		labels, ended := bytes.CutSuffix(rest, []byte(after))
		if started && ended && wild == (len(labels) > 0) && hostBytes.Span(labels) == len(labels) {
			return origin
		}
	}
	return nil
}

// Preflight returns the fields that grant a preflight, or why it is refused.
func (c *CORS) Preflight(method message.Method, request message.Fields) (message.Fields, *message.Failure) {
	switch {
	case c.allowedOrigin(request) == nil:
		return nil, message.Fail(message.CORSRefused, "its origin is not allowed")
	case !slices.Contains(c.settings.Methods, string(method)):
		return nil, message.Fail(message.CORSRefused, "its method is not allowed")
	}
	var names [][]byte
	for name := range request.Elements(message.RequestHeaders) {
		if !message.IsToken(name) || !slices.ContainsFunc(c.settings.Headers, func(allowed string) bool {
			return allowed == "*" || message.EqualFold(name, allowed)
		}) {
			return nil, message.Fail(message.CORSRefused, "one of its fields is not allowed")
		}
		names = append(names, name)
	}
	fields := slices.Clone(c.preflight)
	if names != nil { // by name, since "*" does not cover Authorization, nor work with credentials
		fields = append(fields, field("Access-Control-Allow-Headers", string(bytes.Join(names, []byte(", ")))))
	}
	fields.Add(message.Vary, []byte("Access-Control-Request-Method, Access-Control-Request-Headers"))
	return fields, nil
}

var allowOrigin, originName = []byte("Access-Control-Allow-Origin"), []byte("Origin")

// Apply puts the route's CORS fields on a response, in place of any from the backend.
func (c *CORS) Apply(request message.Fields, response *message.Fields) {
	response.RemoveFunc(func(f *message.Field) bool { return message.HasPrefixFold(f.Spelling, "Access-Control-") })
	if !c.anyOrigin {
		varyBy(response, originName)
	}
	if origin := c.allowedOrigin(request); origin != nil {
		*response = append(append(*response, message.Field{Spelling: allowOrigin, Value: origin}), c.granted...)
	}
}

func varyBy(response *message.Fields, name []byte) {
	if response.Lists(message.Vary, string(name)) || response.Lists(message.Vary, "*") {
		return
	}
	if last := response.Last(message.Vary); last != nil && len(last.Value) > 0 {
		last.Value = slices.Concat(last.Value, []byte(", "), name)
	} else {
		response.Add(message.Vary, name)
	}
}
