package admin

import (
	"cmp"
	"net/url"
	"slices"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/exchange"
	"github.com/gateway/gateway/internal/tagroute"
	"github.com/gateway/gateway/internal/telemetry"
)

type routesReport struct {
	// Matched counts the routes that the search found, on every page.
	Matched int           `json:"matched"`
	Routes  []routeReport `json:"routes"`
}

// routeReport names fields, but has none of their values, and no fixed content: they may be secrets.
type routeReport struct {
	Name      string   `json:"name"`
	Listeners []string `json:"listeners,omitempty"`
	Hosts     []string `json:"hosts,omitempty"`
	Path      string   `json:"path,omitempty"`
	ExactPath string   `json:"exact_path,omitempty"`
	PathRegex string   `json:"path_regex,omitempty"`
	Methods   []string `json:"methods,omitempty"`
	Headers   []string `json:"headers,omitempty"`
	// Tags are the Consul tags that the route is from.
	Tags []tagroute.Origin `json:"tags,omitempty"`

	Pools    []exchange.PoolShare `json:"pools,omitempty"`
	Redirect *answerReport        `json:"redirect,omitempty"`
	Respond  *answerReport        `json:"respond,omitempty"`

	StripPrefix     bool          `json:"strip_prefix,omitempty"`
	RewriteHost     string        `json:"rewrite_host,omitempty"`
	RequestHeaders  changesReport `json:"request_headers,omitzero"`
	ResponseHeaders changesReport `json:"response_headers,omitzero"`

	// Policies has the keys of those that are on, in the order in which they run.
	Policies []string `json:"policies,omitempty"`

	Traffic traffic `json:"traffic"`
}

type answerReport struct {
	Status int    `json:"status"`
	To     string `json:"to,omitempty"`
	Scheme string `json:"scheme,omitempty"`
	Port   int    `json:"port,omitempty"`
}

type changesReport struct {
	Set    []string `json:"set,omitempty"`
	Remove []string `json:"remove,omitempty"`
}

func (a api) routes(parameters url.Values) (routesReport, error) {
	listing, err := listingOf(parameters)
	if err != nil {
		return routesReport{}, err
	}
	view := a.subject.View()
	var found []*config.Route
	for i := range view.Config.Routes {
		if route := &view.Config.Routes[i]; len(listing.search) == 0 || listing.finds(describeRoute(route, view.Tags).words()...) {
			found = append(found, route)
		}
	}
	sums := trafficBy(view.Observer.Meters(), func(m *telemetry.Meter) string { return m.Route })
	compare := func(a, b *config.Route) int { return listing.order.compare(sums[a.Name], sums[b.Name]) }
	report := routesReport{Matched: len(found), Routes: []routeReport{}}
	for _, route := range pageOf(listing, found, compare) {
		described := describeRoute(route, view.Tags)
		described.Traffic = sums[route.Name]
		report.Routes = append(report.Routes, described)
	}
	return report, nil
}

func describeRoute(route *config.Route, tags *tagroute.Table) routeReport {
	report := routeReport{
		Name: route.Name, Listeners: route.Listeners, Hosts: route.Hosts, Path: route.Path, ExactPath: route.ExactPath,
		Methods: route.Methods, Headers: namesOf(route.Headers), Pools: exchange.SharesOf(route),
		Tags: tags.Origins(route.Name), StripPrefix: route.StripPrefix, RewriteHost: route.RewriteHost,
		RequestHeaders:  changesReport{namesOf(route.RequestHeaders.Set), route.RequestHeaders.Remove},
		ResponseHeaders: changesReport{namesOf(route.ResponseHeaders.Set), route.ResponseHeaders.Remove},
	}
	report.Policies = policiesOf(route)
	if route.PathRegex != nil {
		report.PathRegex = route.PathRegex.String()
	}
	if r := route.Redirect; r != nil {
		report.Redirect = &answerReport{Status: r.Status, To: exchange.SafeLocation(r.To), Scheme: r.Scheme, Port: r.Port}
	}
	if route.Respond != nil {
		report.Respond = &answerReport{Status: route.Respond.Status}
	}
	return report
}

func policiesOf(route *config.Route) (keys []string) {
	auth := cmp.Or(route.Auth, new(config.Auth))
	for _, policy := range []struct {
		key string
		on  bool
	}{
		{"allow", len(route.Allow) > 0}, {"deny", len(route.Deny) > 0}, {"cors", route.CORS != nil}, {"rate_limit", route.RateLimit != nil},
		{"auth.basic", auth.Basic != nil}, {"auth.jwt", auth.JWT != nil}, {"auth.forward", auth.Forward != nil}, {"compress", route.Compress},
		{"cache", route.Cache != nil},
	} {
		if policy.on {
			keys = append(keys, policy.key)
		}
	}
	return keys
}

// words are what a search looks in. They come from the report, so a search cannot probe a secret.
func (r routeReport) words() []string {
	words := slices.Concat([]string{r.Name, r.Path, r.ExactPath, r.PathRegex}, r.Listeners, r.Hosts, r.Methods, r.Headers, r.Policies)
	for _, share := range r.Pools {
		words = append(words, share.Name)
	}
	for _, origin := range r.Tags {
		words = append(words, origin.Service, origin.Tag)
	}
	return words
}

func namesOf(headers []config.Header) (names []string) {
	for _, header := range headers {
		names = append(names, header.Name)
	}
	return names
}
