package cache

import (
	"slices"
	"time"

	"github.com/gateway/gateway/internal/message"
)

// terms is what a response's head says about reusing it.
type terms struct {
	directives
	varies    []string // in lower case
	variesAll bool

	explicit   bool // it states a lifetime
	lifetime   time.Duration
	initialAge time.Duration
	received   time.Time
	date       time.Time
}

// Timing is when a request was sent to the backend, and when the response's head came.
type Timing struct{ Asked, Received time.Time }

func readTerms(status int, fields message.Fields, timing Timing, heuristic time.Duration) terms {
	t := terms{received: timing.Received}
	var targeted, dated bool
	if t.directives, targeted = parseTargeted(fields); !targeted {
		t.directives = parseCacheControl(fields)
	}
	if t.date, dated = dateOf(fields, message.Date, timing.Received); !dated {
		t.date = timing.Received.Truncate(time.Second)
	}
	t.readVary(fields)
	t.initialAge = initialAge(fields, t.date, timing)

	// RFC 9111, 4.2.1 and 4.2.2.
	switch modified, known := dateOf(fields, message.LastModified, timing.Received); {
	case t.sMaxAge.given:
		t.explicit, t.lifetime = true, t.sMaxAge.value
	case t.maxAge.given:
		t.explicit, t.lifetime = true, t.maxAge.value
	case !targeted && fields.Has(message.Expires):
		t.explicit = true
		if expires, valid := dateOf(fields, message.Expires, timing.Received); valid { // or else it is past (5.3)
			t.lifetime = min(max(0, expires.Sub(t.date)), longest)
		}
	case heuristic > 0 && known && (t.public || cacheableByDefault(status)):
		t.lifetime = min(max(0, t.date.Sub(modified)/10), heuristic)
	default:
		t.noCache = true // only a validator can make it usable
	}
	return t
}

func (t *terms) readVary(fields message.Fields) {
	const mostNames = 32
	for element := range fields.Elements(message.Vary) {
		if string(element) == "*" || !message.IsToken(element) || len(t.varies) == mostNames {
			t.variesAll = true
			return
		}
		t.varies = append(t.varies, lower(element))
	}
	slices.Sort(t.varies)
	t.varies = slices.Compact(t.varies)
}

func lower(text []byte) string {
	out := make([]byte, len(text))
	for i, c := range text {
		out[i] = message.Lower(c)
	}
	return string(out)
}

// initialAge is corrected_initial_age of RFC 9111, 4.2.3.
func initialAge(fields message.Fields, date time.Time, timing Timing) time.Duration {
	var stated time.Duration
	for first := range fields.Elements(message.Age) { // only the first counts, and only if valid (5.1)
		count, _ := message.Decimal(first)
		stated = toDuration(count)
		break
	}
	apparent := toDuration(timing.Received.Unix() - date.Unix()) // in whole seconds, as Date has no finer
	return max(apparent, stated+timing.Received.Sub(timing.Asked))
}

// cacheableByDefault lists the statuses of RFC 9110, 15.1, but for 206.
func cacheableByDefault(status int) bool {
	return slices.Contains([]int{200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501}, status)
}

// understood reports whether RFC 9110 defines the status.
func understood(status int) bool {
	return status <= 205 || 300 <= status && status <= 308 && status != 306 || 400 <= status && status <= 417 ||
		status == 421 || status == 422 || status == 426 || 500 <= status && status <= 505
}

// answersConditions reports whether the status is about the request's Range or conditions, rather
// than about the resource.
func answersConditions(status int) bool {
	return status == 206 || status == 304 || status == 412 || status == 416
}

// Refusal is why a response is not stored, as Cache-Status has it; or empty.
type Refusal string

// The refusals that do not come from the rules.
const (
	TooLarge Refusal = "too-large"
	NoRoom   Refusal = "no-room"
)

// refusal is RFC 9111, 3.
func (t *terms) refusal(request *Request, status int, fields message.Fields) Refusal {
	switch {
	case answersConditions(status), t.mustUnderstand && !understood(status):
		return "status"
	case request.asks.noStore:
		return "request-no-store"
	case t.garbled:
		return "malformed-cache-control"
	case t.noStore && !t.mustUnderstand: // 5.2.2.3
		return "no-store"
	case t.private:
		return "private"
	case fields.Has(message.SetCookie):
		return "set-cookie"
	case t.variesAll:
		return "vary"
	case !t.sharedWith(request.Credentials):
		return "credentials"
	case !t.explicit && !t.public && !cacheableByDefault(status):
		return "status"
	case t.noCache && !fields.Has(message.ETag) && !fields.Has(message.LastModified):
		return "no-lifetime-or-validator"
	default:
		return ""
	}
}

// sharedWith reports whether the response may be stored from, and given to, a request with these
// credentials. RFC 9111, 3.5 asks this only of storing, and only for Authorization.
func (t *terms) sharedWith(credentials Credentials) bool {
	if t.mustRevalidate {
		credentials &^= ByAuthorization
	}
	if slices.Contains(t.varies, "cookie") {
		credentials &^= ByCookie
	}
	return credentials == 0 || t.public || t.sMaxAge.given
}

// Age is current_age of RFC 9111, 4.2.3.
func (t *terms) Age(now time.Time) time.Duration {
	return min(t.initialAge+max(0, now.Sub(t.received)), longest)
}

// FreshFor returns how long the response stays fresh, which is not positive once it is stale.
func (t *terms) FreshFor(now time.Time) time.Duration { return t.lifetime - t.Age(now) }

// neverStale reports whether the response may never be used stale (RFC 9111, 4.2.4).
func (t *terms) neverStale() bool {
	return t.noCache || t.ForbidsStale()
}

// ForbidsStale is neverStale where the response says so in as many words.
func (t *terms) ForbidsStale() bool { return t.mustRevalidate || t.proxyRevalidate || t.sMaxAge.given }

// Use is what a stored response is good for.
type Use uint8

// The uses.
const (
	// Serve means that it may be the answer as it is.
	Serve Use = iota
	// ServeAndRefresh means that it may, and is to be revalidated in the background.
	ServeAndRefresh
	// Stale means that a backend must be asked first, and Declined that the client wants that.
	Stale
	Declined
)

// UseFor is RFC 9111, 4 and 5.2.1, and RFC 5861, 3.
func (t *terms) UseFor(request *Request, now time.Time) Use {
	asks, left := &request.asks, t.FreshFor(now)
	declined := asks.noCache || asks.maxAge.given && t.Age(now) >= asks.maxAge.value || asks.minFresh.given && left < asks.minFresh.value
	switch fresh := left > 0 && !t.noCache; {
	case fresh && declined:
		return Declined
	case fresh:
		return Serve
	case declined || t.neverStale():
		return Stale
	case asks.maxStale.given && -left > asks.maxStale.value, asks.maxAge.given && !asks.maxStale.given:
		return Stale // a client that states its terms gets no staler response than it allows
	case -left < t.staleWhileRevalidate.value:
		return ServeAndRefresh
	case asks.maxStale.given:
		return Serve
	default:
		return Stale
	}
}

// CoversError reports whether the response may stand in for an answer with this status (RFC 5861, 4).
func (t *terms) CoversError(request *Request, status int, now time.Time) bool {
	allowed, left := max(t.staleIfError.value, request.asks.staleIfError.value), t.FreshFor(now)
	return slices.Contains([]int{500, 502, 503, 504}, status) && allowed > 0 && -left < allowed &&
		!t.noCache && !request.asks.noCache && (left > 0 || !t.neverStale())
}
