package web

import (
	"bytes"
	"cmp"
	"flag"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"

	"aclopt/internal/testenv"
)

var redraw = flag.Bool("redraw", false, "redraw the screenshots in docs/images")

// TestScreenshots draws the manual's pictures from aclopt demo:
//
//	go test ./web -run Screenshots -redraw
func TestScreenshots(t *testing.T) {
	if !*redraw {
		t.Skip("runs with -redraw")
	}
	dir := filepath.Join(testenv.ModuleDir(t), "docs", "images")
	testenv.Check(t, os.MkdirAll(dir, 0o755))
	link := startDemo(t, t.TempDir())
	b := (&site{tb: t, url: "http://" + link.Host}).tab(startBrowser(t), anyone)
	save := func(name, ready string) {
		b.see(ready)
		shot := testenv.Must(png.Decode(bytes.NewReader(testenv.Must(chromedp.Run(b.window, chromedp.CaptureScreenshot()))(t))))(t)
		var file bytes.Buffer
		testenv.Check(t, (&png.Encoder{CompressionLevel: png.BestCompression}).Encode(&file, withPalette(shot)))
		testenv.Check(t, os.WriteFile(filepath.Join(dir, name), file.Bytes(), 0o644))
	}
	openWhenItShows := func(path, text string) {
		testenv.Eventually(t, path+" to show "+text, func() bool {
			b.open(path)
			return evaluate[bool](b, script(`document.body.innerText.includes(%s)`, text))
		})
	}
	b.open(link.RequestURI())
	b.press("Sign in")
	for _, proposal := range []string{"Compile", "OFFICE-IN", "INTERNET-IN", "SERVERS-IN"} {
		openWhenItShows("/proposals", proposal)
	}

	b.resize(1280, 1040)
	b.press("Compile")
	save("compile.png", "#tree .guard")
	b.resize(1280, 720)
	b.open("/")
	save("overview.png", "#lists")
	b.press("Proposals")
	b.press("INTERNET-IN")
	save("review.png", ".cell")
	b.resize(1280, 900)
	b.press("Open the ACL")
	save("pointer-view.png", ".plot canvas")

	// The chart needs some pulls on each side of the push, and the demo makes one every ten seconds.
	b.resize(1280, 720)
	history := evaluate[string](b, `location.pathname`) + "/history?period=hour"
	awaitPulls := func(more int) {
		const points = `JSON.parse(document.querySelector(".plot script")?.textContent ?? "{}").x?.length ?? 0`
		b.open(history)
		enough := evaluate[int](b, points) + more
		testenv.Eventually(t, "further pulls", func() bool {
			b.open(history)
			return evaluate[int](b, points) >= enough
		})
	}
	awaitPulls(3)
	b.press("Review proposal")
	b.press("Approve and push")
	b.see("#state", "applied")
	awaitPulls(4)
	save("history.png", ".plot canvas")
}

// withPalette keeps a picture's 256 commonest colours, which makes its file a third of the size.
func withPalette(picture image.Image) image.Image {
	const colours = 256
	counts := map[color.RGBA]int{}
	bounds := picture.Bounds()
	for y := range bounds.Dy() {
		for x := range bounds.Dx() {
			counts[color.RGBAModel.Convert(picture.At(x, y)).(color.RGBA)]++
		}
	}
	var palette color.Palette
	for _, c := range slices.SortedFunc(maps.Keys(counts), func(a, b color.RGBA) int { return cmp.Compare(counts[b], counts[a]) }) {
		// Rare greys from the edges of letters would crowd out the colours.
		if len(palette) < colours && (counts[c] > 1000 || !alike(c, palette.Convert(c).(color.RGBA))) {
			palette = append(palette, c)
		}
	}
	small := image.NewPaletted(bounds, palette)
	draw.Draw(small, bounds, picture, bounds.Min, draw.Src)
	return small
}

func alike(a, b color.RGBA) bool {
	near := func(x, y uint8) bool { return max(x, y)-min(x, y) < 8 }
	return near(a.R, b.R) && near(a.G, b.G) && near(a.B, b.B)
}
