//go:build e2e

package e2e

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/gateway/gateway/internal/certs/certstest"
)

// secureGateway has a listener with TLS, beside the cleartext one.
type secureGateway struct {
	*gateway
	secure          string
	authority, pair *certstest.Pair
}

// startSecureGateway gives both listeners these keys, each with a comma after it.
func startSecureGateway(t *testing.T, listenerKeys, pool string) secureGateway {
	t.Helper()
	g := secureGateway{gateway: &gateway{address: loopback(freePort(t)), admin: loopback(freePort(t))}, secure: loopback(freePort(t))}
	g.authority = certstest.NewAuthority(t)
	g.pair = g.authority.Issue("127.0.0.1")
	file := tempFile(t, "gateway.yaml", fmt.Sprintf(`
listeners: [{%[1]s name: plain, address: %[2]q}, {%[1]s name: secure, address: %[3]q, tls: {certificates: [{%[4]s}]}}]
admin: {address: %[5]q}
routes: [{pool: app}]
pools: [{name: app, %[6]s}]`, listenerKeys, g.address, g.secure, g.pair, g.admin, pool))
	g.process = start(t, exec.Command(gatewayBinary, "run", "-c", file))
	g.awaitListening(g.secure)
	return g
}

func (g secureGateway) secureURL(path string) string { return "https://" + g.secure + path }

// describingPool has a backend that says how each request reached it, and echoes a WebSocket.
func describingPool(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/echo" {
			echoWebSocket(w, r)
			return
		}
		sum := digest(r.Body)
		_, _ = fmt.Fprintf(w, "%s from %s via %s: %s", r.Header.Get("X-Forwarded-Proto"), r.Header.Get("X-Forwarded-For"), r.Header.Get("Via"), sum)
	}))
	t.Cleanup(server.Close)
	return fmt.Sprintf("backends: [%q]", server.Listener.Addr())
}

func TestCurlAndNghttpSpeakTLSAndHTTP2(t *testing.T) {
	g := startSecureGateway(t, "", describingPool(t))
	content := strings.Repeat("0123456789", 300_000)
	file, sum := tempFile(t, "upload", content), digest(strings.NewReader(content))
	upload := func(args ...string) string {
		return curl(t, append(args, "--cacert", g.authority.CertFile, "--upload-file", file)...)
	}
	wantInOrder(t, upload("--http1.1", g.secureURL("/a")), "HTTP/1.1 200", "https from 127.0.0.1 via 1.1 gateway: "+sum)
	wantInOrder(t, upload("--http2", g.secureURL("/a")), "HTTP/2 200", "https from 127.0.0.1 via 2.0 gateway: "+sum)
	wantInOrder(t, upload("--http2", "--tls-max", "1.2", g.secureURL("/a")), "HTTP/2 200", sum)
	wantInOrder(t, upload("--http2-prior-knowledge", g.url("/a")), "HTTP/2 200", "http from 127.0.0.1 via 2.0 gateway: "+sum)
	wantInOrder(t, curl(t, "http://"+g.secure), "HTTP/1.1 400", "this port speaks HTTPS")

	for _, url := range []string{g.secureURL("/"), g.url("/")} {
		output, err := run(".", nil, systemProgram(t, "nghttp"), "--timeout=30", "--multiply=10", "--data="+file, url)
		must(t, err)
		if answers := strings.Count(output, "via 2.0 gateway: "+sum); answers != 10 {
			t.Errorf("%d right answers to 10 uploads at once to %s:\n%s", answers, url, output)
		}
	}
}

func TestChromiumLoadsAPageOverH2AndOpensASecureWebSocket(t *testing.T) {
	g := startSecureGateway(t, "", describingPool(t))
	key := sha256.Sum256(g.pair.Leaf.RawSubjectPublicKeyInfo)
	b := startChromium(t, chromedp.Flag("ignore-certificate-errors-spki-list", base64.StdEncoding.EncodeToString(key[:])))
	b.do(chromedp.Navigate(g.secureURL("/")))
	b.awaitText("body", "https from 127.0.0.1 via 2.0 gateway")
	b.want(`performance.getEntriesByType("navigation")[0].nextHopProtocol`, "h2")

	b.evaluate(`(() => {
		const socket = new WebSocket("wss://" + location.host + "/echo", "echo");
		socket.onopen = () => socket.send("there and back");
		socket.onmessage = (event) => { document.body.textContent = event.data; socket.close(); };
	})()`)
	b.awaitText("body", "there and back")

	b.do(chromedp.Navigate("http://" + g.admin + "/"))
	b.awaitText("#certificates", "Under a day left")
	b.awaitText("#certificates", g.pair.CertFile)
}

func TestHAProxyInFrontSendsProxyV2(t *testing.T) {
	g := startSecureGateway(t, "proxy_protocol: true, trusted_proxies: [127.0.0.1/32],", describingPool(t))
	plain, secure := loopback(freePort(t)), loopback(freePort(t))
	front := start(t, exec.Command(systemProgram(t, "haproxy"), "-db", "-f", tempFile(t, "haproxy.cfg", fmt.Sprintf(`
global
	maxconn 100
defaults
	mode tcp
	timeout connect 30s
	timeout client 30s
	timeout server 30s
listen plain
	bind %s
	server gateway %s send-proxy-v2 proxy-v2-options crc32c
listen secure
	bind %s
	server gateway %s send-proxy-v2
`, plain, g.address, secure, g.secure))))
	front.awaitListening(secure)

	from := func(args ...string) string {
		return curl(t, append(args, "--interface", "127.0.0.7", "--cacert", g.authority.CertFile)...)
	}
	wantInOrder(t, from("http://"+plain), "http from 127.0.0.7 via 1.1")
	wantInOrder(t, from("--http2", "https://"+secure), "https from 127.0.0.7 via 2.0")
}

func TestACertificateIsReplacedUnderLoad(t *testing.T) {
	g := startSecureGateway(t, "", fmt.Sprintf("backends: [%q]", startNginx(t, "a").address()))
	var latest atomic.Value // the serial number in the latest handshake
	l := &load{t: t}
	var clients sync.WaitGroup
	t.Cleanup(clients.Wait)
	ctx, stop := context.WithTimeout(t.Context(), loadLimit)
	defer stop()
	for i := range loadClients { // HTTP/1.1 and HTTP/2, on one connection and on a new one each time
		transport := &http.Transport{ForceAttemptHTTP2: i%2 == 0, DisableKeepAlives: i >= 2, TLSClientConfig: &tls.Config{
			RootCAs: g.authority.Pool(),
			VerifyConnection: func(state tls.ConnectionState) error {
				latest.Store(state.PeerCertificates[0].SerialNumber.String())
				return nil
			},
		}}
		t.Cleanup(transport.CloseIdleConnections)
		clients.Go(func() { l.send(ctx, client{&http.Client{Transport: transport, Timeout: patience}}, g.secureURL("/")) })
	}
	for range 3 {
		l.await(100)
		renewed := g.authority.Issue("127.0.0.1")
		renewed.Overwrite(g.pair)
		eventually(t, "the new certificate", func() bool { return latest.Load() == renewed.Leaf.SerialNumber.String() })
	}
	l.await(100)
}
