package admin

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestGuardServesTheHostsThatFitItsAddress(t *testing.T) {
	for _, c := range []struct {
		configured string
		bound      net.IP
		host       string
		status     int
	}{
		{":9901", net.IPv6unspecified, "192.0.2.7:9901", 200},
		{"192.0.2.7:9901", net.IPv4(192, 0, 2, 7), "gateway-admin.svc", 200},
		{"Desk:9901", net.IPv4(127, 0, 1, 1), "desk:9901", 200},
		{"[::1]:9901", net.IPv6loopback, "", 200},
		{"[::1]:9901", net.IPv6loopback, "desk:9901", 403},
	} {
		request, answer := httptest.NewRequest(http.MethodGet, "/readyz", nil), httptest.NewRecorder()
		request.Host = c.host
		guard(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}), c.configured, &net.TCPAddr{IP: c.bound}).ServeHTTP(answer, request)
		if answer.Code != c.status || !strings.Contains(answer.Header().Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%+v: got %d with %v", c, answer.Code, answer.Header())
		}
	}
}
