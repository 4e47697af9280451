//go:build linux

package main

import (
	"bytes"
	"fmt"
	"html"
	"slices"

	"aclopt/internal/human"
)

// The layout of the plot, in pixels.
const (
	plotLeft, plotWidth, plotRight = 150, 520, 110
	plotTop, plotBottom            = 64, 14
	barHeight, groupHeight         = 13, 56
)

// plot draws in SVG the long rulesets' times for the counted traffic, on the first backend.
func plot(results []result) []byte {
	backend := results[0].backend
	results = slices.DeleteFunc(slices.Clone(results), func(r result) bool { return r.backend != backend || r.traffic != "counted" })
	var longest float64
	for _, r := range results {
		longest = max(longest, r.timings[1].ratio)
	}
	bars := []struct{ name, fill string }{{"As written", "#b8bec6"}, {"Optimised order", "#6e7781"}, {"Compiled", "#0969da"}}
	bottom := plotTop + groupHeight*len(results)
	var out bytes.Buffer
	line := func(format string, args ...any) { fmt.Fprintf(&out, format+"\n", args...) }
	line(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" font-family="sans-serif" font-size="12" fill="#1f2328">`,
		plotLeft+plotWidth+plotRight, bottom+plotBottom)
	line(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	line(`<text x="%d" y="22" font-size="14" font-weight="bold">Time per packet on %s, where a one-rule firewall takes 1</text>`, plotLeft, backendLabels[backend])
	for k, bar := range bars {
		line(`<rect x="%d" y="35" width="11" height="11" fill="%s"/><text x="%d" y="45">%s</text>`, plotLeft+130*k, bar.fill, plotLeft+130*k+16, bar.name)
	}
	for i, r := range results {
		y := plotTop + groupHeight*i
		line(`<text x="%d" y="%d" text-anchor="end">%s</text>`, plotLeft-8, y+barHeight+4, html.EscapeString(r.ruleset))
		line(`<text x="%d" y="%d" text-anchor="end" fill="#59636e">%s</text>`, plotLeft-8, y+2*barHeight+6, human.Count(r.rules, "rule"))
		for k, bar := range bars {
			ratio, top := r.timings[k+1].ratio, y+k*(barHeight+1)
			line(`<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/>`, plotLeft, top, plotWidth*ratio/longest, barHeight, bar.fill)
			line(`<text x="%.1f" y="%d" font-size="11">%.1f</text>`, plotLeft+plotWidth*ratio/longest+5, top+11, ratio)
		}
	}
	line(`</svg>`)
	return out.Bytes()
}
