package exchange

import (
	"bytes"
	"context"
	"sync"

	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/message"
)

// offerUpgrade passes on the protocols that the client offers to switch to (RFC 9110, 7.8).
func (x *exchange) offerUpgrade(fields *message.Fields) {
	request := x.request
	if request.Version != message.HTTP11 || !request.Fields.Has(message.Upgrade) || !request.Fields.Lists(message.Connection, "upgrade") {
		return
	}
	start := len(x.arena)
	for protocol := range request.Fields.Elements(message.Upgrade) {
		if !mayTunnel(protocol) {
			continue
		}
		if len(x.arena) > start {
			x.arena = append(x.arena, ", "...)
		}
		x.arena = append(x.arena, protocol...)
	}
	if len(x.arena) > start {
		fields.Add(message.Upgrade, x.arena.Since(start))
		fields.Add(message.Connection, upgradeOption)
	}
}

// mayTunnel is false for the protocols that carry HTTP: requests in such a tunnel would bypass
// the routes.
func mayTunnel(protocol []byte) bool {
	name, version, versioned := bytes.Cut(protocol, []byte("/"))
	if !message.IsToken(name) || versioned && !message.IsToken(version) {
		return false
	}
	return !message.HasPrefixFold(name, "h2c") && !message.EqualFold(name, "h2") &&
		!message.EqualFold(name, "HTTP") && !message.EqualFold(name, "TLS")
}

// checkSwitch refuses a 101 unless all that it switches to was offered.
func (x *exchange) checkSwitch(response *message.Response) *message.Failure {
	offered := false
	for protocol := range response.Fields.Elements(message.Upgrade) {
		if offered = x.outbound.Fields.Lists(message.Upgrade, string(protocol)); !offered {
			break
		}
	}
	if !offered {
		return &message.Failure{Kind: message.BadResponse, Detail: "it switched to a protocol that was not offered", Sent: true}
	}
	return nil
}

// tunnel sends the response that opens a tunnel, and carries bytes until both directions have ended.
func (x *exchange) tunnel(response *message.Response) *message.Failure {
	backend, failure := x.http1.Tunnel()
	if failure != nil {
		return failure
	}
	x.status = response.Status
	x.route.responseEdits.apply(&response.Fields)
	client, failure := x.client.Tunnel(response)
	if failure != nil {
		return failure
	}

	x.leavePool() // a tunnel is no longer a request in flight
	defer context.AfterFunc(x.client.Context(), backend.Abort)()
	x.opened = clock.Now()

	var first sync.Once
	carry := func(to, from message.Stream, count *int64) {
		if cause := pump(to, from, count); cause != nil {
			first.Do(func() {
				failure = cause
				client.Abort()
				backend.Abort()
			})
		}
	}
	var sending sync.WaitGroup
	sending.Go(func() { carry(backend, client, &x.received) })
	carry(client, backend, &x.sent)
	sending.Wait()
	if failure != nil && x.client.Stall().Expired() {
		return message.Fail(message.TunnelIdle, "") // whichever side noticed first
	}
	return failure
}

func pump(to, from message.Stream, count *int64) *message.Failure {
	for {
		piece, last, failure := from.Next(true)
		if failure != nil {
			return failure
		}
		if to.Send(piece) != nil {
			return nil // the other direction still has that side's last words to deliver, and its end
		}
		if *count += int64(len(piece)); last {
			to.CloseSend()
			return nil
		}
	}
}
