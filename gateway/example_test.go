package gateway_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/gateway"
)

func Example() {
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "the backend got %q via %q", r.URL.Path, r.Header.Get("Via"))
	}))

	cfg, err := config.Parse(fmt.Appendf(nil, `
listeners: [{address: "127.0.0.1:0"}]
admin: {address: "off"}
routes: [{path: /shop, strip_prefix: true, pool: shop}]
pools: [{name: shop, backends: [%q]}]
`, backend.URL))
	if err != nil {
		log.Fatal(err)
	}
	g, err := gateway.New(cfg, gateway.WithLogger(slog.New(slog.DiscardHandler)))
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- g.Run(ctx) }()

	response, err := backend.Client().Get(fmt.Sprintf("http://%s/shop/cart", g.Addresses()[0]))
	if err != nil {
		log.Fatal(err)
	}
	body, _ := io.ReadAll(response.Body)
	response.Body.Close()
	fmt.Println(string(body))

	backend.Close()
	stop()
	fmt.Println(<-stopped)
	// Output:
	// the backend got "/cart" via "1.1 gateway"
	// <nil>
}
