package exchange

import (
	"bytes"
	"math/rand/v2"

	"github.com/cespare/xxhash/v2"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/message"
)

// hashKey returns what the hash balancer goes by. Requests that lack it are spread at random.
func (x *exchange) hashKey() uint64 {
	if x.pool.Settings.Balance != config.Hash {
		return 0
	}
	var key []byte
	switch source, name := x.pool.Settings.HashBy.Parts(); source {
	case config.ByPath:
		key = x.pathKey
	case config.ByHeader:
		fields := x.request.Fields
		if x.route.authSets(name) {
			fields = x.outbound.Fields
		}
		key, _ = fields.Lookup(name)
	case config.ByCookie:
		key = cookie(x.request.Fields, name)
	default:
		address := x.clientAddress().As16()
		return xxhash.Sum64(address[:])
	}
	if len(key) == 0 {
		return rand.Uint64()
	}
	return xxhash.Sum64(key)
}

func cookie(fields message.Fields, name string) []byte {
	for i := range fields {
		if fields[i].Name != message.Cookie {
			continue
		}
		for pair := range bytes.SplitSeq(fields[i].Value, []byte(";")) {
			if found := message.ParseParameter(pair); string(found.Name) == name {
				return found.Value
			}
		}
	}
	return nil
}
