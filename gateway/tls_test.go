package gateway_test

import (
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/certs/certstest"
	tb "github.com/gateway/gateway/internal/testbed"
)

// secureListener is a configuration with one listener, which takes these keys under tls.
const secureListener = "listeners: [{address: \"127.0.0.1:0\", tls: {%s}}]\nroutes: [{respond: {body: hello}}]\n"

func startSecure(t *testing.T, pairs ...any) *tb.Gateway {
	return tb.Start(t, secureListener, fmt.Sprintf("certificates: ["+strings.Repeat("{%s},", len(pairs))+"]", pairs...))
}

// handshake returns what a new connection agrees on.
func handshake(t *testing.T, address string, settings *tls.Config) (tls.ConnectionState, error) {
	conn, err := (&tls.Dialer{NetDialer: &net.Dialer{Timeout: tb.Patience}, Config: settings}).DialContext(t.Context(), "tcp", address)
	if err != nil {
		return tls.ConnectionState{}, err
	}
	defer conn.Close()
	return conn.(*tls.Conn).ConnectionState(), nil
}

// presents reports whether a client that asks for this name gets this certificate.
func presents(t *testing.T, gw *tb.Gateway, name string, pair *certstest.Pair) bool {
	t.Helper()
	state, err := handshake(t, gw.Address(), &tls.Config{ServerName: name, InsecureSkipVerify: true})
	noError(t, err)
	return state.PeerCertificates[0].Equal(pair.Leaf)
}

func TestSNIChoosesTheCertificate(t *testing.T) {
	t.Parallel()
	authority := certstest.NewAuthority(t)
	first, wild, exact := authority.Issue("first.test"), authority.Issue("*.shop.test"), authority.Issue("other.test", "EU.shop.test")
	gw := startSecure(t, first, wild, exact)
	for name, want := range map[string]*certstest.Pair{
		"": first, "unknown.test": first, "shop.test": first, "a.b.shop.test": first,
		"us.shop.test": wild, "US.Shop.Test": wild, "eu.shop.test": exact, "other.test": exact,
	} {
		tb.Equal(t, "the right certificate for "+name, presents(t, gw, name, want), true)
	}
}

func TestTLSVersionsAndALPN(t *testing.T) {
	t.Parallel()
	pair := certstest.NewAuthority(t).Issue("a.test")
	for http2, want := range map[bool]string{true: "h2", false: "http/1.1"} {
		gw := tb.Start(t, "listeners: [{address: \"127.0.0.1:0\", http2: %t, tls: {certificates: [{%s}]}}]\nroutes: []", http2, pair)
		for version, allowed := range map[uint16]bool{tls.VersionTLS11: false, tls.VersionTLS12: true, tls.VersionTLS13: true} {
			state, err := handshake(t, gw.Address(), &tls.Config{InsecureSkipVerify: true, MinVersion: version, MaxVersion: version, NextProtos: []string{"h2", "http/1.1"}})
			tb.Equal(t, tls.VersionName(version), err == nil, allowed)
			tb.Equal(t, "protocol", state.NegotiatedProtocol, either(allowed, want, ""))
		}
	}
}

func TestSessionsResumeEvenAcrossAReload(t *testing.T) {
	each(t, map[string]uint16{"1.2": tls.VersionTLS12, "1.3": tls.VersionTLS13}, func(t *testing.T, version uint16) {
		authority := certstest.NewAuthority(t)
		keys := fmt.Sprintf("certificates: [{%s}]", authority.Issue("127.0.0.1"))
		gw := tb.Start(t, secureListener, keys)
		c := overHTTPS.caller(t, gw.Address(), &tls.Config{RootCAs: authority.Pool(), MaxVersion: version, ClientSessionCache: tls.NewLRUClientSessionCache(1)})
		for _, want := range []bool{false, true, true} {
			got := c.get("/", "Connection: close").want(200, "hello")
			tb.Equal(t, "resumed", got.tls != nil && got.tls.DidResume, want)
			gw.Reload(secureListener, keys)
		}
	})
}

func TestRenewalInPlaceWaitsForAWholePair(t *testing.T) {
	t.Parallel()
	authority := certstest.NewAuthority(t)
	old, renewed := authority.Issue("127.0.0.1"), authority.Issue("127.0.0.1")
	gw := startSecure(t, old)
	c := overH2.caller(t, gw.Address(), &tls.Config{RootCAs: authority.Pool()})
	c.get("/").want(200, "hello")

	for _, step := range []struct {
		text      []byte
		complaint string
	}{{renewed.CertPEM[:100], "not a whole PEM file"}, {renewed.CertPEM, "does not match"}} {
		noError(t, os.WriteFile(old.CertFile, step.text, 0o600))
		tb.Eventually(t, "the log says "+step.complaint, func() bool {
			tb.Equal(t, "the old pair serves on", presents(t, gw, "", old), true)
			return strings.Contains(gw.Log(), step.complaint)
		})
	}
	renewed.Overwrite(old)
	tb.Eventually(t, "the new pair serves", func() bool { return presents(t, gw, "", renewed) })
	got := c.get("/").want(200, "hello")
	tb.Equal(t, "still on the first connection", got.tls != nil && got.tls.PeerCertificates[0].Equal(old.Leaf), true)
}

