package clock

import (
	"sync/atomic"
	"time"
)

type formattedDate struct {
	second int64
	text   []byte
}

var lastDate atomic.Pointer[formattedDate]

// HTTPDate returns the present as a Date field has it (RFC 9110, 5.6.7). The bytes are shared, and
// must not be changed.
func HTTPDate() []byte {
	now := time.Now()
	date := lastDate.Load()
	if date == nil || date.second != now.Unix() {
		date = &formattedDate{now.Unix(), now.UTC().AppendFormat(nil, "Mon, 02 Jan 2006 15:04:05 GMT")}
		lastDate.Store(date)
	}
	return date.text
}
