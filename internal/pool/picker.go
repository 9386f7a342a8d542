package pool

import "slices"

// Picker chooses the backend for each attempt of one exchange.
type Picker struct {
	pool      *Pool
	set       *set
	preferred *Backend
	tried     []*Backend
	mayRetry  bool // a backend that was tried
}

// Reset prepares for a new exchange. It starts with preferred, unless that is nil or unusable.
func (p *Picker) Reset(pool *Pool, preferred *Backend) {
	clear(p.tried)
	*p = Picker{pool: pool, preferred: preferred, tried: p.tried[:0]}
}

// Next returns a backend, one not yet tried if it can, or nil if none is usable.
func (p *Picker) Next() *Backend {
	if p.set = p.pool.set.Load(); len(p.set.serving) == 0 {
		<-p.pool.Settled()
		p.set = p.pool.set.Load()
	}
	if p.preferred != nil && len(p.tried) == 0 && slices.Contains(p.set.serving, p.preferred) {
		p.tried = append(p.tried, p.preferred)
		return p.preferred
	}
	for _, p.mayRetry = range [...]bool{false, true} {
		if index, found := p.set.balancer.Pick(p); found {
			p.tried = append(p.tried, p.set.serving[index])
			return p.set.serving[index]
		}
	}
	return nil
}

// Accepts implements balancer.Request.
func (p *Picker) Accepts(index int) bool {
	return p.mayRetry || !slices.Contains(p.tried, p.set.serving[index])
}
