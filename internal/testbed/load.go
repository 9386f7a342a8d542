package testbed

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Load is traffic from keep-alive clients, for backends that answer as Echo does. Each request
// is unique, and each client checks that every answer is its own.
type Load struct {
	Clients  int
	Requests int      // for each client
	Methods  []string // taken in turn; all but GET carry a body. Default: GET
}

// RunLoad sends the load, and returns how many answers were right. A client stops and fails the
// test at its first wrong or missing answer, or when the load has lasted too long.
func (g *Gateway) RunLoad(load Load) int {
	if len(load.Methods) == 0 {
		load.Methods = []string{"GET"}
	}
	var right atomic.Int64
	var clients sync.WaitGroup
	for client := range load.Clients {
		clients.Go(func() {
			if err := load.runClient(g.Address(), client, &right); err != nil {
				g.t.Errorf("client %d: %v", client, err)
			}
		})
	}
	clients.Wait()
	return int(right.Load())
}

func (l Load) runClient(address string, client int, right *atomic.Int64) error {
	conn, err := dial(address)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	parser := newParser(conn)
	deadline := time.Now().Add(2 * Patience)
	for n := range l.Requests {
		if time.Now().After(deadline) {
			return fmt.Errorf("out of time after %d requests", n)
		}
		method, target, body := l.Methods[n%len(l.Methods)], fmt.Sprintf("/load/%d/%d", client, n), ""
		if method != "GET" {
			body = strings.Repeat(target, 1+(client+n)*37%1000)
		}
		if err := checkEcho(conn, parser, method, target, body); err != nil {
			return fmt.Errorf("%s %s: %w", method, target, err)
		}
		right.Add(1)
	}
	return nil
}

func checkEcho(conn patientConn, parser *parser, method, target, body string) error {
	if err := conn.send(Request(method, target, body)); err != nil {
		return err
	}
	response, err := parser.readResponseHead(method)
	if err != nil {
		return err
	}
	if err := parser.readRest(&response); err != nil {
		return err
	}
	if response.Status != 200 || response.Body != target+body {
		return fmt.Errorf("not its own answer: %v", response)
	}
	return nil
}
