package exchange

import (
	"strconv"

	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/policy"
	"github.com/gateway/gateway/internal/router"
)

var (
	trailersValue = []byte("trailers")
	teOption      = []byte("TE")
	upgradeOption = []byte("Upgrade")
)

// prepareOutbound makes the request that backends get.
func (x *exchange) prepareOutbound() {
	x.prepared = true
	in, out := x.request, &x.outbound
	*out = message.Request{
		Method: in.Method, Target: x.outboundTarget(), Host: in.Host,
		Version: message.HTTP11, Length: in.Length, Fields: out.Fields.Emptied(),
	}
	if len(x.route.host) > 0 {
		out.Host = x.route.host
	}
	if in.Body != nil {
		x.upload.reset(x)
		out.Body = &x.upload
	}

	x.requestHop.read(in.Fields)
	for i := range in.Fields {
		if field := &in.Fields[i]; x.passesOn(field) {
			out.Fields = append(out.Fields, *field)
		}
	}
	x.addForwarding(&out.Fields)
	if x.route.tag != nil {
		x.applyTag()
	}
	x.addVia(&out.Fields, in.Version)
	x.offerUpgrade(&out.Fields)
	if in.Version >= message.HTTP11 && in.Fields.Lists(message.TE, "trailers") {
		out.Fields.Add(message.TE, trailersValue)
		out.Fields.Add(message.Connection, teOption)
	}
	x.countDown(out.Fields)

	if edits := &x.route.requestEdits; in.Method == message.Trace {
		out.Fields.RemoveFunc(edits.removes) // nothing is added: the backend would reflect it
	} else {
		edits.apply(&out.Fields)
		out.Fields = append(out.Fields, x.identity...)
	}
	if x.route.Compress {
		policy.RestoreTags(out.Fields)
	}
}

func (x *exchange) passesOn(field *message.Field) bool {
	switch name := field.Name; {
	case name == message.Host, name == message.Disguised, x.requestHop.covers(field):
		return false
	case name.IsForwarding():
		return x.trusted
	case name == message.Expect:
		return x.request.Version >= message.HTTP11 // RFC 9110, 10.1.1
	default:
		return x.request.Method != message.Trace || !isCredential(name)
	}
}

func (x *exchange) outboundTarget() []byte {
	if x.request.IsAsterisk() {
		return x.request.Target
	}
	start := len(x.arena)
	x.arena = append(append(x.arena, x.strippedPath()...), x.query...)
	return x.arena.Since(start)
}

func (x *exchange) strippedPath() []byte {
	if path := router.StripSegments(x.path, x.route.prefixSegments); len(path) > 0 {
		return path
	}
	return rootPath
}

// countDown takes this hop off Max-Forwards (RFC 9110, 7.6.2).
func (x *exchange) countDown(fields message.Fields) {
	if left, _ := forwardsLeft(x.request); left > 0 {
		start := len(x.arena)
		x.arena = strconv.AppendInt(x.arena, min(left-1, mostForwards), 10)
		fields.Last(message.MaxForwards).Value = x.arena.Since(start)
	}
}
