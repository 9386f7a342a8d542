package hops

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const widestName = 32 // a longer one does not widen the column for the others

// Text returns the report for a person to read.
func (r *Report) Text() string {
	width := 0
	for _, hop := range r.Hops {
		width = max(width, min(widestName, utf8.RuneCountInString(hop.label())))
	}
	lines := []string{"Hops to " + r.URL, ""}
	covered := 0 // the last hop whose changes are listed under an earlier one
	for _, hop := range r.Hops {
		lines = append(lines, fmt.Sprintf("%2d  %-*s  %s", hop.Number, width, hop.label(), hop.summary()))
		for _, detail := range hop.details() {
			lines = append(lines, "      "+detail)
		}
		covered = max(covered, hop.ChangesThrough)
		if hop.Changes == nil && hop.Number > covered && hop.Number < len(r.Hops) {
			lines = append(lines, "      changes unknown")
		}
	}
	if notes := append(r.Fallback.notes(), r.endNotes()...); len(notes) > 0 {
		lines = append(append(lines, ""), notes...)
	}
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(Escape(line) + "\n")
	}
	return text.String()
}

func (h Hop) label() string { return Escape(cmp.Or(h.Name, "(unnamed)")) }

func (h Hop) summary() string {
	switch {
	case h.IgnoredMaxForwards:
		return fmt.Sprintf("%10s  ignored Max-Forwards", "-")
	case h.Origin:
		return fmt.Sprintf("%7.2f ms  origin, answered %s with %s", h.Milliseconds, h.Method, statusText(h.Status))
	default:
		return fmt.Sprintf("%7.2f ms", h.Milliseconds)
	}
}

func (h Hop) details() (lines []string) {
	if h.ChangesThrough > 0 {
		lines = append(lines, fmt.Sprintf("hops %d to %d together:", h.Number, h.ChangesThrough))
	}
	if h.Changes != nil && len(h.Changes) == 0 {
		lines = append(lines, "no changes")
	}
	for _, change := range h.Changes {
		lines = append(lines, change.line())
	}
	return lines
}

func (c Change) line() string {
	switch c.Kind {
	case Retargeted:
		return fmt.Sprintf("target   %s -> %s", c.Before, c.After)
	case Added:
		return fmt.Sprintf("added    %s: %s", c.Field, c.After)
	case Removed:
		return fmt.Sprintf("removed  %s: %s", c.Field, c.Before)
	case Unknown:
		return fmt.Sprintf("present  %s: %s", c.Field, c.After)
	default:
		return fmt.Sprintf("altered  %s: %s -> %s", c.Field, c.Before, c.After)
	}
}

func (f *Fallback) notes() []string {
	if f == nil {
		return nil
	}
	cause := cmp.Or(f.Error, statusText(f.Status))
	if f.Status == http.StatusOK {
		cause = "it got an ordinary page"
	}
	return []string{
		fmt.Sprintf("TRACE was not reflected at Max-Forwards %d (%s).", f.MaxForwards, cause),
		"From there on OPTIONS was used, which names hops but cannot show their changes.",
	}
}

func (r *Report) endNotes() []string {
	switch r.End.Reason {
	case AnsweredByHop:
		outcome := statusText(r.End.Status)
		if r.End.Error != "" {
			outcome += " (" + r.End.Error + ")"
		}
		return []string{fmt.Sprintf("The request ends at hop %d, which itself answered %s.", len(r.Hops), outcome)}
	case ReachedLimit:
		return []string{"Stopped by --max-hops; there may be more."}
	default:
		return nil
	}
}

func statusText(status int) string {
	return strings.TrimSpace(strconv.Itoa(status) + " " + http.StatusText(status))
}

// JSON returns the report for a program to read. It is as safe to print as Text.
func (r *Report) JSON() (string, error) { return SafeJSON(r) }

// SafeJSON returns indented JSON that has nothing a terminal would obey or hide.
func SafeJSON[T any](value T) (string, error) {
	var plain, safe strings.Builder
	encoder := json.NewEncoder(&plain)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return "", err
	}
	for _, c := range plain.String() { // the encoder lets DEL, C1 and bidi controls through
		if c == '\n' || unicode.IsPrint(c) {
			safe.WriteRune(c)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, c) {
			fmt.Fprintf(&safe, `\u%04x`, unit)
		}
	}
	return safe.String(), nil
}

// Escape spells out whatever a terminal would obey or hide: controls, format characters such as
// the bidi overrides, and bytes that are not UTF-8.
func Escape(text string) string {
	var safe strings.Builder
	for len(text) > 0 {
		c, size := utf8.DecodeRuneInString(text)
		piece := text[:size]
		if !unicode.IsPrint(c) || c == utf8.RuneError {
			piece = strings.Trim(strconv.QuoteToASCII(piece), `"`)
		}
		safe.WriteString(piece)
		text = text[size:]
	}
	return safe.String()
}
