package api

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"unicode/utf16"

	"aclopt/acl/syntax"
	"aclopt/internal/service/usecase"
)

const shownList = `Extended IP access list EDGE-IN
    10 deny tcp any any eq telnet (1 match)
    20 permit udp any any eq domain (9 matches)
`

func TestAPolicyInEveryForm(t *testing.T) {
	c := startAPI(t)
	c.work()
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(strings.ReplaceAll(shownList, "\n", "\r\n"))) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	asJSON := `{"policy": ` + quote(shownList) + `, "algorithm": "exhaustive"}`
	var locations []string
	for _, form := range []struct{ query, contentType, body string }{
		{"?algorithm=exhaustive", "text/plain", shownList},
		{"?algorithm=exhaustive&acl=EDGE-IN", "text/plain; charset=utf-16", string(wide)},
		{"?algorithm=exhaustive", formType, shownList},
		{"?algorithm=exhaustive", "", shownList},
		{"?algorithm=exhaustive", jsonType, `{"policy": ` + quote(shownList) + `}`},
		{"", "application/json; charset=utf-8", asJSON},
		{"", formType, asJSON},
	} {
		r := c.send("POST optimizations"+form.query, form.contentType, form.body).want(http.StatusAccepted)
		if want := fmt.Sprint(prefix, "optimizations/", decode[queuedOptimization](r).ID); r.location() != want {
			t.Fatalf("Location is %q, want %q", r.location(), want)
		}
		locations = append(locations, r.location())
	}
	for _, location := range locations {
		c.await(location, `"state":"done"`).has(`"acls":[{"name":"EDGE-IN"`, `"order":[2,1],"algorithm":"exhaustive"`,
			`"cost_before":1.9,"cost_after":1.1,`, `"equivalent":true`, `{"position":1,"line":2,"text":"deny tcp any any eq telnet","hits":1,"understood":true`)
	}

	first := locations[0]
	c.get(first + "/config").has("permit udp any any eq domain\n deny tcp")
	c.get(first + "/csv").has("permit udp any any eq domain")
	c.get(first + "/acls/1/trace?packet=udp+192.0.2.1:9+192.0.2.2:53").has("permit udp")
	c.get(first + "/acls/1/rules/1/hold")
	c.await(c.call("POST "+first+"/reruns", `{"algorithm": "c-sort"}`).want(http.StatusAccepted).location(), `"order":[2,1],"algorithm":"c-sort"`)
	c.call("DELETE "+first, "").want(http.StatusNoContent)
	c.call("GET "+first, "").want(http.StatusNotFound)
}

func TestAPastedConfigurationKeepsItsSecrets(t *testing.T) {
	c := startAPI(t)
	config := "hostname edge\nenable secret " + secretMark + "\nip access-list extended A\n permit ip any any\nsnmp-server community " + secretMark + " RO 1\nend\n"
	queued := c.send("POST optimizations", textType, config).want(http.StatusAccepted).location()
	c.get(queued).has(`"state":"queued"`, `"acls":[]`)
	c.call("GET "+queued+"/config", "").want(http.StatusConflict)
	c.call("POST "+queued+"/cancel", "").want(http.StatusOK, `"stopped":true`)

	c.work()
	done := c.send("POST optimizations", textType, config).location()
	c.await(done, `"state":"done"`).has(`"hits":null`)
	c.get(done + "/config")
}

func TestBadSubmissionsSayWhy(t *testing.T) {
	c := startAPI(t)
	for _, bad := range []struct {
		query, contentType, body string
		status                   int
		want                     string
	}{
		{"", textType, "", 400, "body is required"},
		{"", textType, "hello\n", 422, `"field":"policy"`},
		{"?algorithm=best", textType, shownList, 422, `"field":"algorithm"`},
		{"?method=auto", textType, shownList, 422, `"field":"method"`},
		{"?time_limit_seconds=soon", textType, shownList, 422, `"field":"time_limit_seconds"`},
		{"?acl=OTHER", textType, shownList, 422, "no list named"},
		{"", formType, strings.ReplaceAll(shownList, "\n", ""), 422, "--data-binary"},
		{"", "multipart/form-data; boundary=x", shownList, 415, "--data-binary"},
		{"", jsonType, shownList, 400, "text/plain"},
		{"", jsonType, `{"text": "` + secretMark + `"}`, 422, `{"field":"policy","message":"is required"}`},
		{"", jsonType, `{"policy": "", "max_small": 1e30}`, 422, "max_small"},
	} {
		r := c.send("POST optimizations"+bad.query, bad.contentType, bad.body).want(bad.status, bad.want)
		if got := r.header.Get("Content-Type"); got != problemType {
			t.Errorf("%s: the type is %s", bad.want, got)
		}
	}
}

