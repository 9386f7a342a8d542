package config

import "cmp"

func (p *Pool) check(l *loader) {
	l.exactlyOne(p, "pool", option{"backends", &p.Backends}, option{"consul", &p.Consul})
	checkWeighted(l, &p.Backends, "backend", func(b *Backend) (*string, *int) { return &b.Address, &b.Weight })
	if p.Balance != Hash && !l.failed(&p.Balance) {
		l.pointless("add balance: hash", option{"hash_by", &p.HashBy})
	}
	if !l.given(&p.MaxRequests) {
		l.pointless("add max_requests", option{"queue", &p.Queue})
	}
}

func (h *HealthCheck) check(l *loader) {
	if l.failed(&h.Type) {
		return
	}
	if h.Type == "" && l.given(&h.Path) {
		h.Type = CheckHTTP
	}
	if h.Type = cmp.Or(h.Type, CheckTCP); h.Type == CheckHTTP {
		h.Path = cmp.Or(h.Path, "/")
		return
	}
	l.pointless("it is for an http check, which has a path",
		option{"path", &h.Path}, option{"host", &h.Host}, option{"statuses", &h.Statuses})
}

// pointless rejects the options that the user wrote here, though they would have no effect.
func (l *loader) pointless(remedy string, options ...option) {
	for _, o := range options {
		if l.given(o.field) && !l.origins[o.field].merged {
			l.reject(o.field, bad("%s has no effect here", o.name).hint("%s", remedy))
		}
	}
}
