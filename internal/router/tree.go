package router

import (
	"cmp"
	"regexp"
	"regexp/syntax"
	"strings"
)

// node is a place in one host's tree of path segments.
type node struct {
	children map[string]*node
	// exact has the routes for the path that ends here, and exactSlash those with a slash after it.
	exact, exactSlash candidates
	prefix            candidates
	// patterns has the regular expressions that can only match at or below here.
	patterns candidates
}

func (n *node) add(e *entry) {
	switch route := e.route; {
	case route.PathRegex != nil:
		n.descend(fixedFolder(route.PathRegex)).patterns.add(e)
	case strings.HasSuffix(route.ExactPath, "/"):
		n.descend(key(route.ExactPath)).exactSlash.add(e)
	case route.ExactPath != "":
		n.descend(key(route.ExactPath)).exact.add(e)
	default:
		n.descend(key(route.Path)).prefix.add(e)
	}
}

func key(path string) string { return string(AppendKey(nil, []byte(path))) }

func (n *node) descend(path string) *node {
	for segment := range strings.FieldsFuncSeq(path, func(c rune) bool { return c == '/' }) {
		if n.children == nil {
			n.children = map[string]*node{}
		}
		if n.children[segment] == nil {
			n.children[segment] = new(node)
		}
		n = n.children[segment]
	}
	return n
}

// fixedFolder returns the whole segments that every match of an anchored pattern starts with.
func fixedFolder(pattern *regexp.Regexp) string {
	tree, err := syntax.Parse(pattern.String(), syntax.Perl)
	if err != nil || tree.Op != syntax.OpConcat || tree.Sub[0].Op != syntax.OpBeginText {
		return ""
	}
	literal := tree.Sub[1]
	if literal.Op != syntax.OpLiteral || literal.Flags&syntax.FoldCase != 0 {
		return ""
	}
	text := string(literal.Rune)
	if len(tree.Sub) == 3 && tree.Sub[2].Op == syntax.OpEndText {
		return text
	}
	return text[:strings.LastIndexByte(text, '/')+1]
}

// search prefers an exact path, then the first pattern, then the longest prefix.
func (n *node) search(s *search) *entry {
	var exact, pattern, prefix *entry
	for rest := s.Path; n != nil; {
		pattern = n.patterns.best(s, pattern)
		prefix = cmp.Or(n.prefix.best(s, nil), prefix)
		if len(rest) <= 1 {
			if len(rest) == 0 {
				exact = n.exact.best(s, nil)
			} else {
				exact = n.exactSlash.best(s, nil)
			}
			break
		}
		var segment []byte
		segment, rest = cutSegment(rest[1:])
		n = n.children[string(segment)]
	}
	return cmp.Or(exact, pattern, prefix)
}
