//go:build linux

package iptables

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/internal/netlab"
	"aclopt/internal/testenv"
)

// Each line is one choice. A "?" becomes "!" or nothing, and a "%" a small number.
const (
	anyMatches = `-m state ? --state NEW,ESTABLISHED
-m conntrack ? --ctstate RELATED,UNTRACKED,DNAT
-m conntrack --ctstate NEW ? --ctproto 6 --ctorigdstport % ? --ctstatus ASSURED --ctdir REPLY -m cpu --cpu 0
-m comment --comment "tcp dpt:% \"a\"  b's \\ é"
-m tos ? --tos 0x10/0x3f
-m dscp ? --dscp %
-m addrtype ? --src-type LOCAL ? --dst-type ANYCAST,MULTICAST
-m mac ? --mac-source 02:00:00:aa:bb:0%
-m physdev ? --physdev-in tap%+ ? --physdev-is-bridged
-m pkttype ? --pkt-type multicast
-m policy --dir in --pol ipsec --reqid % --proto esp --mode tunnel
-m policy --dir out --pol none
-m owner ? --uid-owner % ? --gid-owner 5-7 --suppl-groups
-m helper ? --helper ftp
-m connbytes ? --connbytes %:99 --connbytes-dir both --connbytes-mode bytes
-m mark ? --mark %/0xf
-m connmark ? --mark %
-m length ? --length %:99
-m u32 ? --u32 "0>>22&0x3C@4=1:%&&6&0xff=1"
-m string --algo bm ? --string "a  \"b%" --from 1 --to 50 --icase
-m limit --limit %/min
-m limit --limit 10/sec --limit-burst %
-m recent ? --update --seconds % --reap --hitcount 3 --rttl --name seen --rdest
-m recent --set
-m recent --rcheck --name other
-m statistic --mode random ? --probability 0.%
-m statistic --mode nth ? --every 10 --packet %
-m statistic --mode nth --every 10 --packet 0
-m connlimit --connlimit-above % --connlimit-mask 24
-m connlimit --connlimit-upto % --connlimit-daddr
-m set ? --match-set ports src
-m set --match-set ports src,dst --return-nomatch ! --update-counters
-m cgroup ? --cgroup %`

	// lossyMatches cannot be turned back.
	lossyMatches = `-m quota ? --quota 100
-m hashlimit --hashlimit-upto 5/min --hashlimit-name shared --hashlimit-mode srcip
-m string --algo kmp --hex-string "|0001|"
-m time --timestart 10:00 --weekdays Mon
-m comment --comment "a */ tcp dpt:% /* b"
-m set --match-set ports src --packets-gt %
-m devgroup --src-group %
-m conntrack --ctstate INVALID -m conntrack --ctproto 6`

	anyProtocols = `
? -p udplite
? -p gre
? -p 253
-p tcp -m tcp ? --sport % ? --dport 1%:99
-p tcp -m tcp ? --tcp-option % ? --tcp-flags SYN,ACK,URG SYN
-p tcp -m tcp --dport % --tcp-flags ALL NONE
-p tcp -m multiport ? --dports %,20:30
-p tcp -m tcpmss ? --mss %:500
-p udp -m udp ? --sport %:99 ? --dport %
-p udp -m multiport --sports %,99 -m multiport ? --ports 53
-p sctp -m sctp ? --dport %
-p dccp -m dccp ? --sport %:99
-p esp -m esp ? --espspi %:99`

	anyTargets = `
-j ACCEPT
-j DROP
-j RETURN
-j REJECT
-j a_chain_with_a_long_name
-g tcp
-j udplite--
-j LOG
-j LOG --log-prefix "a \"b\" % " --log-level 7 --log-uid --log-tcp-options --log-macdecode
-j NFLOG
-j NFLOG --nflog-prefix "a  b" --nflog-group % --nflog-size 5 --nflog-threshold 2
-j NFQUEUE --queue-balance %:11 --queue-bypass
-j NFQUEUE --queue-num %
-j MARK --set-mark %
-j MARK --set-xmark %/0xf0
-j MARK --and-mark %
-j CONNMARK --or-mark %
-j CONNMARK --xor-mark %
-j CONNMARK --save-mark
-j CONNMARK --save-mark --ctmask % --nfmask 0xff
-j CONNMARK --restore-mark --ctmask % --nfmask 0xff
-j CONNMARK --restore-mark --mask %
-j SET --add-set ports src --exist --timeout %
-j AUDIT --type drop`

	otherTables = `*nat
-A PREROUTING -p tcp -j REDIRECT --to-ports 80-90 --random
-A POSTROUTING -j MASQUERADE
-A POSTROUTING -j MASQUERADE --random-fully
-A POSTROUTING -p udp -j MASQUERADE --to-ports 1-5 --random
-A OUTPUT -p tcp -j DNAT --to-destination ADDRESS:80 --random --persistent
-A INPUT -p tcp -j SNAT --to-source ADDRESS:80-90 --random-fully
COMMIT
*raw
-A PREROUTING -j NOTRACK
-A PREROUTING -j CT --notrack
-A PREROUTING -p tcp -j CT --helper ftp --zone 3
-A PREROUTING -m rpfilter --loose --invert -j DROP
COMMIT
*mangle
-A FORWARD -p tcp --syn -j TCPMSS --clamp-mss-to-pmtu
-A FORWARD -p tcp --syn -j TCPMSS --set-mss 1400
-A FORWARD -j DSCP --set-dscp 10
-A FORWARD -j TOS --set-tos 0x10/0x3f
-A PREROUTING -p tcp -m socket --transparent -j TPROXY --on-port 5 --tproxy-mark 1/1
-A POSTROUTING -p udp -j CHECKSUM --checksum-fill
COMMIT
`
)

