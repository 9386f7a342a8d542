package config

// TagAuth is a way to authenticate that Consul tags can ask for by name. Exactly one of Basic, JWT
// and Forward is set.
type TagAuth struct {
	Name    string       `yaml:"name" required:"true" format:"name" doc:"The NAME in a tag's auth=NAME."`
	Basic   *BasicAuth   `yaml:"basic" doc:"By user name and password."`
	JWT     *JWTAuth     `yaml:"jwt" doc:"By a signed bearer token."`
	Forward *ForwardAuth `yaml:"forward" doc:"By asking another service."`
}

func (a *TagAuth) check(l *loader) {
	l.exactlyOne(a, "tag_auth item", option{"basic", &a.Basic}, option{"jwt", &a.JWT}, option{"forward", &a.Forward})
}

func (c *Consul) check(l *loader) {
	taken := newNames("tag_auth", false)
	for i := range c.TagAuth {
		taken.declare(l, &c.TagAuth[i], &c.TagAuth[i].Name)
	}
}