func TestRenewalBySwappingASecret(t *testing.T) {
	t.Parallel()
	authority, volume := certstest.NewAuthority(t), t.TempDir()
	mount := func(pair *certstest.Pair) {
		noError(t, os.Symlink(filepath.Dir(pair.CertFile), filepath.Join(volume, "..data_tmp")))
		noError(t, os.Rename(filepath.Join(volume, "..data_tmp"), filepath.Join(volume, "..data")))
	}
	mounted := &certstest.Pair{CertFile: filepath.Join(volume, "tls.crt"), KeyFile: filepath.Join(volume, "tls.key")}
	noError(t, os.Symlink("..data/tls.crt", mounted.CertFile))
	noError(t, os.Symlink("..data/tls.key", mounted.KeyFile))
	mount(authority.Issue("a.test"))
	gw := startSecure(t, mounted)
	for range 2 {
		renewed := authority.Issue("a.test")
		mount(renewed)
		tb.Eventually(t, "the new pair serves", func() bool { return presents(t, gw, "a.test", renewed) })
	}
}

func TestExpiryDatesAreReportedOnceForEachFile(t *testing.T) {
	t.Parallel()
	authority := certstest.NewAuthority(t)
	shared, own := authority.Issue("shop.test"), authority.Issue("gateway.test")
	gw := tb.Start(t, `
		listeners: [{name: a, address: "127.0.0.1:0", tls: {certificates: [{%[1]s}]}}, {name: b, address: "127.0.0.1:0", tls: {certificates: [{%[1]s}]}}]
		routes: [{pool: app}]
		pools: [{name: app, backends: [%[3]s], tls: {%[2]s}}]`+withAdmin, shared, own, tb.NewBackend(t, tb.Echo))
	series := scrape(t, gw.AdminAddress())
	for _, pair := range []*certstest.Pair{shared, own} {
		tb.Equal(t, "expiry", series[fmt.Sprintf("gateway_certificate_expiry_timestamp_seconds{file=%q}", pair.CertFile)], float64(pair.Leaf.NotAfter.Unix()))
	}
	overHTTP1.caller(t, gw.AdminAddress().String(), nil).get("/api/certificates?q=shop.test").want(200, fmt.Sprintf(
		`{"matched":1,"certificates":[{"file":%q,"names":["shop.test"],"not_after":%q}]}`+"\n", shared.CertFile, shared.Leaf.NotAfter.Format(time.RFC3339)))
}

func TestClientCertificates(t *testing.T) {
	each(t, map[string]dialect{"https": overHTTPS, "h2": overH2}, func(t *testing.T, d dialect) {
		authority := certstest.NewAuthority(t)
		gw := tb.Start(t, `
			listeners:
			- {name: staff, address: "127.0.0.1:0", tls: {certificates: [{%[1]s}], client_ca_file: %[2]q}}
			- {name: public, address: "127.0.0.1:0", tls: {certificates: [{%[1]s}]}}
			- {name: inner, address: "127.0.0.1:0", trusted_proxies: [127.0.0.1/32]}
			routes: [{path: /staff, listeners: [staff], pool: app}, {path: /open, pool: app}]
			pools: [{name: app, backends: [%[3]q]}]`,
			authority.Issue("127.0.0.1"), authority.CertFile, overHTTP1.serve(t, nil, showFields("Client-Cert", "Client-Cert-Chain", "Client_Cert")))
		as := func(listener int, pair *certstest.Pair) caller {
			return d.caller(t, gw.Addresses()[listener].String(), &tls.Config{
				RootCAs: authority.Pool(), GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair.Certificate, nil },
			})
		}
		ann, forged := authority.Issue("ann"), []string{"Client-Cert: :Zm9v:", "Client-Cert-Chain: :Zm9v:", "Client_Cert: :Zm9v:"}

		as(0, ann).get("/staff", forged...).want(200, "[:"+base64.StdEncoding.EncodeToString(ann.Leaf.Raw)+":][][]")
		for who, pair := range map[string]*certstest.Pair{"nobody": {}, "a stranger": certstest.NewAuthority(t).Issue("ann")} {
			tb.Equal(t, who+" is refused", as(0, pair).get("/staff").err != nil, true)
		}
		as(1, ann).get("/staff", forged...).wantFailure(404, "destination_not_found")
		as(1, ann).get("/open", forged...).want(200, "[][][]")
		overHTTP1.caller(t, gw.Addresses()[2].String(), nil).get("/open", forged...).want(200, "[:Zm9v:][:Zm9v:][]")
	})
}

