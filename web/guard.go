package web

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"unicode"

	"aclopt/internal/service/usecase"
)

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; frame-ancestors 'none'; base-uri 'none'"

func securityHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("X-Frame-Options", "DENY")
		h.Set("Referrer-Policy", "same-origin")
		next.ServeHTTP(w, r)
	})
}

// csrfToken returns the token that this browser's forms must carry. It rests on
// a cookie and not on the Host header, so it holds behind any proxy. Each page
// gets another, or compression would give it away by size.
func (r *request) csrfToken() string {
	secret := r.csrfSecret()
	if secret == "" {
		secret = rand.Text()
		r.setCookie(visitorCookie, secret, 0)
	}
	return signNonce(secret, rand.Text())
}

func (r *request) csrfSecret() string {
	if r.session != "" {
		return r.session
	}
	return r.cookie(visitorCookie)
}

func signNonce(secret, nonce string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(nonce))
	return nonce + "." + hex.EncodeToString(mac.Sum(nil))
}

func (r *request) checkCSRF() error {
	// A sibling host can plant cookies, but cannot forge this header.
	if site := r.Header.Get("Sec-Fetch-Site"); site == "cross-site" || site == "same-site" {
		return usecase.Errorf(usecase.Forbidden, "this form was sent from another site, so nothing was done")
	}
	token, secret := r.form.Trimmed("csrf"), r.csrfSecret()
	nonce, _, _ := strings.Cut(token, ".")
	switch {
	case secret == "" && r.secure():
		return usecase.Errorf(usecase.Forbidden, "the browser sent no cookie; allow cookies, and open aclopt at its https address")
	case secret == "":
		return usecase.Errorf(usecase.Forbidden, "the browser sent no cookie; allow cookies, and reload the form")
	case !hmac.Equal([]byte(token), []byte(signNonce(secret, nonce))):
		return usecase.Errorf(usecase.Forbidden, "this form is from an earlier sign-in, so nothing was done; go back, reload it and try again")
	}
	return nil
}

// localPath returns target if it is a path on this site, and otherwise the overview.
// Browsers read a backslash as a slash and skip control characters.
func localPath(target string) string {
	odd := func(r rune) bool { return r == '\\' || unicode.IsControl(r) }
	if _, err := url.Parse(target); err != nil || !strings.HasPrefix(target, "/") || strings.HasPrefix(target, "//") || strings.ContainsFunc(target, odd) {
		return "/"
	}
	return target
}

// secure reports whether the browser uses TLS. A false X-Forwarded-Proto harms only its sender.
func (r *request) secure() bool {
	return r.TLS != nil || r.ui.base.Scheme == "https" || strings.HasPrefix(r.Header.Get("X-Forwarded-Proto"), "https")
}

// client returns the address that sign-in limits count.
func (r *request) client() string {
	if r.ui.trustProxy {
		hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
		if addr, err := netip.ParseAddr(withoutPort(strings.TrimSpace(hops[len(hops)-1]))); err == nil {
			return addr.String()
		}
	}
	return withoutPort(r.RemoteAddr)
}

func withoutPort(address string) string {
	if host, _, err := net.SplitHostPort(address); err == nil {
		return host
	}
	return address
}

// absolute returns a path's full address, for people to copy.
func (r *request) absolute(path string) string {
	switch {
	case r.ui.base.Host != "":
		return r.ui.base.Scheme + "://" + r.ui.base.Host + path
	case r.secure():
		return "https://" + r.Host + path
	}
	return "http://" + r.Host + path
}
