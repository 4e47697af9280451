package junos

import (
	"aclopt/acl"
	"aclopt/internal/ipproto"
)

type names map[string]uint16

var protocolNames = names{
	"hop-by-hop": 0, "icmp": ipproto.ICMP, "igmp": 2, "ipip": 4, "tcp": ipproto.TCP, "egp": 8, "udp": ipproto.UDP, "ipv6": 41,
	"routing": 43, "fragment": 44, "rsvp": 46, "gre": 47, "esp": 50, "ah": 51, "icmp6": ipproto.ICMPv6, "icmpv6": ipproto.ICMPv6,
	"no-next-header": 59, "dstopts": 60, "ospf": 89, "pim": 103, "vrrp": 112, "sctp": ipproto.SCTP, "mobility": 135,
}

// extensionHeaders may stand between an IPv6 header and its payload.
var extensionHeaders = []acl.Range{{Lo: 0, Hi: 0}, {Lo: 43, Hi: 44}, {Lo: 51, Hi: 51}, {Lo: 60, Hi: 60}, {Lo: 135, Hi: 135}}

var portNames = names{
	"ftp-data": 20, "ftp": 21, "ssh": 22, "telnet": 23, "smtp": 25, "tacacs": 49, "domain": 53, "tacacs-ds": 65,
	"bootps": 67, "dhcp": 67, "bootpc": 68, "tftp": 69, "finger": 79, "http": 80, "kerberos-sec": 88, "pop3": 110,
	"sunrpc": 111, "ident": 113, "nntp": 119, "ntp": 123, "netbios-ns": 137, "netbios-dgm": 138, "netbios-ssn": 139,
	"imap": 143, "snmp": 161, "snmptrap": 162, "xdmcp": 177, "bgp": 179, "ldap": 389, "mobileip-agent": 434,
	"mobilip-mn": 435, "https": 443, "snpp": 444, "biff": 512, "exec": 512, "login": 513, "who": 513, "cmd": 514,
	"syslog": 514, "printer": 515, "talk": 517, "ntalk": 518, "rip": 520, "timed": 525, "klogin": 543, "kshell": 544,
	"msdp": 639, "ldp": 646, "krb-prop": 754, "krbupdate": 760, "kpasswd": 761, "socks": 1080, "afs": 1483,
	"pptp": 1723, "radius": 1812, "radacct": 1813, "nfsd": 2049, "zephyr-srv": 2102, "zephyr-clt": 2103,
	"zephyr-hm": 2104, "eklogin": 2105, "ekshell": 2106, "rkinit": 2108, "cvspserver": 2401,
}

var icmpTypeNames = map[acl.Family]names{
	acl.IPv4: {
		"echo-reply": 0, "unreachable": 3, "source-quench": 4, "redirect": 5, "echo-request": 8,
		"router-advertisement": 9, "router-solicit": 10, "time-exceeded": 11, "parameter-problem": 12,
		"timestamp": 13, "timestamp-reply": 14, "info-request": 15, "info-reply": 16, "mask-request": 17, "mask-reply": 18,
	},
	acl.IPv6: {
		"destination-unreachable": 1, "packet-too-big": 2, "time-exceeded": 3, "parameter-problem": 4,
		"private-experimentation-100": 100, "private-experimentation-101": 101, "echo-request": 128, "echo-reply": 129,
		"membership-query": 130, "membership-report": 131, "membership-termination": 132, "router-solicit": 133,
		"router-advertisement": 134, "neighbor-solicit": 135, "neighbor-advertisement": 136, "redirect": 137,
		"router-renumbering": 138, "node-information-request": 139, "node-information-reply": 140,
		"inverse-neighbor-discovery-solicitation": 141, "inverse-neighbor-discovery-advertisement": 142, "mldv2": 143,
		"home-agent-address-discovery-request": 144, "home-agent-address-discovery-reply": 145,
		"mobile-prefix-solicitation": 146, "mobile-prefix-advertisement-reply": 147, "certificate-path-solicitation": 148,
		"certificate-path-advertisement": 149, "private-experimentation-200": 200, "private-experimentation-201": 201,
	},
}

var icmpCodeNames = map[acl.Family]names{
	acl.IPv4: {
		"ip-header-bad": 0, "required-option-missing": 1,
		"redirect-for-network": 0, "redirect-for-host": 1, "redirect-for-tos-and-net": 2, "redirect-for-tos-and-host": 3,
		"ttl-eq-zero-during-transit": 0, "ttl-eq-zero-during-reassembly": 1,
		"network-unreachable": 0, "host-unreachable": 1, "protocol-unreachable": 2, "port-unreachable": 3,
		"fragmentation-needed": 4, "source-route-failed": 5, "destination-network-unknown": 6, "destination-host-unknown": 7,
		"source-host-isolated": 8, "destination-network-prohibited": 9, "destination-host-prohibited": 10,
		"network-unreachable-for-tos": 11, "host-unreachable-for-tos": 12, "communication-prohibited-by-filtering": 13,
		"host-precedence-violation": 14, "precedence-cutoff-in-effect": 15,
	},
	acl.IPv6: {
		"ip6-header-bad": 0, "unrecognized-next-header": 1, "unrecognized-option": 2,
		"ttl-eq-zero-during-transit": 0, "ttl-eq-zero-during-reassembly": 1,
		"no-route-to-destination": 0, "administratively-prohibited": 1, "address-unreachable": 3, "port-unreachable": 4,
	},
}

var dscpNames = names{
	"be": 0, "cs0": 0, "cs1": 8, "cs2": 16, "cs3": 24, "cs4": 32, "cs5": 40, "cs6": 48, "cs7": 56, "nc1": 48, "nc2": 56,
	"af11": 10, "af12": 12, "af13": 14, "af21": 18, "af22": 20, "af23": 22,
	"af31": 26, "af32": 28, "af33": 30, "af41": 34, "af42": 36, "af43": 38, "ef": 46,
}

var precedenceNames = names{
	"routine": 0, "priority": 1, "immediate": 2, "flash": 3, "flash-override": 4, "critical-ecp": 5,
	"internet-control": 6, "net-control": 7,
}

var flagNames = names{
	"fin": uint16(acl.FIN), "syn": uint16(acl.SYN), "rst": uint16(acl.RST), "push": uint16(acl.PSH),
	"ack": uint16(acl.ACK), "urgent": uint16(acl.URG),
}
