// Command bench compares the gateway with other proxies. Run it from the module, as `make bench`
// or `go run ./bench`; -help lists the flags.
//
// Every proxy stands in front of the same nginx backend on loopback, with one worker, pinned to
// one core; wrk and the backend share another. Rounds are interleaved, so that a noisy moment
// harms every contender alike, and each figure is the median of its rounds. The figure to compare
// is requests per CPU-second: requests a second may be limited by the load generator.
//
// The rows pipelined-alone and pipelined-slow compare the gateway's p99 with its own without
// pipelining. The backend of the second is a net/http server that waits before each answer.
//
// To add a row, extend workloads; to add a proxy, extend contenders and give it a file in configs.
package main
