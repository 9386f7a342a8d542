package config

import "time"

// Pool is a named set of backends. Exactly one of Backends and Consul is set.
type Pool struct {
	Name           string         `yaml:"name" required:"true" format:"name" doc:"The name that routes use."`
	Backends       []Backend      `yaml:"backends" items:"1-" doc:"Fixed backends, each host:port or an address with a weight."`
	Consul         *ConsulService `yaml:"consul" doc:"Take the backends from a Consul service."`
	Balance        Balance        `yaml:"balance" default:"least_request" doc:"How a backend is chosen."`
	ConnectTimeout time.Duration  `yaml:"connect_timeout" default:"2s" min:"1ms" doc:"How long connecting to a backend may take."`
}

// Backend is a fixed member of a pool.
type Backend struct {
	Address string `yaml:"address" required:"true" short:"true" format:"backend" doc:"host:port."`
	Weight  int    `yaml:"weight" default:"1" min:"0" max:"65535" doc:"Its share of requests, relative to the others; 0: none."`
}

// ConsulService selects the instances of a Consul service.
type ConsulService struct {
	Service string   `yaml:"service" required:"true" short:"true" format:"name" doc:"The service's name."`
	Tags    []string `yaml:"tags" format:"name" doc:"Tags that an instance must all have."`
	Filter  string   `yaml:"filter" doc:"A Consul filter expression."`
}

// Balance names a way to choose a backend.
type Balance string

// The values of Balance.
const (
	LeastRequest Balance = "least_request"
	RoundRobin   Balance = "round_robin"
)

func (Balance) keywords() []string { return words(LeastRequest, RoundRobin) }
