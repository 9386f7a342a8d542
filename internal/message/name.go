package message

// Name identifies a field that the gateway has rules for, so that it is looked up only once.
type Name uint8

// The known names.
const (
	Other Name = iota
	Accept
	Allow
	Authorization
	Connection
	ContentLength
	ContentType
	Cookie
	Date
	Expect
	Forwarded
	Host
	HTTP2Settings
	KeepAlive
	Location
	MaxForwards
	ProxyAuthenticate
	ProxyAuthorization
	ProxyConnection
	ProxyStatus
	RetryAfter
	SetCookie
	TE
	Trailer
	TransferEncoding
	Upgrade
	Vary
	Via
	WWWAuthenticate
	XForwardedFor
	XForwardedHost
	XForwardedPrefix
	XForwardedProto
	XRealIP
	ClientCert
	ClientCertChain
	// XForwardedOther is any other X-Forwarded-* field.
	XForwardedOther
	// Disguised is a forwarding field spelt with "_", which CGI-style backends take for the real one.
	Disguised
)

var spellings = [XForwardedOther][]byte{
	Accept:             []byte("Accept"),
	Allow:              []byte("Allow"),
	Authorization:      []byte("Authorization"),
	Connection:         []byte("Connection"),
	ContentLength:      []byte("Content-Length"),
	ContentType:        []byte("Content-Type"),
	Cookie:             []byte("Cookie"),
	Date:               []byte("Date"),
	Expect:             []byte("Expect"),
	Forwarded:          []byte("Forwarded"),
	Host:               []byte("Host"),
	HTTP2Settings:      []byte("HTTP2-Settings"),
	KeepAlive:          []byte("Keep-Alive"),
	Location:           []byte("Location"),
	MaxForwards:        []byte("Max-Forwards"),
	ProxyAuthenticate:  []byte("Proxy-Authenticate"),
	ProxyAuthorization: []byte("Proxy-Authorization"),
	ProxyConnection:    []byte("Proxy-Connection"),
	ProxyStatus:        []byte("Proxy-Status"),
	RetryAfter:         []byte("Retry-After"),
	SetCookie:          []byte("Set-Cookie"),
	TE:                 []byte("TE"),
	Trailer:            []byte("Trailer"),
	TransferEncoding:   []byte("Transfer-Encoding"),
	Upgrade:            []byte("Upgrade"),
	Vary:               []byte("Vary"),
	Via:                []byte("Via"),
	WWWAuthenticate:    []byte("WWW-Authenticate"),
	XForwardedFor:      []byte("X-Forwarded-For"),
	XForwardedHost:     []byte("X-Forwarded-Host"),
	XForwardedPrefix:   []byte("X-Forwarded-Prefix"),
	XForwardedProto:    []byte("X-Forwarded-Proto"),
	ClientCert:         []byte("Client-Cert"),
	ClientCertChain:    []byte("Client-Cert-Chain"),
	XRealIP:            []byte("X-Real-IP"),
}

var namesByLength = func() (table [32][]Name) {
	for name, spelling := range spellings {
		if len(spelling) > 0 {
			table[len(spelling)] = append(table[len(spelling)], Name(name))
		}
	}
	return table
}()

// NameOf identifies a field's name, in any letter case.
func NameOf(spelling []byte) Name {
	if len(spelling) < len(namesByLength) {
		for _, name := range namesByLength[len(spelling)] {
			if EqualFold(spelling, spellings[name]) {
				return name
			}
		}
	}
	const family = "X-Forwarded-"
	switch prefix := spelling[:min(len(spelling), len(family))]; {
	case EqualFold(prefix, family):
		return XForwardedOther
	case Resembles(prefix, family), Resembles(spelling, spellings[XRealIP]),
		Resembles(spelling, spellings[ClientCert]), Resembles(spelling, spellings[ClientCertChain]):
		return Disguised
	default:
		return Other
	}
}

// IsHopByHop reports whether the field concerns one connection only, or frames the message on it.
func (n Name) IsHopByHop() bool {
	switch n {
	case Connection, ContentLength, HTTP2Settings, KeepAlive, ProxyAuthenticate, ProxyAuthorization,
		ProxyConnection, TE, TransferEncoding, Upgrade:
		return true
	default:
		return false
	}
}

// IsForwarding reports whether the field is a proxy's statement about the client.
func (n Name) IsForwarding() bool {
	return n == Forwarded || XForwardedFor <= n && n <= Disguised
}