var familyChoices = map[acl.Family]struct{ addresses, protocols, matches, natAddress string }{
	acl.IPv4: {
		"192.0.2.%\n10.%.0.0/16\n192.168.100.100/255.255.15.253",
		"-p icmp -m icmp ? --icmp-type 3/%\n-p icmp -m icmp ? --icmp-type %\n-p icmp -m icmp --icmp-type any\n? -f",
		"-m ttl ? --ttl-eq %\n-m ttl --ttl-lt %\n-m iprange ? --src-range 10.0.0.%-10.0.1.0 ? --dst-range 10.0.0.%-10.0.2.0",
		"192.0.2.1",
	},
	acl.IPv6: {
		"2001:db8::%\n2001:db8:%::/48\n2001:db8:1111:2222:3333:4444:5555:666%\n::%/ffff::ff",
		"-p icmpv6 -m icmp6 ? --icmpv6-type 1/%\n-p icmpv6 -m icmp6 ? --icmpv6-type 13%",
		"-m hl ? --hl-eq %\n-m hl --hl-gt %\n-m iprange ? --dst-range ::%-::ff\n-m rt ? --rt-type 0\n-m frag --fragid %:99 --fragmore",
		"[2001:db8::1]",
	},
}

// randomTable returns a filter table, and which rules of its chain "random" are lossy.
func randomTable(random *rand.Rand, family acl.Family) (table string, lossy []bool) {
	pick := func(choices ...string) string {
		lines := strings.Split(strings.Join(choices, "\n"), "\n")
		var b strings.Builder
		for _, r := range lines[random.IntN(len(lines))] {
			switch r {
			case '?':
				b.WriteString([]string{"", "!"}[random.IntN(2)])
			case '%':
				fmt.Fprint(&b, 1+random.IntN(9))
			default:
				b.WriteRune(r)
			}
		}
		return b.String()
	}
	own := familyChoices[family]
	table = "*filter\n:INPUT DROP [7:70]\n:random -\n:tcp -\n:udplite-- -\n:a_chain_with_a_long_name -\n"
	for range 250 {
		count := random.Uint64() >> (8 + random.IntN(56))
		words := []string{fmt.Sprintf("[%d:%d] -A random", count, count), pick("\n\n? -i eth%\n? -i abcdefghijklmno\n? -i ppp+"), pick("\n? -o br-%")}
		for _, option := range []string{"-s", "-d"} {
			if random.IntN(2) == 0 {
				words = append(words, pick("?"), option, pick(own.addresses))
			}
		}
		words = append(words, pick(anyProtocols, own.protocols))
		used := map[string]bool{}
		for range random.IntN(4) {
			// A listing does not show where one match ends and another of its kind starts.
			if match := pick(anyMatches, own.matches); !used[strings.Fields(match)[1]] {
				words, used[strings.Fields(match)[1]] = append(words, match), true
			}
		}
		if lossy = append(lossy, random.IntN(10) == 0); lossy[len(lossy)-1] {
			words = append(words, pick(lossyMatches))
		}
		table += strings.Join(append(words, pick(anyTargets)), " ") + "\n"
	}
	return table + "COMMIT\n", lossy
}

