package config

import (
	"net/netip"
	"regexp"
	"time"
)

// Route says which requests it takes and what happens to them. At most one of Path, ExactPath and
// PathRegex is set, and exactly one of Pool, Split, Redirect and Respond.
type Route struct {
	Name      string         `yaml:"name" format:"name" doc:"The name in logs. Default: made from the hosts and the path."`
	Listeners []string       `yaml:"listeners" items:"1-" format:"name" doc:"The listeners that this route serves. Default: all."`
	Hosts     []string       `yaml:"hosts" items:"1-" format:"host" doc:"Host names; a leading *. stands for one or more labels. Default: any."`
	Path      string         `yaml:"path" format:"prefix" doc:"A prefix of whole segments: /v1 takes /v1 and /v1/x, never /v10. Default: /."`
	ExactPath string         `yaml:"exact_path" format:"path" doc:"One path and no other."`
	PathRegex *regexp.Regexp `yaml:"path_regex" doc:"An RE2 expression, searched for in the path; anchor it with ^ and $."`
	Methods   []string       `yaml:"methods" items:"1-64" format:"method" doc:"The methods taken; GET implies HEAD. Default: all but CONNECT."`
	Headers   []Header       `yaml:"headers" doc:"Fields that the request must have, each with exactly this value."`

	Pool     string    `yaml:"pool" format:"name" doc:"The pool that serves the requests."`
	Split    []Share   `yaml:"split" items:"1-" doc:"Several pools that share the requests by weight."`
	Redirect *Redirect `yaml:"redirect" doc:"Answer with a redirect."`
	Respond  *Respond  `yaml:"respond" doc:"Answer with fixed content."`

	StripPrefix     bool          `yaml:"strip_prefix" doc:"Remove the route's path, set X-Forwarded-Prefix, and put the prefix back on Location."`
	RewriteHost     string        `yaml:"rewrite_host" format:"authority" doc:"The Host that the backend gets. Default: the client's."`
	RequestHeaders  HeaderChanges `yaml:"request_headers" doc:"Changes to the request's fields."`
	ResponseHeaders HeaderChanges `yaml:"response_headers" doc:"Changes to the response's fields."`
	ResponseTimeout time.Duration `yaml:"response_timeout" default:"60s" min:"1ms" doc:"From the request's last byte to the response head; 504 beyond."`
	StallTimeout    time.Duration `yaml:"stall_timeout" default:"5m" doc:"How long bodies may make no progress either way; 0s: for ever."`
	MaxBody         Size          `yaml:"max_body" min:"1B" doc:"The largest request body; 413 beyond. Default: no limit."`

	Allow     []netip.Prefix `yaml:"allow" items:"1-" doc:"The only client addresses or CIDRs that are served; 403 for others. Default: all."`
	Deny      []netip.Prefix `yaml:"deny" doc:"Client addresses or CIDRs that get 403, even if allow has them."`
	CORS      *CORS          `yaml:"cors" doc:"Let pages from other origins use the route."`
	RateLimit *RateLimit     `yaml:"rate_limit" doc:"Bound how often the route may be asked."`
	Auth      *Auth          `yaml:"auth" doc:"Make clients prove who they are: one of basic, jwt and forward."`
	Compress  bool           `yaml:"compress" doc:"Compress responses with zstd, Brotli or gzip."`
	Cache     *RouteCache    `yaml:"cache" doc:"Store responses, and answer from them; true is enough."`
}

// Header is one HTTP field.
type Header struct {
	Name  string `yaml:"name" required:"true" format:"field_name" doc:"The field's name, in any letter case."`
	Value string `yaml:"value" required:"true" format:"field_value" doc:"The field's value."`
}

// HeaderChanges edits a message's fields.
type HeaderChanges struct {
	Set    []Header `yaml:"set" doc:"Fields to add, in place of any with the same name."`
	Remove []string `yaml:"remove" format:"field_name" doc:"Names of fields to remove."`
}

// Share is one pool's part of a split.
type Share struct {
	Pool   string `yaml:"pool" required:"true" format:"name" doc:"The pool's name."`
	Weight int    `yaml:"weight" default:"1" min:"0" max:"65535" doc:"Its share, relative to the others; 0: none."`
}

// Redirect sends the client elsewhere: to To, or to the same URL with another Scheme or Port.
type Redirect struct {
	To       string `yaml:"to" format:"location" doc:"An absolute URL, or a path on the same host."`
	KeepPath bool   `yaml:"keep_path" doc:"Append the request's path and query to the URL in to."`
	Scheme   string `yaml:"scheme" oneof:"http https" doc:"Redirect to the same host, path and query with this scheme."`
	Port     int    `yaml:"port" min:"1" max:"65535" doc:"Redirect to the same host, path and query on this port."`
	Status   int    `yaml:"status" default:"308" oneof:"301 302 303 307 308" doc:"301, 302, 303, 307 or 308."`
}

// Respond is a fixed answer.
type Respond struct {
	Status int    `yaml:"status" default:"200" min:"200" max:"599" doc:"The status, from 200 to 599."`
	Body   string `yaml:"body" doc:"The content; plain text unless response_headers sets Content-Type."`
}
