.PHONY: build test lint e2e bench

build:
	CGO_ENABLED=0 go build -o bin/ ./cmd/gateway

test:
	go test ./...

lint:
	linter=$$(e2e/tools/build golangci-lint) && "$$linter" run --allow-parallel-runners ./...

# Consul is built first so that its minutes do not count against the tests' timeout.
e2e:
	e2e/tools/apt-install git curl chromium nginx-light:nginx nodejs:node
	[ -n "$$CONSUL_BIN" ] || e2e/tools/build consul
	go test -tags e2e -count=1 -timeout 15m $(E2E_FLAGS) ./e2e/...

bench:
	e2e/tools/apt-install nginx-light:nginx haproxy wrk
	PATH="$$PATH:/usr/sbin" go run ./bench $(BENCH_FLAGS)
