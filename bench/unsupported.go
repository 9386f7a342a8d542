//go:build !linux

package main

import (
	"fmt"
	"os"
)

func main() {
	fmt.Fprintln(os.Stderr, "bench: needs Linux, to pin processes to cores and read their CPU time")
	os.Exit(1)
}
