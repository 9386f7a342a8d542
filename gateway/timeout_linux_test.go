package gateway_test

import (
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestConnectTimeout(t *testing.T) {
	t.Parallel()
	gw := tb.Start(t, `
		routes: [{pool: app}]
		pools: [{name: app, backends: [%q], connect_timeout: 100ms}]`, tb.Unresponsive(t))

	gw.Dial().Get("/").WantFailure(504, "connection_timeout")
}