func TestOldConnectionsAndTicketsDoNotPassANewDemand(t *testing.T) {
	each(t, map[string]dialect{"https": overHTTPS, "h2": overH2}, func(t *testing.T, d dialect) {
		authority := certstest.NewAuthority(t)
		keys := fmt.Sprintf("certificates: [{%s}]", authority.Issue("127.0.0.1"))
		gw := tb.Start(t, secureListener, keys)
		settings := &tls.Config{
			RootCAs: authority.Pool(), Certificates: []tls.Certificate{authority.Issue("ann").Certificate}, ClientSessionCache: tls.NewLRUClientSessionCache(1),
		}
		c := d.caller(t, gw.Address(), settings.Clone())
		c.get("/").want(200, "hello")

		gw.Reload(secureListener, fmt.Sprintf("%s, client_ca_file: %q", keys, authority.CertFile))
		c.get("/").wantFailure(421, "http_request_error")
		d.caller(t, gw.Address(), settings.Clone()).get("/").want(200, "hello")

		gw.Reload(secureListener, fmt.Sprintf("%s, client_ca_file: %q", keys, certstest.NewAuthority(t).CertFile))
		tb.Equal(t, "refused under another authority", d.caller(t, gw.Address(), settings.Clone()).get("/").err != nil, true)
	})
}

func TestPlainHTTPOnATLSPort(t *testing.T) {
	t.Parallel()
	client := startSecure(t, certstest.NewAuthority(t).Issue("a.test")).Dial()
	response := client.Get("/").WantFailure(400, "http_request_error")
	tb.Equal(t, "it names HTTPS", strings.Contains(response.Body, "HTTPS"), true)
	client.WantClosed()
}

func TestASlowHandshakeHoldsUpNobody(t *testing.T) {
	t.Parallel()
	pair := certstest.NewAuthority(t).Issue("a.test")
	keys := fmt.Sprintf("certificates: [{%s}]", pair)
	gw := tb.Start(t, secureListener+"limits: {head_timeout: 1h}", keys)
	slowClients := func() []*tb.Client {
		silent, halting := gw.Dial(), gw.Dial()
		halting.Send("\x16\x03\x01")
		return []*tb.Client{silent, halting}
	}
	patient := slowClients()
	tb.Equal(t, "another is served", presents(t, gw, "a.test", pair), true)
	for _, client := range patient {
		client.Close()
	}
	gw.Reload(secureListener+"limits: {head_timeout: 30ms}", keys)
	for _, client := range slowClients() {
		client.WantClosed()
	}
}

func TestBadTLSFilesAreNamed(t *testing.T) {
	authority := certstest.NewAuthority(t)
	pair, other := authority.Issue("a.test"), authority.Issue("b.test")
	missing, cut := filepath.Join(t.TempDir(), "missing.pem"), filepath.Join(t.TempDir(), "cut.pem")
	noError(t, os.WriteFile(cut, append(pair.CertPEM, authority.CertPEM[:90]...), 0o600))
	files := func(cert, key string) string { return (&certstest.Pair{CertFile: cert, KeyFile: key}).String() }
	listener := func(keys, more string) string { return fmt.Sprintf(secureListener, "certificates: [{"+keys+"}]"+more) }
	pool := func(keys string) string {
		return "routes: [{pool: app}]\npools: [{name: app, backends: [\"127.0.0.1:1\"], tls: {" + keys + "}}]"
	}
	each(t, map[string]struct{ yaml, file string }{
		"no certificate":        {listener(files(missing, pair.KeyFile), ""), missing},
		"no key":                {listener(files(pair.CertFile, missing), ""), missing},
		"another's key":         {listener(files(pair.CertFile, other.KeyFile), ""), other.KeyFile},
		"a chain cut short":     {listener(files(cut, pair.KeyFile), ""), cut},
		"no client CA":          {listener(pair.String(), fmt.Sprintf(", client_ca_file: %q", missing)), missing},
		"a key as the CA":       {pool(fmt.Sprintf("ca_file: %q", pair.KeyFile)), pair.KeyFile},
		"a pool's key mixed up": {pool(files(pair.CertFile, other.KeyFile)), other.KeyFile},
	}, func(t *testing.T, c struct{ yaml, file string }) {
		if _, err := config.Parse([]byte(c.yaml)); err == nil || !strings.Contains(err.Error(), c.file) {
			t.Errorf("want an error that names %s, got %v", c.file, err)
		}
	})
}

// behindTLS puts TLS in front of a scripted backend, and returns the address to use.
func behindTLS(t *testing.T, pair *certstest.Pair, backend *tb.Backend) string {
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{pair.Certificate}})
	noError(t, err)
	acceptEach(t, listener, func(outer net.Conn) {
		inner, err := net.Dial("tcp", backend.Address())
		if err != nil {
			return
		}
		copied := make(chan struct{})
		go func() {
			defer close(copied)
			_, _ = io.Copy(outer, inner)
			_ = outer.Close()
		}()
		_, _ = io.Copy(inner, outer)
		_ = inner.Close()
		<-copied
	})
	return listener.Addr().String()
}
