package web

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"aclopt/internal/service/usecase"
	"aclopt/internal/testenv"
)

// browser is a running Chromium.
type browser struct{ ctx context.Context }

func startBrowser(tb testing.TB) browser {
	tb.Helper()
	// The headless shell is the same engine without windows and toolbars, which cost more than
	// our pages do. Debian's command of that name is a script that would outlive a kill.
	path := testenv.Tool(tb, "/usr/lib/chromium/chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
	// The defaults turn background networking off, and the sandbox too if we are root.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-component-update", true), chromedp.Flag("hide-scrollbars", true), chromedp.Flag("disable-lcd-text", true),
		// Each of these would start a process or a frame anew for every page.
		chromedp.Flag("disable-features", "Translate,BackForwardCache,RenderDocument,SpareRendererForSitePerProcess,WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI"),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, stop := chromedp.NewExecAllocator(context.WithoutCancel(tb.Context()), options...)
	tb.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(allocator)
	tb.Cleanup(closeTab)
	testenv.Check(tb, chromedp.Do(ctx))
	return browser{ctx}
}

// tab is a browser window with cookies of its own. Any error or warning on its
// console fails the test.
type tab struct {
	*site
	window context.Context
}

// refusedForm is what Chromium logs for a page that shows a form's faults.
var refusedForm = regexp.MustCompile(`responded with a status of (401|409|422|429) `)

// tab opens a window, signed in with a role unless that is anyone.
func (s *site) tab(chromium browser, role usecase.Role) *tab {
	s.tb.Helper()
	window, closeWindow := chromedp.NewContext(chromium.ctx, chromedp.WithNewBrowserContext())
	testenv.Check(s.tb, chromedp.Do(window))
	var watchers sync.WaitGroup
	s.tb.Cleanup(func() { closeWindow(); watchers.Wait() })
	messages, dialogs := chromedp.Console(window), chromedp.Events(window, page.JavascriptDialogOpening)
	watchers.Go(func() {
		for m, err := range messages {
			if err == nil && (m.IsException() || m.Type == chromedp.ConsoleError || m.Type == chromedp.ConsoleWarning) && !refusedForm.MatchString(m.Text) {
				s.tb.Errorf("the console says %s (%s:%d)", m, m.URL, m.Line+1)
			}
		}
	})
	watchers.Go(func() {
		for dialog, err := range dialogs {
			if err != nil {
				return
			}
			if dialog.Type != page.DialogTypeConfirm {
				s.tb.Errorf("the page opened a dialog: %s", dialog.Message)
			}
			if _, err := chromedp.Call(window, page.HandleJavaScriptDialog, page.HandleJavaScriptDialogParams{Accept: true}); err != nil && window.Err() == nil {
				s.tb.Error(err)
			}
		}
	})

	b := &tab{s, window}
	b.resize(1280, 800)
	if role != anyone {
		b.open(s.signInLink(role))
		b.press("Sign in")
	}
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.tb.Helper()
	ctx, cancel := context.WithTimeout(b.window, testenv.Patience)
	defer cancel()
	testenv.Check(b.tb, chromedp.Do(ctx, steps...))
}

func (b *tab) open(path string) {
	b.tb.Helper()
	b.do(chromedp.Navigate(b.url + path))
}

func (b *tab) resize(width, height int64) {
	b.tb.Helper()
	b.do(chromedp.EmulateViewport(width, height))
}

func (b *tab) colourScheme(scheme string) {
	b.tb.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	testenv.Must(chromedp.Call(b.window, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}))(b.tb)
}

// script fills a script's verbs with its arguments as JSON.
func script(format string, args ...any) string {
	for i, arg := range args {
		text, err := json.Marshal(arg)
		if err != nil {
			panic(err)
		}
		args[i] = text
	}
	return fmt.Sprintf(format, args...)
}

func evaluate[T any](b *tab, expression string) T {
	b.tb.Helper()
	return testenv.Must(chromedp.Run(b.window, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise)))(b.tb)
}

// await waits for an expression to be true of a loaded page, through any reloads.
func (b *tab) await(expression string) {
	b.tb.Helper()
	holds := chromedp.Evaluate[bool](`document.readyState === "complete" && Boolean(` + expression + `)`)
	for start := time.Now(); ; time.Sleep(testenv.Pause(start)) {
		ok, err := chromedp.Run(b.window, holds)
		if ok {
			return
		}
		if time.Since(start) > testenv.Patience {
			b.tb.Fatalf("gave up waiting for %s (%v) on a page that reads:\n%s", expression, err, evaluate[string](b, `document.body.innerText.replace(/\s+/g, " ")`))
		}
	}
}

// see waits for an element to show each of the texts.
func (b *tab) see(selector string, texts ...string) {
	b.tb.Helper()
	b.await(script(`[...document.querySelectorAll(%s)].some((e) => e.checkVisibility() && (%s ?? []).every((t) => e.innerText.includes(t)))`, selector, texts))
}

func (b *tab) count(selector string) int {
	b.tb.Helper()
	return evaluate[int](b, script(`document.querySelectorAll(%s).length`, selector))
}

// click presses the mouse on the first visible element that matches and shows the text.
func (b *tab) click(selector, text string) {
	b.tb.Helper()
	b.see(selector, text)
	// The frames let the browser learn what is now under the pointer.
	at := evaluate[[2]float64](b, script(`(async () => {
		const find = () => [...document.querySelectorAll(%s)].find((e) => e.checkVisibility() && e.innerText.includes(%s));
		find().scrollIntoView({ block: "center" });
		await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
		const box = find().getClientRects()[0];
		return [box.left + box.width / 2, box.top + box.height / 2];
	})()`, selector, text))
	b.do(chromedp.MouseClickXY(at[0], at[1]))
}

// press clicks the link or button with the text, and waits for the next page.
func (b *tab) press(text string) {
	b.tb.Helper()
	b.pressAmong("a, button", text)
}

// pressTab is press for a tab that has a namesake in the top bar.
func (b *tab) pressTab(text string) {
	b.tb.Helper()
	b.pressAmong(".tabs a", text)
}

func (b *tab) pressAmong(controls, text string) {
	b.tb.Helper()
	// A page that polls may replace or shift the control under the pointer. A person would click again.
	const tries = 5
	for range tries {
		b.see(controls, text)
		evaluate[bool](b, script(`(
			addEventListener("click", (e) => { window.missed &&= !e.target.closest(%s)?.innerText.includes(%s); }, { capture: true, once: true }),
			window.pressed = window.missed = true)`, controls, text))
		b.click(controls, text)
		if missed, err := chromedp.Run(b.window, chromedp.Evaluate[bool](`Boolean(window.missed)`)); err != nil || !missed {
			break
		}
	}
	b.await(`!window.pressed`)
}

// fill sets fields, given as names and values in turn.
func (b *tab) fill(fields ...string) {
	b.tb.Helper()
	for i := 0; i < len(fields); i += 2 {
		b.await(script(`document.getElementsByName(%s)[0].checkVisibility()`, fields[i]))
		evaluate[string](b, script(`document.getElementsByName(%s)[0].value = %s`, fields[i], fields[i+1]))
	}
}

func (b *tab) keys(keys string) {
	b.tb.Helper()
	b.do(chromedp.KeyEvent(keys))
}

func (b *tab) upload(name, content string) {
	b.tb.Helper()
	file := filepath.Join(b.tb.TempDir(), name)
	testenv.Check(b.tb, os.WriteFile(file, []byte(content), 0o600))
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#file"), []string{file}))
}
