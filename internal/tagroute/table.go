package tagroute

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/discovery/consul"
	"github.com/gateway/gateway/internal/router"
)

// Table is a configuration with the routes that one version of the catalog adds. It does not change.
type Table struct {
	// Config is the file's, with the routes and pools from tags after its own.
	Config *config.Config
	// Routes go with the last len(Routes) of Config.Routes.
	Routes   []*Route
	Problems []Problem

	byName map[string]*Route
	pools  map[string]*Members
}

// Route is what a config.Route cannot say about a route from tags.
type Route struct {
	router.Prefix
	Origins []Origin
	// Rewrites has one for each of the route's pools, or one for its redirect.
	Rewrites []Rewrite
}

// Origin is a tag of a service.
type Origin struct {
	Service string `json:"service"`
	Tag     string `json:"tag"`
}

// Problem is a tag that does not work as it is written.
type Problem struct {
	Origin
	Cause  string `json:"cause"`
	Effect Effect `json:"effect"`
}

// Effect is what comes of a Problem.
type Effect string

// The effects.
const (
	Skipped  Effect = "the tag is skipped"
	Ignored  Effect = "the route serves without it"
	Refusing Effect = "the route refuses requests"
)

// Route returns the route with this name, or nil if it is not from tags. t may be nil.
func (t *Table) Route(name string) *Route {
	if t == nil {
		return nil
	}
	return t.byName[name]
}

// Origins returns the tags behind the route with this name, if any. t may be nil.
func (t *Table) Origins(route string) []Origin {
	if r := t.Route(route); r != nil {
		return r.Origins
	}
	return nil
}

// Members returns the instances of the pool with this name, or nil if it is not from tags. t may be nil.
func (t *Table) Members(pool string) *Members {
	if t == nil {
		return nil
	}
	return t.pools[pool]
}

// Builder makes tables.
type Builder struct {
	route config.Route // with the defaults of the file
	pool  config.Pool
}

// NewBuilder fails only if the GATEWAY_* variables are wrong.
func NewBuilder() (*Builder, error) {
	cfg, err := config.Parse([]byte(`{listeners: ["127.0.0.1:0"], routes: [{pool: p}], pools: [{name: p, consul: p}]}`))
	if err != nil {
		return nil, err
	}
	b := &Builder{route: cfg.Routes[0], pool: cfg.Pools[0]}
	b.route.Pool, b.pool.Consul = "", nil
	return b, nil
}

// claim is a tag with where it was found.
type claim struct {
	Origin
	tag
}

// draft is a table in the making.
type draft struct {
	*Builder
	*Table
	datacenter            string
	routeNames, poolNames names
}

// Build adds the routes in catalog to file. The result depends on nothing else.
func (b *Builder) Build(file *config.Config, catalog consul.Catalog) *Table {
	cfg := *file
	cfg.Routes, cfg.Pools = slices.Clone(file.Routes), slices.Clone(file.Pools)
	d := draft{
		Builder: b, Table: &Table{Config: &cfg, byName: map[string]*Route{}, pools: map[string]*Members{}},
		datacenter: catalog.Datacenter, routeNames: names{}, poolNames: names{},
	}
	for i := range file.Routes {
		d.routeNames[file.Routes[i].Name] = true
	}
	for i := range file.Pools {
		d.poolNames[file.Pools[i].Name] = true
	}
	groups := d.group(catalog)
	for _, prefix := range slices.SortedFunc(maps.Keys(groups), comparePrefixes) {
		d.addRoute(prefix, groups[prefix])
	}
	return d.Table
}

func comparePrefixes(a, b router.Prefix) int {
	return cmp.Or(cmp.Compare(a.Host, b.Host), a.Port-b.Port, cmp.Compare(a.Path, b.Path), cmp.Compare(a.NotOver, b.NotOver))
}

// group sorts the tags by the requests that they take. A faulty tag that restricts access keeps its
// place, or its requests would fall to a broader route.
func (d *draft) group(catalog consul.Catalog) map[router.Prefix][]claim {
	groups := map[router.Prefix][]claim{}
	for _, service := range slices.Sorted(maps.Keys(catalog.Tags)) {
		for _, text := range catalog.Tags[service] {
			if !isRouteTag(text) {
				continue
			}
			const mostShown = 2000
			c := claim{Origin{service, fmt.Sprintf("%.*s", mostShown, text)}, parse(text, d.datacenter)}
			if c.fault == nil || c.placed && c.access.restricts() {
				groups[c.prefix] = append(groups[c.prefix], c)
			} else {
				d.complain(c, c.fault, Skipped)
			}
		}
	}
	return groups
}

func (d *draft) complain(c claim, cause error, effect Effect) {
	d.Problems = append(d.Problems, Problem{c.Origin, cause.Error(), effect})
}

