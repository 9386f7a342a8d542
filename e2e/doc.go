// Package e2e tests the built binary against real programs. The tests are behind the e2e build
// tag; `make e2e` installs the programs and runs them.
//
// The harness is in the harness_*_test.go files. Everything listens on loopback, and whatever a
// test starts is stopped when the test ends.
package e2e
