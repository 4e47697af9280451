package web

import (
	"net/http"
	"strings"
	"sync"
	"testing"
)

// TestBrowser takes each page's main path in Chromium, each on a site of its own.
func TestBrowser(t *testing.T) {
	t.Parallel()
	chromium := startBrowser(t)
	// The paths often wait for frames and jobs, so several run at once, whatever -parallel says.
	var paths sync.WaitGroup
	defer paths.Wait()
	slots := make(chan struct{}, 3)
	run := func(name string, path func(*testing.T)) {
		slots <- struct{}{}
		paths.Go(func() {
			defer func() { <-slots }()
			t.Run(name, path)
		})
	}

	run("demo", func(t *testing.T) { approveInDemo(t, chromium) })
	run("single sign-on", func(t *testing.T) { signInElsewhere(t, chromium) })
	for name, path := range map[string]func(*tab){
		"pointer view": usePointerView,
		"findings":     acceptFindings,
		"long list":    scrollLongList,
		"review":       reviewProposals,
		"firewall":     reviewFirewall,
		"nftables":     addCounters,
		"compile":      compileFirewall,
		"lock-out":     warnOfLockOut,
		"editor":       mendEdits,
		"offline":      optimizeOffline,
		"devices":      keepDevices,
		"team":         manageTeam,
		"every page":   lookAtEveryPage,
	} {
		run(name, func(t *testing.T) { path(newSite(t).work().tab(chromium, admin)) })
	}
}

// lookAtEveryPage opens whatever the router offers, on a site whose every name is markup.
func lookAtEveryPage(b *tab) {
	const markup = `<u>x</u></script>"'><u>&amp;`
	b.furnish(markup, strings.NewReplacer("EDGE-IN", "<u>EDGE</u>", "management", markup).Replace(edgeConfig))
	b.colourScheme("dark")
	b.resize(360, 740)
	c := b.client(viewer)
	for _, r := range b.everyRoute() {
		if r.method != http.MethodGet || r.least == anyone {
			continue
		}
		if a := c.get(r.path("1")); strings.Contains(a.body, "<u>") && a.header.Get("Content-Disposition") == "" {
			b.tb.Errorf("%s has markup in it", r.pattern)
		} else if !strings.HasPrefix(a.body, "<!doctype") || a.header.Get("Content-Disposition") != "" {
			continue // a fragment or a download
		}
		b.open(r.path("1"))
		if b.count("u") != 0 || b.count("h1") != 1 {
			b.tb.Errorf("%s has %d injected elements and %d headings", r.pattern, b.count("u"), b.count("h1"))
		}
		if width := evaluate[int](b, `document.documentElement.scrollWidth`); width > 360 {
			b.tb.Errorf("%s is %d px wide on a phone", r.pattern, width)
		}
		if n := evaluate[int](b, `[...document.querySelectorAll(".table, nav")].filter((e) => e.scrollWidth > e.clientWidth).length`); n != 0 {
			b.tb.Errorf("%s has %d tables or rows of tabs that a phone cuts off", r.pattern, n)
		}
		const unlabelled = `[...document.querySelectorAll("input:not([type=hidden], [hidden]), select, textarea")].filter((e) => !e.labels.length && !e.ariaLabel).length`
		if n := evaluate[int](b, unlabelled); n != 0 {
			b.tb.Errorf("%s has %d fields without a label", r.pattern, n)
		}
	}
	b.resize(1280, 800)
	b.open("/acls/1#rule-1")
	b.see("h1", markup, "<u>EDGE</u>")
	b.see(".cell.remark", markup)
	b.see(".drawer", markup)
}
