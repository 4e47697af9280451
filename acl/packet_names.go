package acl

import (
	"slices"

	"aclopt/internal/ipproto"
)

// What a packet has where its text does not say.
const (
	defaultTTL     = 64
	defaultSrcPort = 49152
)

func hasPorts(proto uint8) bool { return slices.Contains(ipproto.WithPorts, uint16(proto)) }

func hasType(proto uint8) bool {
	return proto == ipproto.ICMP || proto == ipproto.ICMPv6 || proto == ipproto.IGMP
}

// protocolNames are the names that packets are written with.
var protocolNames = map[uint8]string{
	ipproto.ICMP: "icmp", ipproto.IGMP: "igmp", 4: "ipinip", ipproto.TCP: "tcp", ipproto.UDP: "udp", ipproto.DCCP: "dccp",
	ipproto.GRE: "gre", ipproto.ESP: "esp", 51: "ah", ipproto.ICMPv6: "icmpv6", 88: "eigrp", 89: "ospf", 103: "pim",
	112: "vrrp", ipproto.SCTP: "sctp", ipproto.UDPLite: "udplite",
}

// protocolNumbers are the names that packets are read with.
var protocolNumbers = func() map[string]uint64 {
	numbers := map[string]uint64{"ahp": 51, "ipip": 4, "icmp6": ipproto.ICMPv6, "ipv6-icmp": ipproto.ICMPv6}
	for number, name := range protocolNames {
		numbers[name] = uint64(number)
	}
	return numbers
}()

var portNumbers = map[string]uint64{
	"echo": 7, "discard": 9, "ftp-data": 20, "ftp": 21, "ssh": 22, "telnet": 23, "smtp": 25, "time": 37,
	"whois": 43, "tacacs": 49, "domain": 53, "dns": 53, "bootps": 67, "dhcp": 67, "bootpc": 68, "tftp": 69,
	"finger": 79, "www": 80, "http": 80, "kerberos": 88, "pop3": 110, "sunrpc": 111, "ident": 113, "nntp": 119,
	"ntp": 123, "msrpc": 135, "netbios-ns": 137, "netbios-dgm": 138, "netbios-ss": 139, "netbios-ssn": 139,
	"imap": 143, "imap4": 143, "snmp": 161, "snmptrap": 162, "bgp": 179, "irc": 194, "ldap": 389, "https": 443,
	"smb": 445, "microsoft-ds": 445, "isakmp": 500, "exec": 512, "login": 513, "cmd": 514, "syslog": 514,
	"lpd": 515, "rip": 520, "submission": 587, "ldaps": 636, "ldp": 646, "netconf": 830, "imaps": 993,
	"pop3s": 995, "sqlnet": 1521, "radius": 1812, "radius-acct": 1813, "nfs": 2049, "mysql": 3306, "rdp": 3389,
	"non500-isakmp": 4500, "sip": 5060, "postgresql": 5432,
}

var icmpTypes = map[string]uint64{
	"echo-reply": 0, "unreachable": 3, "source-quench": 4, "redirect": 5, "echo": 8, "echo-request": 8, "ping": 8,
	"router-advertisement": 9, "router-solicitation": 10, "time-exceeded": 11, "parameter-problem": 12,
	"timestamp-request": 13, "timestamp-reply": 14,
}

var icmpv6Types = map[string]uint64{
	"unreachable": 1, "packet-too-big": 2, "time-exceeded": 3, "parameter-problem": 4,
	"echo": 128, "echo-request": 128, "ping": 128, "echo-reply": 129,
	"router-solicitation": 133, "router-advertisement": 134, "nd-ns": 135, "nd-na": 136, "redirect": 137,
}

// icmpMessages name a type and a code together, in IPv4 and in IPv6.
var icmpMessages = map[uint8]map[string][2]uint8{
	ipproto.ICMP: {
		"net-unreachable": {3, 0}, "host-unreachable": {3, 1}, "protocol-unreachable": {3, 2},
		"port-unreachable": {3, 3}, "packet-too-big": {3, 4}, "administratively-prohibited": {3, 13},
		"ttl-exceeded": {11, 0},
	},
	ipproto.ICMPv6: {"no-route": {1, 0}, "no-admin": {1, 1}, "port-unreachable": {1, 4}, "hop-limit": {3, 0}},
}

var dscpValues = map[string]uint64{
	"default": 0, "cs0": 0, "cs1": 8, "cs2": 16, "cs3": 24, "cs4": 32, "cs5": 40, "cs6": 48, "cs7": 56, "ef": 46,
	"af11": 10, "af12": 12, "af13": 14, "af21": 18, "af22": 20, "af23": 22,
	"af31": 26, "af32": 28, "af33": 30, "af41": 34, "af42": 36, "af43": 38,
}

var precedenceValues = map[string]uint64{
	"routine": 0, "priority": 1, "immediate": 2, "flash": 3, "flash-override": 4, "critical": 5, "internet": 6, "network": 7,
}

// flagNames and stateNames are indexed by bit.
var (
	flagNames  = []string{"fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr"}
	stateNames = []string{"new", "established", "related", "invalid", "untracked"}
)

// ParseProtocol reads a protocol's name or number, as ParsePacket does.
func ParseProtocol(text string) (uint8, error) {
	n, err := parseNumber("protocol", text, 255, protocolNumbers)
	return uint8(n), err
}

// ParsePort reads a port's name or number, as ParsePacket does.
func ParsePort(text string) (uint16, error) {
	n, err := parseNumber("port", text, 65535, portNumbers)
	return uint16(n), err
}
