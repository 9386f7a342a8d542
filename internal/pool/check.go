package pool

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/health"
)

// newCheck returns the check of one backend. Each run makes a new connection, so that a backend
// that has stopped accepting cannot pass on an old one.
func newCheck(settings *config.HealthCheck, address string) health.Check {
	if settings.Port != 0 {
		host, _, _ := net.SplitHostPort(address)
		address = net.JoinHostPort(host, strconv.Itoa(settings.Port))
	}
	if settings.Type == config.CheckTCP {
		return tcpCheck(address)
	}
	return httpCheck(settings, "http://"+address, plainChecks)
}

var plainChecks = &http.Transport{DisableKeepAlives: true, DisableCompression: true, MaxResponseHeaderBytes: 64 << 10}

func tcpCheck(address string) health.Check {
	return func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}

func httpCheck(settings *config.HealthCheck, origin string, transport http.RoundTripper) health.Check {
	return func(ctx context.Context) error {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, origin+settings.Path, nil)
		if err != nil {
			return err
		}
		request.Host = settings.Host
		request.Header.Set("User-Agent", "gateway-health-check")
		response, err := transport.RoundTrip(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		_, _ = io.CopyN(io.Discard, response.Body, 64<<10) // spares the backend a broken pipe in its log
		if status := response.StatusCode; !slices.Contains(settings.Statuses, status) && (len(settings.Statuses) > 0 || status >= 400) {
			return fmt.Errorf("it answered %d", status)
		}
		return nil
	}
}
