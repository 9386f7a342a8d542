package router

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/gateway/gateway/internal/message"
)

// Prefix is the requests that a route from a tag takes, which are matched by Fabio's rules.
type Prefix struct {
	// Host is in the form of AppendHostKey, and may be a glob. Empty is any.
	Host string
	// Port is 0 for any.
	Port int
	// Path is a plain string prefix, in the form of AppendKey: /foo takes /foobar.
	Path string
	// NotOver is a scheme whose requests are left to other routes.
	NotOver string
}

// prefixes is an index of Prefix values.
type prefixes struct {
	exact map[string][]*site
	// globs are kept under the plain text that they end in. Any host is the glob *.
	globs byLength[*site]
}

// site is the prefixes with one host and port.
type site struct {
	host  string
	port  int
	glob  *regexp.Regexp // nil if the key that the site is kept under says it all
	paths byLength[*prefixEntry]
}

type prefixEntry struct {
	Prefix
	index int
}

// byLength finds the keys that a text starts or ends with, in one look-up for each length of key.
type byLength[T any] struct {
	items   map[string][]T
	lengths []int // longest first
}

func (b *byLength[T]) add(key string, item T) {
	if b.items == nil {
		b.items = map[string][]T{}
	}
	b.items[key] = append(b.items[key], item)
	if at, found := slices.BinarySearchFunc(b.lengths, len(key), func(a, b int) int { return b - a }); !found {
		b.lengths = slices.Insert(b.lengths, at, len(key))
	}
}

// AddPrefixes adds routes from tags, whose indexes start at first. It is called before any Match.
// Where one is as specific as an ordinary route, the ordinary route wins.
func (r *Router) AddPrefixes(first int, all []Prefix) {
	if len(all) == 0 {
		return
	}
	entries := make([]*prefixEntry, len(all))
	for i, prefix := range all {
		entries[i] = &prefixEntry{prefix, first + i}
	}
	// Among those under one key, the narrower are tried first.
	slices.SortStableFunc(entries, func(a, b *prefixEntry) int {
		return cmp.Or(len(b.Host)-len(a.Host), strings.Compare(a.Host, b.Host), b.Port-a.Port, len(b.NotOver)-len(a.NotOver))
	})
	r.prefixes = &prefixes{exact: map[string][]*site{}}
	var current *site
	for _, e := range entries {
		if current == nil || current.host != e.Host || current.port != e.Port {
			current = r.prefixes.addSite(e.Host, e.Port)
		}
		current.paths.add(e.Path, e)
	}
}

func (p *prefixes) addSite(host string, port int) *site {
	s := &site{host: host, port: port}
	_, isAddress := message.IPv6Literal([]byte(host))
	plain := strings.LastIndexAny(host, "*?]}") + 1
	if isAddress || plain == 0 && host != "" {
		p.exact[host] = append(p.exact[host], s)
		return s
	}
	if head := host[:plain]; head != "" && head != "*" {
		var err error
		if s.glob, err = CompileGlob(host); err != nil {
			return s // no host fits it
		}
	}
	p.globs.add(host[plain:], s)
	return s
}

// CompileGlob reads a host in which * is any text, ? any character, [a-c] one of several, and
// {a,b} a choice.
func CompileGlob(host string) (*regexp.Regexp, error) {
	syntax := strings.NewReplacer(".", `\.`, "*", ".*", "?", ".", "{", "(?:", ",", "|", "}", ")", "[!", "[^")
	return regexp.Compile("^(?:" + syntax.Replace(host) + ")$")
}

// specificity orders matches: by the plain text at the end of the host, then by the path.
type specificity struct{ host, path int }

const exactHost = math.MaxInt

func (s specificity) beats(other specificity) bool {
	return cmp.Or(cmp.Compare(s.host, other.host), cmp.Compare(s.path, other.path)) > 0
}

func prefixLength(key string) int { return len(strings.TrimSuffix(key, "/")) }

// match returns the best prefix that is more specific than rival, or nil.
func (p *prefixes) match(q *Query, rival specificity) *prefixEntry {
	if e := matchSites(p.exact[string(q.Host)], q, exactHost, rival); e != nil {
		return e
	}
	for _, length := range p.globs.lengths {
		if length <= len(q.Host) {
			if e := matchSites(p.globs.items[string(q.Host[len(q.Host)-length:])], q, length, rival); e != nil {
				return e
			}
		}
	}
	return nil
}

func matchSites(sites []*site, q *Query, host int, rival specificity) *prefixEntry {
	for _, s := range sites {
		if s.port != 0 && s.port != q.Port || s.glob != nil && !s.glob.Match(q.Host) {
			continue
		}
		for _, length := range s.paths.lengths {
			if length > len(q.Path) {
				continue
			}
			for _, e := range s.paths.items[string(q.Path[:length])] {
				if (e.NotOver == "" || e.NotOver != q.Scheme) && (specificity{host, prefixLength(e.Path)}).beats(rival) {
					return e
				}
			}
		}
	}
	return nil
}

// StripPrefix returns what follows prefix, which is in the form of AppendKey, in path, which is not.
func StripPrefix(path []byte, prefix string) (rest []byte, found bool) {
	var buffer [3]byte
	for rest = path; prefix != ""; {
		if len(rest) == 0 {
			return path, false
		}
		_, width := decodeFirst(rest)
		for rest[0] == '/' && width < len(rest) && rest[width] == '/' {
			width++
		}
		unit := AppendKey(buffer[:0], rest[:width])
		if len(unit) > len(prefix) || string(unit) != prefix[:len(unit)] {
			return path, false
		}
		rest, prefix = rest[width:], prefix[len(unit):]
	}
	return rest, true
}

// Miss says why p did not take a request that another route, or none, took. It is empty if neither
// the host nor the path fits.
func (p Prefix) Miss(q *Query) string {
	fits := func(part Prefix) bool {
		alone := new(Router)
		alone.AddPrefixes(0, []Prefix{part})
		return alone.prefixes.match(q, specificity{host: -1}) != nil
	}
	switch host, path := fits(Prefix{Host: p.Host, Path: "/"}), strings.HasPrefix(string(q.Path), p.Path); {
	case !host && !path:
		return ""
	case !host:
		return "it is only for the host " + p.Host
	case !path:
		return "the path does not start with " + p.Path
	case p.Port != 0 && p.Port != q.Port:
		return "it is only for another port"
	case !fits(p):
		return "it would redirect the request to itself"
	default:
		return Outranked
	}
}

// Outranked is the Miss of a prefix that fits the request.
const Outranked = "it matches too, but the winner is more specific, or as specific and in the file"
