package testbed

import "regexp"

var requestLine = regexp.MustCompile(`(?m)^[A-Z]+ (\S+) HTTP/1\.1\r$`)

// Behind returns the targets of the requests that arrived together with this one, and are next on
// its connection. It sees no further than 4 KiB.
func (x *Exchange) Behind() (targets []string) {
	unread, _ := x.parser.in.Peek(x.parser.in.Buffered()) // cannot fail
	for _, match := range requestLine.FindAllSubmatch(unread, -1) {
		targets = append(targets, string(match[1]))
	}
	return targets
}
