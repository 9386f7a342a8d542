package consul

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/consul/api"
)

const (
	defaultAddress = "127.0.0.1:8500"
	dialTimeout    = 2 * time.Second
	maxAnswer      = 256 << 20 // bytes; an instance takes about 2 KiB
	maxErrorText   = 300       // bytes of an error's body that are kept
)

// query is what the agent is asked. Tags are matched here instead, so that the pools of one
// service share a connection.
type query struct {
	service    string // empty for the list of services
	filter     string
	datacenter string // empty for the agent's own
}

// String names what is asked for.
func (q query) String() string {
	switch {
	case q.isCatalog():
		return "the list of services"
	case q.datacenter != "":
		return fmt.Sprintf("%q in datacenter %q", q.service, q.datacenter)
	default:
		return strconv.Quote(q.service)
	}
}

// permissions names what a token needs for the query.
func (q query) permissions() string {
	if q.isCatalog() {
		return "service:read on every service that has routes and node:read on their nodes"
	}
	return "service:read on the service and node:read on its nodes"
}

// answer is the agent's reply to a query.
type answer struct {
	instances []instance
	catalog   Catalog
	index     uint64 // never 0
	// denied means that ACLs hid, or may have hidden, instances.
	denied bool
}

// agent is the HTTP API of a Consul agent.
type agent struct {
	address    string // as the user wrote it
	health     *api.Health
	catalog    *api.Catalog
	transport  *http.Transport
	datacenter atomic.Pointer[string] // its own, once known
}

func newAgent(address string, maxConns int) (*agent, error) {
	// The library only warns of these, and then turns TLS or its verification off.
	for _, name := range []string{api.HTTPSSLEnvName, api.HTTPSSLVerifyEnvName} {
		if value := os.Getenv(name); value != "" {
			if _, err := strconv.ParseBool(value); err != nil {
				return nil, fmt.Errorf("%s is %q; it must be true or false", name, value)
			}
		}
	}
	origin := "consul.address"
	if address == "" {
		origin, address = api.HTTPAddrEnvName, os.Getenv(api.HTTPAddrEnvName)
	}
	if address == "" {
		address = defaultAddress
	}

	settings := api.DefaultConfig()
	tlsConfig, err := api.SetupTLSConfig(&settings.TLSConfig)
	if err != nil {
		return nil, fmt.Errorf("TLS for Consul (%s, %s, %s, %s): %w",
			api.HTTPCAFile, api.HTTPCAPath, api.HTTPClientCert, api.HTTPClientKey, err)
	}
	dialer := &net.Dialer{Timeout: dialTimeout}
	// No Proxy: HTTP_PROXY is for the way out, and would be shown the token.
	transport := &http.Transport{
		DialContext:         dialer.DialContext,
		TLSClientConfig:     tlsConfig,
		TLSHandshakeTimeout: defaultTiming.answer,
		MaxConnsPerHost:     maxConns,
		MaxIdleConnsPerHost: maxConns,
		IdleConnTimeout:     time.Minute,
	}
	if socket, ok := strings.CutPrefix(address, "unix://"); ok && socket != "" {
		// Given the socket's address, the library would swap our transport for its own.
		settings.Address = "localhost"
		transport.DialContext = func(ctx context.Context, _, _ string) (net.Conn, error) {
			return dialer.DialContext(ctx, "unix", socket)
		}
	} else if settings.Address, err = httpAddress(address, settings.Scheme); err != nil {
		return nil, fmt.Errorf("%s: %w", origin, err)
	}
	settings.HttpClient = &http.Client{
		Transport: agentTransport{transport},
		// A redirect would carry the token to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	// Each query brings the current token. A fixed one here keeps the library from reading
	// CONSUL_HTTP_TOKEN_FILE, which consul.token_file may have overridden.
	settings.TokenFile, settings.Token = "", noToken
	client, err := api.NewClient(settings)
	if err != nil {
		return nil, fmt.Errorf("setting up the Consul client: %w", err)
	}
	return &agent{address: address, health: client.Health(), catalog: client.Catalog(), transport: transport}, nil
}

// httpAddress checks an agent's address and returns it as a URL.
func httpAddress(address, defaultScheme string) (string, error) {
	full := address
	if !strings.Contains(full, "://") {
		full = defaultScheme + "://" + full
	}
	bad := fmt.Errorf("%q is not host:port, an http:// or https:// URL, or unix://PATH", address)
	u, err := url.Parse(full)
	if err != nil || u.Host == "" || u.User != nil || u.RawQuery != "" || (u.Scheme != "http" && u.Scheme != "https") {
		return "", bad
	}
	if port := u.Port(); port != "" {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return "", bad
		}
	}
	return u.Scheme + "://" + u.Host + strings.TrimRight(u.Path, "/"), nil
}

// noToken stands for the absence of a token, on the way from the library to agentTransport.
const noToken = "(none)"

// agentTransport removes noToken, and limits the size of answers, which the library reads whole.
type agentTransport struct{ next http.RoundTripper }

func (t agentTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.Header.Get("X-Consul-Token") == noToken {
		request = request.Clone(request.Context())
		request.Header.Del("X-Consul-Token")
	}
	response, err := t.next.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	response.Body = http.MaxBytesReader(nil, response.Body, maxAnswer)
	return response, nil
}

// ask sends one query, and waits at most timeout for the answer.
func (a *agent) ask(ctx context.Context, q query, options api.QueryOptions, timeout time.Duration) (answer, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	options.Filter, options.Datacenter = q.filter, q.datacenter
	var found answer
	var err error
	if q.isCatalog() {
		found, err = a.list(options.WithContext(ctx))
	} else {
		found, err = a.instances(q.service, options.WithContext(ctx))
	}
	if err != nil {
		return answer{}, cause(err, timeout)
	}
	return found, nil
}

func (a *agent) instances(service string, options *api.QueryOptions) (answer, error) {
	// Not passingOnly, which would also drop the instances in warning.
	entries, meta, err := a.health.Service(service, "", false, options)
	if err != nil {
		return answer{}, err
	}
	return answer{instances: instancesOf(entries), index: max(meta.LastIndex, 1), denied: isDenied(options, meta, len(entries))}, nil
}

func isDenied(options *api.QueryOptions, meta *api.QueryMeta, results int) bool {
	// Consul does not tell an anonymous caller that it has hidden something.
	anonymous := options.Token == "" && meta.DefaultACLPolicy == "deny"
	return meta.ResultsFilteredByACLs || (anonymous && results == 0)
}

// refusal is an answer other than 200.
type refusal struct {
	status int
	text   string
}

func (r *refusal) Error() string { return fmt.Sprintf("status %d: %q", r.status, r.text) }

// cause reduces an error of the library to one short line.
func cause(err error, timeout time.Duration) error {
	if status, ok := errors.AsType[api.StatusError](err); ok {
		return &refusal{status: status.Code, text: status.Body[:min(len(status.Body), maxErrorText)]}
	}
	if dial, ok := errors.AsType[*net.OpError](err); ok {
		return dial
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("no answer in %v", timeout)
	}
	if request, ok := errors.AsType[*url.Error](err); ok {
		return request.Err
	}
	return fmt.Errorf("reading the answer: %w", err)
}
