package gateway_test

import (
	"runtime"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

const withAdmin = "\nadmin: {address: \"127.0.0.1:0\"}\n"

func readiness(t *testing.T, gw *tb.Gateway) func() int {
	address := gw.AdminAddress().String()
	admin := tb.Dial(t, address)
	return func() int { return admin.Get("/readyz", "Host: "+address).Status }
}

func TestReadinessAndRequestsWaitForTheFirstDiscovery(t *testing.T) {
	t.Parallel()
	agent, _, answer := slowConsul(t, tb.NewBackend(t, tb.Answer("found")))
	gw := tb.Start(t, consulPool+withAdmin, agent)
	ready, client := readiness(t, gw), gw.Dial()
	client.Send(tb.Request("GET", "/", ""))
	tb.Equal(t, "readiness", ready(), 503)
	answer()
	client.Read().WantBody("found")
	tb.Equal(t, "readiness", ready(), 200)
}

func TestReadinessFailsWhileTheGatewayServesOutItsDelay(t *testing.T) {
	t.Parallel()
	gw := tb.Start(t, "shutdown: {delay: 1500ms}\nroutes: [{respond: {body: ok}}]"+withAdmin)
	ready := readiness(t, gw)
	tb.Equal(t, "readiness", ready(), 200)
	stopped := time.Now()
	gw.Stop()
	gw.AwaitLog("shutting down")
	tb.Equal(t, "readiness", ready(), 503)
	gw.Dial().Get("/").WantBody("ok").WantNo("Connection")
	if gw.TryReload("routes: []") == nil {
		t.Error("a reload was accepted")
	}
	if gw.Wait(); time.Since(stopped) < 1500*time.Millisecond {
		t.Errorf("it ended after %v", time.Since(stopped))
	}
}

func TestTheGracePeriodCutsWhatIsLeft(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{"on a listener": "a", "on one that a reload removed": "b"}, func(t *testing.T, name string) {
		const file = "listeners: [{name: %s, address: \"127.0.0.1:0\"}]\nshutdown: {grace: 20ms}\n%s"
		backend, _ := holding(t)
		gw := tb.Start(t, file, "a", poolOf("", backend))
		held := hold(gw.Dial(), backend)
		gw.Reload(file, name, poolOf("", backend))
		gw.Stop()
		held.WantClosed()
		gw.Wait()
		gw.WantLogged("connections were cut", 1)
	})
}

// It is not parallel, as it counts the whole process's goroutines.
func TestUpheavalsUnderLoadCostNoRequestAndLeaveNoGoroutine(t *testing.T) {
	for name, upheaval := range map[string]func(*tb.Gateway, []*tb.Backend, int){
		"a backend dies": func(_ *tb.Gateway, backends []*tb.Backend, _ int) { backends[0].Kill() },
		"connections close": func(_ *tb.Gateway, backends []*tb.Backend, _ int) {
			backends[0].CloseConnections()
		},
		"reloads replace the backends": func(gw *tb.Gateway, backends []*tb.Backend, step int) {
			keys := []string{"", "health_check: /health", "max_requests: 100", "balance: hash"}[step%4]
			gw.Reload("%s", poolOf(keys, backends[step%3], backends[(step+1)%3]))
		},
	} {
		t.Run(name, func(t *testing.T) {
			backends := backendsThat(t, 3, tb.Echo)
			gw := startPool(t, "balance: least_request", backends...)
			gw.Dial().Get("/").WantStatus(200)
			closeAll := func() { // each connection has a goroutine of the backend's
				for _, backend := range backends {
					backend.CloseConnections()
					backend.WaitClosed()
				}
			}
			closeAll()
			level := runtime.NumGoroutine()

			const clients, requests = 4, 200
			right := make(chan int, 1)
			inBackground(t, func() { right <- gw.RunLoad(tb.Load{Clients: clients, Requests: requests}) })
			tb.Eventually(t, "the load has begun", func() bool { return requestsAt(backends...) > 20 })
			for step := 0; step == 0 || len(right) == 0; step++ {
				upheaval(gw, backends, step)
				time.Sleep(time.Millisecond)
			}
			tb.Equal(t, "right answers", <-right, clients*requests)

			gw.Reload("%s", poolOf("", backends...))
			closeAll()
			tb.Eventually(t, "goroutines are back at their level", func() bool { return runtime.NumGoroutine() <= level })
		})
	}
}
