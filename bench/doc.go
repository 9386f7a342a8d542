// Command bench compares the gateway with other proxies, and with itself. Run it from the module,
// as `make bench` or `go run ./bench`; -help lists the flags. It ends with a summary in Markdown,
// which -svg also draws.
//
// Every proxy stands in front of the same backend on loopback, with one worker, pinned to one core;
// the load and the backend share another. The gateway has its default settings, so its admin
// listener and metrics are on. Rounds are interleaved, so that a noisy moment harms every contender
// alike. Each figure is the median of its rounds, and each ratio the median of the rounds' own ratios.
// A round in which a request failed fails its row. One in which the host took the cores away is run
// again. The figure to compare is requests per CPU-second: requests a second may be limited by the load.
//
// Each round opens its connections anew, and that is counted. With 1,024 of them, or with TLS, a
// longer -duration comes closer to the steady state.
//
// The backend is nginx, except where it has to wait or to read an upload; there it is this program.
// The load is wrk, h2load for HTTP/2, and this program for a fixed rate.
//
// To add a row, extend rows; to add a proxy, extend contenders and give it a file in configs.
package main
