//go:build linux

package main

import (
	_ "embed"
	"fmt"
	"strings"
	"text/template"
)

//go:embed plot.svg.tmpl
var plotTemplate string

// barPair is one verdict in the plot. Units differ, so each pair has its own scale, from zero.
type barPair struct {
	Top                      int
	Title, Unit, Ratio, Goal string
	Ours, Theirs             bar
}

type bar struct {
	Length int
	Label  string
}

// plot draws the verdicts as SVG. It brings its own background, so it suits any page.
func plot(verdicts []verdict) (string, error) {
	const margin, pairHeight, longestBar = 14, 44, 260
	var pairs []barPair
	for i, v := range verdicts {
		barOf := func(name string, value float64) bar {
			length := 0
			if value > 0 {
				length = int(longestBar * value / max(v.ours, v.theirs))
			}
			return bar{length, fmt.Sprintf("%s (%s)", v.figure.number(value), name)}
		}
		better := ", lower is better"
		if v.figure.higherIsBetter {
			better = ", higher is better"
		}
		pairs = append(pairs, barPair{
			Top: margin + i*pairHeight, Title: v.title, Unit: v.figure.unit + better, Ratio: v.ratio(), Goal: v.goal(),
			Ours: barOf(v.subject.name, v.ours), Theirs: barOf(v.reference, v.theirs),
		})
	}
	parsed, err := template.New("plot").Parse(plotTemplate)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	err = parsed.Execute(&text, struct {
		Height int
		Pairs  []barPair
	}{margin + len(pairs)*pairHeight, pairs})
	return text.String(), err
}
