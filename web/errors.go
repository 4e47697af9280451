package web

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

var statuses = map[usecase.Code]int{
	usecase.Invalid:         http.StatusUnprocessableEntity,
	usecase.Unauthenticated: http.StatusUnauthorized,
	usecase.Forbidden:       http.StatusForbidden,
	usecase.NotFound:        http.StatusNotFound,
	usecase.Conflict:        http.StatusConflict,
	usecase.TooLarge:        http.StatusRequestEntityTooLarge,
	usecase.TooMany:         http.StatusTooManyRequests,
	usecase.Unavailable:     http.StatusServiceUnavailable,
	// Not 502, which proxies replace with a page of their own.
	usecase.Unreachable: http.StatusFailedDependency,
}

func notFound(format string, args ...any) error {
	return usecase.Errorf(usecase.NotFound, format, args...)
}

func hasCode(err error, code usecase.Code) bool {
	refused, ok := errors.AsType[*usecase.Error](err)
	return ok && refused.Code == code
}

// again shows a form once more, with what was typed and what is wrong with it.
func (r *request) again(err error, show action) error {
	if err := r.blame(err); err != nil {
		return err
	}
	return show(r)
}

// blame puts a refusal on the form. It returns any other error.
func (r *request) blame(err error) error {
	refused, ok := errors.AsType[*usecase.Error](err)
	// What is typed can be put back in a form, but only the browser can send a file again.
	if !ok || (refused.RetryAfter > 0 && r.sentFile()) {
		return err
	}
	r.setStatus(refused)
	r.form.Explain(refused)
	return nil
}

// conclude ends an action that has no form of its own: it goes to a page that
// shows either the news or the refusal.
func (r *request) conclude(err error, path, news string) error {
	refused, ok := errors.AsType[*usecase.Error](err)
	switch {
	case err == nil:
		r.setFlash(view.ToneGood, news)
	case ok && refused.Code != usecase.NotFound && refused.Code != usecase.Forbidden:
		r.setFlash(view.ToneBad, view.Sentence(refused.Message))
	default:
		return err
	}
	return r.redirect(path)
}

func (r *request) sentFile() bool { return r.MultipartForm != nil && len(r.MultipartForm.File) > 0 }

func (r *request) setStatus(refused *usecase.Error) {
	r.status = cmp.Or(statuses[refused.Code], http.StatusBadRequest)
	if refused.RetryAfter > 0 {
		r.w.Header().Set("Retry-After", strconv.Itoa(int(refused.RetryAfter.Seconds())))
	}
}

var errorTitles = map[int]string{http.StatusTooManyRequests: "aclopt is busy", http.StatusServiceUnavailable: "The database needs attention"}

// fail answers with an error. Only a refusal's own words are shown.
func (r *request) fail(err error) {
	r.status = http.StatusInternalServerError
	message := "Something went wrong on the server, and its log says what. Try again in a moment."
	refused, expected := errors.AsType[*usecase.Error](err)
	if !expected && r.ctx.Err() == nil {
		r.ui.log.Error("serving a page", "method", r.Method, "path", r.URL.Path, "error", err)
		refused, expected = errors.AsType[*usecase.Error](r.ui.svc.Health.Cause(r.ctx, err))
	}
	if expected {
		r.setStatus(refused)
		message = view.Sentence(refused.Message)
	}

	switch {
	case r.status == http.StatusUnauthorized:
		err = r.redirect(r.signInPath())
	case r.fromHTMX():
		http.Error(r.w, message, r.status)
		return
	default:
		r.form = &view.Form{}
		err = r.render("error", view.ErrorPage{
			Frame: r.frame("", cmp.Or(errorTitles[r.status], http.StatusText(r.status))), Message: message,
			Temporary: expected && refused.RetryAfter > 0, Posted: r.Method == http.MethodPost,
		})
	}
	if err != nil {
		r.ui.log.Error("showing an error", "error", err)
		http.Error(r.w, message, r.status)
	}
}

// signInPath leads to the sign-in form, and from there back to the page that was open.
func (r *request) signInPath() string {
	next := r.URL
	if r.fromHTMX() || r.Method == http.MethodPost {
		from, err := url.Parse(r.Referer())
		if err != nil {
			return "/sign-in"
		}
		next = from
	}
	if next.RequestURI() == "/" {
		return "/sign-in"
	}
	return "/sign-in?" + url.Values{"next": {next.RequestURI()}}.Encode()
}
