package main

import (
	"bytes"
	"fmt"
	"html"
)

// The layout of the plot, in pixels.
const (
	plotLeft, plotWidth, plotRight = 110, 560, 50
	plotTop, plotBottom            = 64, 32
	barHeight, groupHeight         = 11, 46
)

// plot draws each algorithm's cost as a share of the original cost, in SVG.
func plot(results []listResult) []byte {
	bars := []struct{ name, fill string }{{"C-SORT", "#b8bec6"}, {"SGM", "#6e7781"}, {"auto", "#0969da"}}
	width, bottom := plotLeft+plotWidth+plotRight, plotTop+groupHeight*len(results)
	var out bytes.Buffer
	line := func(format string, args ...any) { fmt.Fprintf(&out, format+"\n", args...) }
	line(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" font-family="sans-serif" font-size="12" fill="#1f2328">`, width, bottom+plotBottom)
	line(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	line(`<text x="%d" y="22" font-size="14" font-weight="bold">Rules checked per packet, as a share of the original order (lower is better)</text>`, plotLeft)
	for percent := 0; percent <= 100; percent += 25 {
		x := plotLeft + plotWidth*percent/100
		line(`<path d="M%d %dV%d" stroke="#d8dee4"/>`, x, plotTop-6, bottom)
		line(`<text x="%d" y="%d" text-anchor="middle">%d%%</text>`, x, bottom+16, percent)
	}
	for k, bar := range bars {
		line(`<rect x="%d" y="35" width="11" height="11" fill="%s"/><text x="%d" y="45">%s</text>`, plotLeft+90*k, bar.fill, plotLeft+90*k+16, bar.name)
	}
	for i, r := range results {
		y := plotTop + groupHeight*i
		line(`<text x="%d" y="%d" text-anchor="end">%s</text>`, plotLeft-8, y+2*barHeight, html.EscapeString(r.name))
		for k, m := range []measurement{r.cSort, r.sgm, r.auto} {
			share, top := m.after/m.before, y+k*(barHeight+1)
			line(`<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/>`, plotLeft, top, plotWidth*share, barHeight, bars[k].fill)
			line(`<text x="%.1f" y="%d" font-size="10">%.1f</text>`, plotLeft+plotWidth*share+4, top+9, 100*share)
		}
	}
	line(`</svg>`)
	return out.Bytes()
}
