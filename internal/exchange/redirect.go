package exchange

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/gateway/gateway/internal/message"
)

func (x *exchange) redirect() *message.Failure {
	redirect := x.route.Redirect
	location := redirect.To
	switch {
	case x.route.tag != nil && len(x.request.Host) == 0 && strings.Contains(location, "$host"),
		location == "" && len(x.request.Host) == 0:
		return message.Fail(message.BadRequest, "it has no Host to redirect to")
	case x.route.tag != nil:
		location = x.tagLocation()
	case location == "":
		location = x.withPath(x.otherOrigin())
	case redirect.KeepPath:
		location = x.withPath(location)
	}
	response := x.ownResponse(redirect.Status)
	response.Fields.Add(message.Location, x.text(location))
	return x.answer(response, plainText, x.text(reasonPhrase(redirect.Status), "\n"))
}

// otherOrigin returns the request's origin with the redirect's scheme and port.
func (x *exchange) otherOrigin() string {
	redirect := x.route.Redirect
	scheme := cmp.Or(redirect.Scheme, x.scheme())
	host, _ := message.SplitAuthority(x.request.Host)
	origin := scheme + "://" + string(host)
	if port := redirect.Port; port != 0 && port != defaultPort(scheme) {
		origin += ":" + strconv.Itoa(port)
	}
	return origin
}

func defaultPort(scheme string) int {
	if scheme == "https" {
		return 443
	}
	return 80
}

// withPath appends the request's path and query to base, keeping any query and fragment of its own.
func (x *exchange) withPath(base string) string {
	base, fragment, hasFragment := strings.Cut(base, "#")
	base, ownQuery, _ := strings.Cut(base, "?")
	path, query := string(x.strippedPath()), string(x.query)
	if base = strings.TrimSuffix(base, "/"); base == "" {
		path = "/" + strings.TrimLeft(path, `/\`) // browsers read //name and /\name as another host
	}
	if ownQuery != "" {
		query = strings.TrimSuffix("?"+ownQuery+"&"+strings.TrimPrefix(query, "?"), "&")
	}
	if hasFragment {
		query += "#" + fragment
	}
	return base + path + query
}
