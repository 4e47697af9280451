package nfthost

import (
	"strings"
	"testing"
)

func TestMisprinted(t *testing.T) {
	const (
		tcp    = "meta load l4proto => reg 1; cmp eq reg 1 0x00000006; "
		dport  = "payload load 2b @ transport header + 2 => reg 1; "
		saddr  = "payload load 4b @ network header + 12 => reg 1; "
		atByte = "payload load 1b @ network header + 8 => reg 1; "
		mark   = "meta load mark => reg 1; "
		equal  = "cmp eq reg 1 0x00000001; "
		above  = "cmp gte reg 1 0x00000001; "
	)
	for _, c := range []struct {
		name, family, code string
		want               bool
	}{
		{"an address and a range of ports", "ip", saddr + equal + tcp + dport + above, false},
		{"a TTL above one", "ip", saddr + equal + atByte + above, false},
		{"two tests of the mark", "ip", mark + equal + mark + equal, false},
		{"a set", "ip", saddr + "lookup reg 1 set banned", true},
		{"a range of addresses", "ip", saddr + above, true},
		{"a range of IPv6 addresses", "ip6", "payload load 16b @ network header + 8 => reg 1; " + above, true},
		{"two tests of a port", "ip", tcp + dport + above + dport + equal, true},
		{"two tests of an address", "ip", saddr + equal + "payload load 3b @ network header + 12 => reg 1; " + equal, true},
		{"the TCP window", "ip", tcp + "payload load 2b @ transport header + 14 => reg 1; " + equal, true},
		{"the next header", "ip6", "payload load 1b @ network header + 6 => reg 1; " + equal, true},
		{"the fragment offset", "ip", "payload load 2b @ network header + 6 => reg 1; " + equal, false},
	} {
		if got := bytecode(strings.Split(c.code, "; ")).misprinted(c.family); got != c.want {
			t.Errorf("%s: %t", c.name, got)
		}
	}
}