func TestTheInputLimit(t *testing.T) {
	c := startAPI(t)
	padding := "!" + strings.Repeat("x", 1022) + "\n"
	most := shownList + strings.Repeat(padding, syntax.MaxInput/len(padding)-1)
	most += strings.Repeat("\n", syntax.MaxInput-len(most))
	c.send("POST optimizations", textType, most).want(http.StatusAccepted)
	c.send("POST optimizations", textType, most+"\n").want(http.StatusRequestEntityTooLarge, "32 MiB")
	c.send("POST optimizations", textType, most+most).want(http.StatusRequestEntityTooLarge, "32 MiB")
	c.as(usecase.Viewer).send("POST optimizations", textType, most).want(http.StatusForbidden)
	c.call("POST devices", most).want(http.StatusRequestEntityTooLarge, "1 MiB")
}

func TestCompileAsAQueryOption(t *testing.T) {
	c := startAPI(t)
	c.work()
	dump := "*filter\n:FORWARD DROP [0:0]\n"
	for i := range 100 {
		dump += fmt.Sprintf("-A FORWARD -d 198.51.100.%d/32 -j ACCEPT\n", i)
	}
	compiled := c.send("POST optimizations?compile=true", textType, dump+"COMMIT\n").want(http.StatusAccepted).location()
	c.await(compiled, `"finished_at":"`).has(`"state":"done"`)
	c.get(compiled + "/config").has(":aclopt-")
}

func TestADumpWithBothFamilies(t *testing.T) {
	c := startAPI(t)
	c.work()
	dump := func(tool, network string) string {
		return "# Generated by " + tool + " v1.8.9\n*filter\n:INPUT DROP [0:0]\n[1:0] -A INPUT -p udp -j ACCEPT\n[9:0] -A INPUT -s " + network + " -p tcp -j ACCEPT\nCOMMIT\n"
	}
	both := dump("iptables-save", "192.0.2.0/24") + dump("ip6tables-save", "2001:db8::/32")
	whole := c.send("POST optimizations", textType, both).want(http.StatusAccepted).location()
	c.await(whole, `"finished_at":"`).has(`"state":"done"`, `"family":"ipv4"`, `"family":"ipv6"`, `"config_by_family":true`)
	c.call("GET "+whole+"/config", "").want(http.StatusUnprocessableEntity, "choose ipv4 or ipv6")
	for family, texts := range map[string][2]string{"ipv4": {"192.0.2.0", "2001:db8"}, "ipv6": {"2001:db8", "192.0.2.0"}} {
		if config := c.get(whole + "/config?family=" + family).has(texts[0]); strings.Contains(config.body, texts[1]) {
			t.Errorf("the file for %s is:\n%s", family, config.body)
		}
	}

	one := c.send("POST optimizations?family=ipv6", textType, both).want(http.StatusAccepted).location()
	c.await(one, `"state":"done"`)
	c.get(one + "/config").has("2001:db8")
	c.call("GET "+one+"/config?family=ipv4", "").want(http.StatusUnprocessableEntity, "not ipv4")

	pinned := `"acl": "INPUT", "constraints": [{"kind": "pin", "rule": 1}]}`
	c.call("POST "+whole+"/reruns", `{`+pinned).want(http.StatusUnprocessableEntity, `"field":"family"`)
	c.await(c.call("POST "+whole+"/reruns", `{"family": "ipv4", `+pinned).want(http.StatusAccepted).location(), `"order":[1,2]`)
	c.send("POST optimizations?family=ipv6", textType, shownList).want(http.StatusUnprocessableEntity, "no ipv6 list")
	c.send("POST optimizations?family=ipv5", textType, both).want(http.StatusUnprocessableEntity, `"field":"family"`)
}
