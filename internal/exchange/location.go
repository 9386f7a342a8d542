package exchange

import (
	"bytes"

	"github.com/gateway/gateway/internal/message"
)

// restorePrefix undoes strip_prefix in a Location that points back at the backend.
func (x *exchange) restorePrefix(location *message.Field) {
	if location == nil {
		return
	}
	origin, path := x.splitOwnURL(location.Value)
	if origin == nil || hasSegments(path, x.route.prefix) || hasSegments(path, x.wholePrefix()) {
		return // it is another site's, or the backend has heeded X-Forwarded-Prefix
	}
	start := len(x.arena)
	x.arena = append(append(append(x.arena, origin...), x.route.prefix...), path...)
	location.Value = x.arena.Since(start)
}

// splitOwnURL cuts url before its path. origin is nil if url is relative to the current path or
// names another host, and empty if the client should keep the one it used.
func (x *exchange) splitOwnURL(url []byte) (origin, path []byte) {
	authority, path, absolute := message.SplitURL(url)
	switch {
	case !absolute && bytes.HasPrefix(url, rootPath) && !bytes.HasPrefix(url[1:], rootPath):
		return url[:0], url
	case !absolute:
		return nil, nil
	case message.EqualFold(authority, x.request.Host):
		return url[:len(url)-len(path)], path
	case message.EqualFold(authority, x.outbound.Host), message.EqualFold(authority, x.backend.Address):
		return url[:0], path // a name that only the gateway can reach
	default:
		return nil, nil
	}
}

func hasSegments(path, prefix []byte) bool {
	rest, found := bytes.CutPrefix(path, prefix)
	return found && (len(rest) == 0 || bytes.IndexAny(rest[:1], "/?#") == 0)
}
