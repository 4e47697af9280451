package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aclopt/internal/testenv"
)

func TestRouterOSIsComparedWhole(t *testing.T) {
	const export = `/ip firewall address-list
add list=admins address=192.0.2.1
/ip firewall filter
add chain=forward protocol=tcp dst-port=80,443
add chain=forward action=reject reject-with=icmp-port-unreachable
/ipv6 firewall filter
add chain=input action=drop
`
	const dump = "*nat\n:POSTROUTING ACCEPT [0:0]\n-A POSTROUTING -j MASQUERADE\nCOMMIT\n" +
		"*filter\n:INPUT ACCEPT [0:0]\n:FORWARD ACCEPT [0:0]\n:OUTPUT ACCEPT [0:0]\n:WEB - [0:0]\n" +
		"-A FORWARD -p tcp -j WEB\n-A FORWARD -j REJECT\n-A WEB -p tcp -m multiport --dports 80,443 -j ACCEPT\nCOMMIT\n"
	path := filepath.Join(t.TempDir(), "gw1.rsc")
	testenv.Check(t, os.WriteFile(path, []byte(export), 0o600))
	assertHas(t, invoke(t, 0, dump, "compare", path, "-").stdout, "forward hook: equivalent", "Table nat: not compared", "Only IPv4")
	assertHas(t, invoke(t, 1, strings.Replace(dump, "443", "444", 1), "compare", "-", path).stdout, ":443")

	withList := export + "/ip firewall filter\nadd chain=input src-address-list=admins\n"
	testenv.Check(t, os.WriteFile(path, []byte(withList), 0o600))
	invoke(t, 0, withList, "compare", path, "-")
	assertHas(t, invoke(t, 2, strings.Replace(withList, "192.0.2.1", "0.0.0.0/0", 1), "compare", path, "-").stdout, "address list admins has different members")
}