func TestListingsOfTheKernelReadAsItsDumps(t *testing.T) {
	testenv.Tool(t, "ipset")
	for seed, backend := range []netlab.Backend{netlab.NFTables, netlab.Legacy} {
		for _, family := range []acl.Family{acl.IPv4, acl.IPv6} {
			t.Run(fmt.Sprint(backend, "/", family), func(t *testing.T) {
				t.Parallel()
				lab := netlab.ForTest(t, backend)
				run := func(program string, args ...string) string {
					return testenv.Must(lab.Router.Run(t.Context(), "", program, args...))(t)
				}
				run("ipset", "create", "ports", "bitmap:port", "range", "1-99", "counters", "timeout", "9")
				table, lossy := randomTable(rand.New(rand.NewPCG(uint64(seed), uint64(family))), family)
				testenv.Check(t, lab.Restore(t.Context(), family, table+strings.ReplaceAll(otherTables, "ADDRESS", familyChoices[family].natAddress)))

				program := Tool(family) + "-" + string(backend)
				dump := mustRead(t, run(program+"-save", "-c"))
				for _, flags := range [][]string{{"-nvL"}, {"-nvxL", "--line-numbers"}} {
					var text string
					for _, name := range []string{"raw", "filter", "nat", "mangle"} {
						text += run(program, append([]string{"-t", name}, flags...)...)
					}
					checkListing(t, mustRead(t, text), dump, lossy, len(flags) > 1)
					joined := mustRead(t, text, run(program+"-save"))
					checkListing(t, joined, dump, nil, len(flags) > 1)
				}
			})
		}
	}
}

func checkListing(t *testing.T, got, dump *acl.Config, lossy []bool, exact bool) {
	t.Helper()
	if len(got.Lists) != len(dump.Lists) || !got.Whole {
		t.Fatalf("read %d chains of %d, with %v", len(got.Lists), len(dump.Lists), got.Warnings)
	}
	for _, want := range dump.Lists {
		l := chainNamed(t, got, want.Name)
		if l.Family != want.Family || l.Default != want.Default || len(l.Rules) != len(want.Rules) || !l.Counted {
			t.Fatalf("chain %s: %s, policy %q, %d rules", l.Name, l.Family, l.Default, len(l.Rules))
		}
		for i, r := range l.Rules {
			w := want.Rules[i]
			if isLossy := l.Name == "random" && lossy != nil && lossy[i]; isLossy && r.Understood() {
				t.Errorf("understood %s\nfor        %s", r.Text, w.Text)
			} else if !isLossy && r.Text != w.Text {
				t.Errorf("read %s\nfor  %s", r.Text, w.Text)
			}
			// Rounding leaves at least two digits.
			if off := max(r.Hits, w.Hits) - min(r.Hits, w.Hits); l.Name == "random" && ((exact && off != 0) || off > w.Hits/18) {
				t.Errorf("read %d hits for %d", r.Hits, w.Hits)
			}
		}
	}
}
