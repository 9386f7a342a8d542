//go:build linux

package main

import (
	"fmt"
	"strings"
	"text/tabwriter"
)

// report returns one row's medians, and the range of the figure that it is judged by.
func (s *stage) report() string {
	columns, judged := s.columns, s.comparisons[0].figure
	if columns == nil {
		columns = loadColumns
	}
	var text strings.Builder
	fmt.Fprintf(&text, "\n%s: %s\n", s.name, s.title)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, f := range columns {
		fmt.Fprintf(table, "\t%s", f.unit)
	}
	fmt.Fprintf(table, "\trange of %s\t\n", judged.unit)
	for _, c := range s.entrants {
		samples := s.samples[c.name]
		fmt.Fprint(table, c.name)
		for _, f := range columns {
			fmt.Fprintf(table, "\t%s", f.number(f.median(samples)))
		}
		values := judged.sorted(samples)
		fmt.Fprintf(table, "\t%s-%s\t\n", judged.number(values[0]), judged.number(values[len(values)-1]))
	}
	_ = table.Flush() // a strings.Builder does not fail
	for _, note := range s.notes {
		fmt.Fprintln(&text, note)
	}
	return text.String()
}

// summary returns a table in Markdown, with the notes as a list below it.
func summary(verdicts []verdict, notes []string) string {
	var text strings.Builder
	text.WriteString("\n| Row | Gateway | Reference | Ratio | Middle half | Target |\n|---|--:|--:|--:|--:|---|\n")
	for _, v := range verdicts {
		fmt.Fprintf(&text, "| %s | %s %s | %s (%s) | %s | %s | %s |\n",
			v.title, v.figure.number(v.ours), v.figure.unit, v.figure.number(v.theirs), v.reference, v.ratio(), v.spread(), v.goal())
	}
	text.WriteString("\n")
	for _, note := range notes {
		fmt.Fprintln(&text, "-", note)
	}
	return text.String()
}
