package web

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"aclopt/internal/backups/backupstest"
	"aclopt/internal/human"
	"aclopt/internal/testenv"
)

// vaultBackup has a shadowed rule, a missing list, and markup wherever a configuration can.
const vaultBackup = `hostname vault-sw1
line vty 0 4
 access-class 8 in
interface Vlan9
 ip access-group <u>VAULT</u> in
ip access-list extended <u>VAULT</u>
 deny tcp any host 100.64.9.9 eq 3306
 permit tcp host 100.64.1.1 host 100.64.9.9 eq 3306
end
`

// vaultRepository returns a bare repository in which that rule came 100 days ago.
func vaultRepository(t *testing.T) string {
	repo := backupstest.Bare(t, filepath.Join(t.TempDir(), "devices.git"))
	repo.Commit(time.Now().Add(-200*human.Day), "vault/vault-sw1", strings.Replace(vaultBackup, " permit tcp host 100.64.1.1 host 100.64.9.9 eq 3306\n", "", 1))
	repo.Commit(time.Now().Add(-100*human.Day), "vault/vault-sw1", vaultBackup, "README", "Written by Oxidized.\n")
	return repo.GitDir
}

// auditInDemo does the auditor's tasks in a demo that follows vaultRepository. Each
// paragraph is a task, and takes at most five steps from the overview.
func auditInDemo(b *tab) {
	fetch := func(link string) string {
		return evaluate[string](b, script(`fetch([...document.links].find((a) => a.textContent === %s).href).then((r) => r.text())`, link))
	}
	testenv.Eventually(b.tb, "the backup's findings", func() bool {
		return evaluate[bool](b, `fetch("/findings?device=vault").then((r) => r.text()).then((page) => page.includes("100 days ago"))`)
	})

	// What changed on a device that aclopt cannot log in to?
	b.open("/")
	b.press("Devices")
	b.press("vault-sw1")
	b.see("#health", "from backup")
	if n := b.count(`main form, a[href$="/edit"]`); n != 0 {
		b.tb.Errorf("a backup's device offers %d things that need a login", n)
	}
	b.press("History")
	if n := b.count(`main form, #change-menu`); n != 0 {
		b.tb.Errorf("a backup's list offers %d ways to change it", n)
	}
	b.press("What changed")
	b.see("#changed-rules", "1 added", "host 100.64.1.1")

	// Who can reach its database?
	b.open("/search?dst=100.64.9.9&dport=3306&proto=tcp&device=vault-sw1")
	b.see(".answer", "vault-sw1", "permits none")

	// Which errors have stood for a quarter?
	b.open("/")
	b.press("Findings")
	b.press("Errors")
	b.fill("age", "90")
	b.press("Filter")
	b.see("#findings", "shadowed", "vault-sw1", "<u>VAULT</u>", "100 days ago")
	if n := b.count("#findings tbody tr"); n != 2 {
		b.tb.Errorf("%d errors are older than the demo", n)
	}

	// Accept one, and hand over the report.
	b.pressAmong("#findings a", "Accept")
	b.fill("reason", "=1+1 <u>until the move</u>")
	b.press("Accept the finding")
	b.see("main", "Accepted 1 finding", "missing-list")
	if csv := fetch("Download CSV"); !strings.Contains(csv, ",100,'=1+1 <u>until the move</u>,service,admin,") {
		b.tb.Errorf("the CSV is\n%s", csv)
	}
	file := filepath.Join(b.tb.TempDir(), "findings.html")
	testenv.Check(b.tb, os.WriteFile(file, []byte(fetch("Download the report")), 0o600))
	b.press("Accepted")
	b.press("Reopen")
	b.see("main", "open again", "Nothing to show")
	b.open("/findings?device=vault&kind=missing-list")
	b.pressAmong("#findings a", "Accept")
	b.fill("reason", "on order")
	b.press("Accept the finding")
	b.press("Accepted")
	b.see("#findings", "on order")

	b.do(chromedp.Navigate((&url.URL{Scheme: "file", Path: file}).String()))
	b.see("body", "only errors", "<u>VAULT</u>", "Reason: =1+1 <u>until the move</u>", "Accepted by admin")
	if n := b.count("u, script, [src], link"); n != 0 {
		b.tb.Errorf("the report has %d elements that are not its own", n)
	}

	// What is wrong in this configuration?
	b.open("/optimizations/new")
	b.fill("policy", strings.Replace(vaultBackup, "end\n", "access-list 7 permit any\nend\n", 1))
	b.press("Check and optimise")
	b.see("#findings", "shadowed", "missing-list", "unbound")
	if csv := fetch("Findings, as CSV"); !strings.Contains(csv, "vault-sw1,,,error,missing-list,open") {
		b.tb.Errorf("the policy's CSV is\n%s", csv)
	}
	b.press("Trace the example")
	b.see("#trace", "deny")
}
