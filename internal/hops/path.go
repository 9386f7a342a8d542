package hops

import (
	"cmp"
	"net/http"
	"slices"
)

// path builds the list of hops from the answers to successive probes.
type path struct {
	hops []Hop
	// latest is the answer that the last of hops gave, and signed whether it seemed to put its own
	// name in Via.
	latest *answer
	signed bool
	// seen is the request as last seen, on its way into hops[seenAt].
	seen   *view
	seenAt int
	// stamp is the Server field on a proxy's own answer. A nearer hop may put it on every answer.
	stamp string
}

func newPath(request *Request) *path { return &path{hops: []Hop{}, seen: &request.view} }

// take adds what the next answer shows, and reports whether there is nothing more to find.
func (p *path) take(a *answer) (end End, ended bool) {
	reporter, cause := a.proxyError()
	switch {
	case p.answeredByLastHop(a, reporter):
		return End{Reason: AnsweredByHop, Status: a.status, Error: cause}, true
	case cause != "":
		p.extend(a)
		if p.signed && p.last().Name != reporter {
			p.unsign()
		}
		p.last().Name = reporter
		return End{Reason: AnsweredByHop, Status: a.status, Error: cause}, true
	case a.repeats(p.latest):
		if p.signed {
			p.unsign() // an origin sends no Via
		}
		p.last().Origin = true
		return End{Reason: ReachedOrigin}, true
	}
	if p.signed {
		p.stamp = p.latest.server()
	}
	p.extend(a)
	return End{}, false
}

func (p *path) last() *Hop { return &p.hops[len(p.hops)-1] }

// answeredByLastHop reports whether the last hop kept a request that it was free to forward.
func (p *path) answeredByLastHop(a *answer, reporter string) bool {
	if p.latest == nil || a.reflection != nil {
		return false
	}
	gained := len(a.via()) - len(p.latest.via())
	return gained < 0 || gained == 0 && reporter != "" && reporter == p.last().Name && a.status >= http.StatusInternalServerError
}

// extend adds the hop that gave this answer, after any that only passed the probe on.
func (p *path) extend(a *answer) {
	passed, signature := p.newcomers(a)
	if p.latest != nil && !p.signed && len(passed) > 0 {
		p.last().Name, passed = passed[0], passed[1:] // it gives its name only when it forwards
	}
	for _, name := range passed {
		p.hops = append(p.hops, Hop{Name: name, IgnoredMaxForwards: true})
	}
	if a.reflection != nil {
		p.attribute(a.reflection)
	}
	p.latest, p.signed = a, signature != ""
	p.hops = append(p.hops, Hop{
		Name: cmp.Or(signature, p.serverName()), Method: a.method, Status: a.status,
		Milliseconds: float64(max(1, a.took.Microseconds())) / 1000,
	})
}

// newcomers returns the names in Via that no earlier answer had: those of the hops that passed the
// probe on, and the one that may be the answering hop's own. Hops may share a name, so it goes by
// position.
func (p *path) newcomers(a *answer) (passed []string, signature string) {
	back := a.via()
	if p.latest != nil {
		back = after(back, len(p.latest.via()))
	}
	var out []string
	if a.reflection != nil {
		out = after(viaNames(a.reflection.fields), len(viaNames(p.seen.fields)))
		if p.signed {
			out = after(out, 1)
		}
	}
	owedToLastHop := p.latest != nil && !p.signed && len(back) == 1
	if len(back) > 0 && !owedToLastHop && !endsAlike(out, back) {
		back, signature = back[:len(back)-1], back[len(back)-1]
	}
	if len(out) > len(back) { // some hops mark only requests, and some only responses
		return out, signature
	}
	return back, signature
}

func after(names []string, count int) []string { return names[min(count, len(names)):] }

func endsAlike(out, back []string) bool {
	return len(out) >= len(back) && out[len(out)-1] == back[len(back)-1]
}

// attribute lays the differences since the request was last seen on the hops in between.
func (p *path) attribute(now *view) {
	changes := compare(p.seen, now)
	if len(p.hops) == 0 && slices.ContainsFunc(changes, func(c Change) bool { return c.Kind != Unknown }) {
		p.hops = append(p.hops, Hop{IgnoredMaxForwards: true}) // only its changes give it away
	}
	if len(p.hops) > 0 {
		p.hops[p.seenAt].Changes = changes
		if len(p.hops) > p.seenAt+1 {
			p.hops[p.seenAt].ChangesThrough = len(p.hops)
		}
	}
	p.seen, p.seenAt = now, len(p.hops)
}

// unsign gives the name that the last hop seemed to have to one before it, which passed the probe on.
func (p *path) unsign() {
	at := len(p.hops) - 1
	p.hops = slices.Insert(p.hops, at, Hop{Name: p.last().Name, IgnoredMaxForwards: true})
	p.last().Name, p.signed = p.serverName(), false
	if p.latest.reflection == nil {
		return
	}
	for i := at - 1; i >= 0; i-- {
		if p.hops[i].Changes != nil {
			p.hops[i].ChangesThrough = at + 1
			break
		}
	}
}

func (p *path) serverName() string {
	if server := p.latest.server(); server != p.stamp {
		return server
	}
	return ""
}

func (p *path) numbered() []Hop {
	for i := range p.hops {
		p.hops[i].Number = i + 1
	}
	return p.hops
}