func (d *draft) addRoute(prefix router.Prefix, claims []claim) {
	route, settings := &Route{Prefix: prefix}, d.route
	settings.Name, settings.Path = d.routeNames.take(nameOf(prefix)), prefix.Path
	if prefix.Host != "" {
		settings.Hosts = []string{prefix.Host}
	}
	for _, c := range claims {
		route.Origins = append(route.Origins, c.Origin)
	}

	refusal := d.restrict(&settings, claims)
	if refusal == nil && !slices.ContainsFunc(claims, func(c claim) bool { return c.fault == nil }) {
		refusal = claims[0].fault
	}
	if refusal == nil {
		d.serve(route, &settings, claims)
	} else {
		settings.Deny, settings.Respond = everybody, &config.Respond{Status: http.StatusForbidden}
		for _, c := range claims {
			d.complain(c, cmp.Or(c.fault, refusal), Refusing)
		}
	}
	d.Config.Routes, d.Routes = append(d.Config.Routes, settings), append(d.Routes, route)
	d.byName[settings.Name] = route
}

// restrict gives a route the strictest access that its tags ask for.
func (d *draft) restrict(settings *config.Route, claims []claim) error {
	var strictest access
	for _, c := range claims {
		if err := strictest.tighten(c.access); err != nil {
			return err
		}
	}
	settings.Allow, settings.Deny = strictest.allow, strictest.deny
	if strictest.auth == "" {
		return nil
	}
	for _, named := range d.Config.Consul.TagAuth {
		if named.Name == strictest.auth {
			settings.Auth = &config.Auth{Basic: named.Basic, JWT: named.JWT, Forward: named.Forward}
			return nil
		}
	}
	return fmt.Errorf("auth=%.80s: consul.tag_auth has no such name", strictest.auth)
}

var everybody = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}

// serve gives a route its pools or, if its tags all redirect, its redirect.
func (d *draft) serve(route *Route, settings *config.Route, claims []claim) {
	var forwarding, redirecting []claim
	for _, c := range claims {
		switch {
		case c.fault != nil:
			d.complain(c, c.fault, Skipped)
			continue
		case c.redirect.status == 0:
			forwarding = append(forwarding, c)
		default:
			redirecting = append(redirecting, c)
		}
		for _, option := range c.ignored {
			d.complain(c, fmt.Errorf("the option %.80q is not supported", option), Ignored)
		}
	}
	for _, c := range redirecting {
		if first := redirecting[0]; len(forwarding) > 0 || c.redirect != first.redirect {
			d.complain(c, errors.New("another tag has the same host and path, without this redirect"), Skipped)
		}
	}
	if len(forwarding) > 0 {
		d.addPools(route, settings, forwarding)
		return
	}
	first := redirecting[0]
	settings.Redirect = &config.Redirect{To: first.redirect.to, Status: first.redirect.status}
	route.Rewrites = []Rewrite{first.target.Rewrite}
}

// addPools makes a pool for each way in which the route's instances are reached. Mostly there is one.
func (d *draft) addPools(route *Route, settings *config.Route, claims []claim) {
	all := Members{datacenter: d.datacenter, identities: map[string][]string{}}
	var targets []target
	weighted := false
	for _, c := range claims {
		if !slices.Contains(all.identities[c.Service], c.identity) {
			all.identities[c.Service] = append(all.identities[c.Service], c.identity)
		}
		if !slices.Contains(targets, c.target) {
			targets = append(targets, c.target)
		}
		weighted = weighted || c.weight > 0
	}
	for _, target := range targets {
		pool, members := d.poolFor(target), all
		if weighted {
			pool.Balance = config.RoundRobin // the others give an idle canary more than its share
		}
		pool.Name, members.target = d.poolNames.take(settings.Name), target
		d.Config.Pools, d.pools[pool.Name] = append(d.Config.Pools, pool), &members
		settings.Split = append(settings.Split, config.Share{Pool: pool.Name, Weight: 1})
		route.Rewrites = append(route.Rewrites, target.Rewrite)
	}
}

func (b *Builder) poolFor(t target) config.Pool {
	pool := b.pool
	switch t.proto {
	case "grpc":
		pool.Protocol = config.H2C
	case "grpcs":
		pool.Protocol = config.H2
	}
	if strings.HasSuffix(t.proto, "s") {
		pool.TLS = &config.BackendTLS{ServerName: t.serverName, InsecureSkipVerify: t.skipVerify}
	}
	return pool
}

func nameOf(prefix router.Prefix) string {
	name := marker + prefix.Host
	if prefix.Port != 0 {
		name += ":" + strconv.Itoa(prefix.Port)
	}
	name += strings.ToValidUTF8(prefix.Path, "\ufffd") // it becomes a metric's label
	if prefix.NotOver != "" {
		name += ">" + prefix.NotOver
	}
	return name
}

// names are those in use.
type names map[string]bool

// take returns base, with a number after it if it is in use.
func (n names) take(base string) string {
	name := base
	for number := 2; n[name]; number++ {
		name = base + "#" + strconv.Itoa(number)
	}
	n[name] = true
	return name
}
