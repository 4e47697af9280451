package web

import (
	"context"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/url"
	"regexp"
	"strconv"

	"github.com/go-chi/chi/v5"

	"aclopt/internal/service/accounts"
	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

// request is what an action works with.
type request struct {
	*http.Request
	w   http.ResponseWriter
	ui  *ui
	ctx context.Context

	account accounts.Account
	by      usecase.Actor
	session string     // the secret in the cookie; empty unless signed in
	id      int64      // the route's {id}, if it has one
	form    *view.Form // the posted form, or else the query
	status  int        // of the page that is rendered next
}

func (u *ui) handler(rt route) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		r := &request{Request: req, w: w, ui: u, ctx: req.Context(), form: &view.Form{Query: req.URL.Query()}, status: http.StatusOK}
		w.Header().Set("Cache-Control", "no-store")
		err := r.admit(rt)
		if err == nil {
			err = rt.action(r)
		}
		if err != nil {
			r.fail(err)
		}
	}
}

// admit checks who is asking, and reads what they sent.
func (r *request) admit(rt route) (err error) {
	if err := r.identify(); err != nil {
		return err
	}
	switch {
	case rt.role == anyone:
	case r.by.Role == "":
		return usecase.Errorf(usecase.Unauthenticated, "sign in")
	case !r.by.Can(rt.role):
		return usecase.Errorf(usecase.Forbidden, "this needs the %s role, and yours is %s", rt.role, r.by.Role)
	}
	if chi.URLParam(r.Request, "id") != "" {
		if r.id, err = r.number("id"); err != nil {
			return err
		}
	}
	if rt.method != http.MethodPost {
		return nil
	}
	if err := r.readForm(rt.maxBody); err != nil {
		return err
	}
	return r.checkCSRF()
}

// number returns a number from the path.
func (r *request) number(name string) (int64, error) {
	n, err := strconv.ParseInt(chi.URLParam(r.Request, name), 10, 64)
	if err != nil {
		return 0, notFound("there is no such page")
	}
	return n, nil
}

func (r *request) readForm(limit int64) error {
	body, err := r.ui.svc.Memory.Receive(r.w, r.Request, limit)
	if hasCode(err, usecase.TooMany) {
		return err
	}
	if err == nil {
		r.Body = http.MaxBytesReader(r.w, io.NopCloser(&body), limit) // which also lifts ParseForm's own limit
		err = r.ParseForm()
	}
	if err == nil {
		// All of it stays in memory, so that no uploaded secret reaches a temporary file.
		err = r.ParseMultipartForm(limit)
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return usecase.Errorf(usecase.TooLarge, "that is over the limit of %d MiB", max(1, (limit-maxForm)>>20))
	} else if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return usecase.Errorf(usecase.Invalid, "the form could not be read: %v", err)
	}
	r.form = &view.Form{Query: r.PostForm, Posted: true}
	return nil
}

// pastedOrUploaded returns the text of a field, or the file sent in its place.
func (r *request) pastedOrUploaded(field string) ([]byte, error) {
	pasted := r.form.Raw(field)
	file, _, err := r.FormFile("file")
	if errors.Is(err, http.ErrMissingFile) || errors.Is(err, http.ErrNotMultipart) {
		return []byte(pasted), nil
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	if r.form.Trimmed(field) != "" {
		r.form.AddFault(field, "paste the text or choose a file, not both")
	}
	return io.ReadAll(file)
}

func (r *request) fromHTMX() bool { return r.Header.Get("HX-Request") != "" }

// redirect sends the browser to one of our own paths.
func (r *request) redirect(path string) error {
	if r.fromHTMX() {
		r.w.Header().Set("HX-Redirect", path)
		r.w.WriteHeader(http.StatusNoContent)
		return nil
	}
	http.Redirect(r.w, r.Request, path, http.StatusSeeOther)
	return nil
}

// reloadIf answers a page that polls.
func (r *request) reloadIf(changed bool) error {
	if changed {
		r.w.Header().Set("HX-Refresh", "true")
	}
	r.w.WriteHeader(http.StatusNoContent)
	return nil
}

var unsafeInFileName = regexp.MustCompile(`[^\pL\pN_.-]+`)

func (r *request) download(name, mediaType, content string) error {
	name = unsafeInFileName.ReplaceAllString(name, "_")
	r.w.Header().Set("Content-Type", mediaType+"; charset=utf-8")
	r.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	r.send(http.StatusOK, []byte(content))
	return nil
}

func (r *request) send(status int, body []byte) {
	r.w.WriteHeader(status)
	if _, err := r.w.Write(body); err != nil {
		r.ui.log.Debug("the browser went away", "path", r.URL.Path, "error", err)
	}
}

const pageSize = 50

func (r *request) paging() usecase.Paging {
	return usecase.Paging{Cursor: r.URL.Query().Get("cursor"), Limit: pageSize}
}

func (r *request) pager(next *string) view.Pager {
	var p view.Pager
	if r.URL.Query().Get("cursor") != "" {
		p.First = r.withQuery("cursor", "")
	}
	if next != nil {
		p.Next = r.withQuery("cursor", *next)
	}
	return p
}

// withQuery returns this page's address with one parameter changed, on its first page.
func (r *request) withQuery(name, value string) string {
	query := r.URL.Query()
	query.Del("cursor")
	if query.Del(name); value != "" {
		query.Set(name, value)
	}
	return (&url.URL{Path: r.URL.Path, RawQuery: query.Encode()}).String()
}
