package gateway_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/gateway"
	tb "github.com/gateway/gateway/internal/testbed"
)

func TestProbesAreOnTheAdminListenerOnly(t *testing.T) {
	t.Parallel()
	gw := tb.Start(t, `
		admin: {address: "127.0.0.1:0"}
		routes: [{respond: {body: routed}}]`)
	address := gw.AdminAddress().String()
	admin, host := tb.Dial(t, address), "Host: "+address

	admin.Get("/healthz", host).WantStatus(200)
	tb.Eventually(t, "the gateway is ready", func() bool { return admin.Get("/readyz", host).Status == 200 })
	admin.Get("/other", host).WantStatus(404)
	gw.Dial().Get("/healthz").WantBody("routed")
}

func TestTheAdminListenerCanBeOff(t *testing.T) {
	t.Parallel()
	gw := tb.Start(t, `
		admin: {address: "off"}
		routes: [{respond: {body: ok}}]`)
	tb.Equal(t, "admin address", gw.AdminAddress(), nil)
}

func TestStoppingFinishesExchangesUnderWay(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	backend := tb.NewBackend(t, tb.InOrder(tb.Echo, func(x *tb.Exchange) {
		x.ReadBody()
		x.Await(release)
		tb.Echo(x)
	}))
	gw := tb.Proxy(t, backend)
	idle, waiting := gw.Dial(), gw.Dial()
	idle.Get("/").WantStatus(200)
	backend.Next()
	waiting.Send(tb.Request("GET", "/slow", ""))
	backend.Next()

	gw.Stop()
	idle.WantClosed()
	close(release)
	waiting.Read().WantBody("/slow")
	waiting.WantClosed()
	waiting.Close()
	gw.Wait()
	backend.WaitClosed()
}

func TestAPortInUseIsOneClearLine(t *testing.T) {
	t.Parallel()
	taken := tb.NewBackend(t, tb.Echo)
	cfg, err := config.Parse(fmt.Appendf(nil,
		`{listeners: [{address: %s}], admin: {address: "off"}, routes: [{respond: {body: ok}}]}`, taken))
	if err != nil {
		t.Fatal(err)
	}

	_, err = gateway.New(cfg)
	if err == nil || !strings.Contains(err.Error(), taken.Address()) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got the error %v, want one line that names %s", err, taken.Address())
	}
}
