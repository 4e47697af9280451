package document

import (
	"slices"
	"strconv"
	"strings"

	"aclopt/internal/platform/cisco/grammar"
	"aclopt/internal/platform/internal/sets"
)

// commands holds first words of configuration lines. Such a line ends a list
// even where indentation is lost.
var commands = sets.WordsIn(`aaa aaa-server access-class access-group access-list agent alias archive arp asdm
	authentication banner bfd boot boot-end-marker boot-start-marker bridge call-home cdp class class-map clear cli clock
	commit config-register configure conf control-plane controller copp copy crypto cts daemon default
	diagnostic dial-peer dialer-list dhcp dhcpd dns do domain domain-name dot1x enable end errdisable
	ethernet-services event event-handler evpn exception exit failover feature flow ftp group-policy grpc hardware
	hostname http hw-module icmp int interface ip ipv4 ipv6 itd key l2vpn ldap license line lldp logging login mac
	mac-address-table management match mls mlag monitor mpls mtu multilink name nameif names nat netconf-yang no ntp
	object object-group pager parameter-map passwd password platform policy-map port-channel prefix-list
	prefix-set privilege prompt quit radius radius-server redundancy resequence restconf rmon role route route-map
	route-policy router same-security-traffic scheduler service service-policy sflow snmp snmp-server
	spanning-tree ssh ssl switch switchname system tacacs tacacs-server telnet template terminal tftp-server
	threat-detection time-range timeout track transceiver tunnel-group user-identity username vdc version vlan
	voice vpc vpdn vrf vtp webvpn write wr xlate xml zone zone-pair`)

// chatter begins the lines that devices print around lists.
var chatter = []string{
	"building configuration", "current configuration", "configuration of partition", "enter configuration commands",
	"load for five secs", "time source is", "no time source", "warning:", "connection closed", "connection to",
	"(implicit)", "name :", "reflex error count", "evaluate error count", "alert-interval",
	"cryptochecksum", "```", "~~~", "=~=~", "--", "==", "^",
}

// refusals begin the answers to a refused command that have no "%" before them.
var refusals = []string{"duplicate remark statement", "exceeded maximum sequence number", "command authorization failed"}

// footers begin what NX-OS and EOS print about a list after its last entry.
var footers = []string{"total rules configured", "total aces", "configured on", "active on"}

func isChatter(text string) bool {
	return isLogMessage(text) || isClock(text) || startsWithAny(text, chatter) || startsWithAny(text, footers)
}

// startsWith ignores case.
func startsWith(text, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}

func startsWithAny(text string, prefixes []string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return startsWith(text, prefix) })
}

var weekdays = sets.WordsIn("mon tue wed thu fri sat sun")

// isClock recognises the date that IOS-XR prints before each command's output.
func isClock(text string) bool { return weekdays[firstWord(text)] && strings.Count(text, ":") == 2 }

func isComment(text string) bool { return strings.IndexByte("!#:", text[0]) >= 0 }

// cutSequence splits off a leading "10" or "sequence 10".
func cutSequence(text string) (seq uint32, rest string, ok bool) {
	word, rest := cut(text)
	if len(word) >= 3 && word[0]|0x20 == 's' && abbreviates(strings.ToLower(word), "sequence", 3) {
		word, rest = cut(rest)
	}
	if !grammar.IsNumber(word) {
		return 0, text, false
	}
	n, err := strconv.ParseUint(word, 10, 32)
	if err != nil {
		return 0, text, false
	}
	return uint32(n), rest, true
}

// verb returns the keyword that begins an entry or remark, or "".
func verb(text string) string {
	word, rest := cut(text)
	word = strings.ToLower(word)
	evaluates := word == "evaluate" && !startsWith(rest, "error count")
	if evaluates || word == "dynamic" {
		return word
	}
	found := grammar.Expand(word, "permit", "deny", "remark")
	if found != "" && len(word) < 3 && !grammar.ResemblesOperands(lowerWords(rest)) &&
		(found == "remark" || grammar.Expand(firstWord(rest), "ip", "tcp", "udp", "icmp") == "" || strings.Count(rest, " ") < 2) {
		return ""
	}
	return found
}

// verbAfterSequence is verb for a line that may be numbered.
func verbAfterSequence(text string) string {
	_, rest, _ := cutSequence(text)
	return verb(rest)
}

// resemblesEntry reports whether a line is an IP entry but for its first word.
func resemblesEntry(text string) bool {
	_, rest, _ := cutSequence(text)
	_, rest = cut(rest)
	return grammar.ResemblesOperands(lowerWords(rest))
}

var listOptions = []string{
	"statistics per-entry", "counters per-entry", "hardware statistics", "fragments permit-all", "fragments deny-all",
	"fragment-rules", "ignore routable", "permit response traffic nat",
}

// listOption returns the list-level setting that text is, or "".
func listOption(text string) string {
	const longest = 40
	if len(text) > longest {
		return ""
	}
	words := lowerWords(text)
	for _, option := range listOptions {
		if len(words) > 0 && option[0] == words[0][0] &&
			slices.EqualFunc(words, strings.Fields(option), func(w, full string) bool { return abbreviates(w, full, 3) }) {
			return option
		}
	}
	return ""
}
