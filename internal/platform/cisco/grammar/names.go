package grammar

import (
	"aclopt/acl"
	"aclopt/internal/ipproto"
)

var protocolNames = map[string]uint16{
	"icmp": ipproto.ICMP, "igmp": ipproto.IGMP, "ipinip": 4, "tcp": ipproto.TCP, "igrp": 9, "udp": ipproto.UDP,
	"rsvp": 46, "gre": 47, "esp": 50, "ah": 51, "ahp": 51, "icmp6": ipproto.ICMPv6, "icmpv6": ipproto.ICMPv6,
	"eigrp": 88, "ospf": 89, "nos": 94, "pim": 103, "pcp": 108, "vrrp": 112, "sctp": ipproto.SCTP,
}

// classicPorts are the names of IOS, which the other platforms inherit. Only
// these may be abbreviated.
var classicPorts = map[string]uint16{
	"echo": 7, "discard": 9, "daytime": 13, "chargen": 19, "ftp-data": 20, "ftp": 21, "telnet": 23,
	"smtp": 25, "time": 37, "nameserver": 42, "whois": 43, "tacacs": 49, "domain": 53, "bootps": 67,
	"bootpc": 68, "tftp": 69, "gopher": 70, "finger": 79, "www": 80, "hostname": 101, "pop2": 109,
	"pop3": 110, "sunrpc": 111, "ident": 113, "nntp": 119, "ntp": 123, "msrpc": 135, "netbios-ns": 137,
	"netbios-dgm": 138, "netbios-ss": 139, "snmp": 161, "snmptrap": 162, "xdmcp": 177, "bgp": 179,
	"irc": 194, "dnsix": 195, "mobile-ip": 434, "pim-auto-rp": 496, "isakmp": 500, "biff": 512,
	"exec": 512, "login": 513, "who": 513, "cmd": 514, "syslog": 514, "lpd": 515, "talk": 517,
	"rip": 520, "ripv6": 521, "uucp": 540, "klogin": 543, "kshell": 544, "drip": 3949,
	"non500-isakmp": 4500, "onep-plain": 15001, "onep-tls": 15002,
}

// commonPorts mean the same wherever they are accepted.
var commonPorts = map[string]uint16{
	"ssh": 22, "tacacs-ds": 65, "http": 80, "netbios-ssn": 139, "ldap": 389, "https": 443,
	"microsoft-ds": 445, "rtsp": 554, "ldaps": 636, "ldp": 646, "pptp": 1723, "nfs": 2049,
	"bfd": 3784, "bfd-echo": 3785, "vxlan": 4789, "capwap-control": 5246, "capwap-data": 5247,
}

// ASAPorts keeps the early numbers for Kerberos and RADIUS. Like EOSPorts it stands
// here because wrapped lines are joined before the platform is known.
var ASAPorts = map[string]uint16{
	"imap4": 143, "rsh": 514, "kerberos": 750, "lotusnotes": 1352, "citrix-ica": 1494, "sqlnet": 1521,
	"radius": 1645, "radius-acct": 1646, "h323": 1720, "ctiqbe": 2748, "cifs": 3020, "sip": 5060,
	"aol": 5190, "secureid-udp": 5510, "pcanywhere-data": 5631, "pcanywhere-status": 5632,
}

// EOSPorts are the further names of EOS.
var EOSPorts = map[string]uint16{
	"tcpmux": 1, "rje": 5, "systat": 11, "qotd": 17, "msp": 18, "nsw-fe": 27, "msg-icp": 29, "dsp": 33,
	"rlp": 39, "re-mail-ck": 50, "la-maint": 51, "xns-time": 52, "xns-ch": 54, "isi-gl": 55,
	"xns-mail": 58, "netrjs-1": 71, "netrjs-2": 72, "netrjs-3": 73, "netrjs-4": 74, "kerberos": 88,
	"iso-tsap": 102, "acr-nema": 104, "csnet-ns": 105, "rtelnet": 107, "snagas": 108, "auth": 113,
	"uucp-path": 117, "sqlserv": 118, "imap": 143, "bftp": 152, "sgmp": 153, "sqlsrv": 156,
	"print-srv": 170, "vmnet": 175, "smux": 199, "at-rtmp": 201, "qmtp": 209, "z39-50": 210, "ipx": 213,
	"mpp": 218, "imap3": 220, "esro-gen": 259, "bgmp": 264, "http-mgmt": 280, "asip-webadmin": 311,
	"pkix-timestamp": 318, "ptp-event": 319, "ptp-general": 320, "matip-type-a": 350,
	"matip-type-b": 351, "odmr": 366, "rpc2portmap": 369, "clearcase": 371, "hp-alarm-mgr": 383,
	"arns": 384, "aurp": 387, "ups": 401, "svrloc": 427, "snpp": 444, "kpasswd": 464,
	"tcpnethaspsrv": 475, "citadel": 504, "efs": 520, "ncp": 524, "timed": 525, "netnews": 532,
	"netwall": 533, "commerce": 542, "dhcpv6-client": 546, "dhcpv6-server": 547, "afpovertcp": 548,
	"new-rwho": 550, "remotefs": 556, "rmonitor": 560, "monitor": 561, "nntps": 563, "submission": 587,
	"http-alt": 591, "http-rpc-epmap": 593, "tunnel": 604, "asf-rmcp": 623, "ipp": 631, "rlzdbase": 635,
	"msdp": 639, "repcmd": 641, "rmc": 657, "mac-srvr-admin": 660, "acap": 674, "msexch-routing": 691,
	"ha-cluster": 694, "olsr": 698, "epp": 700, "lmp": 701, "iris-beep": 702, "silc": 706,
	"cisco-tdp": 711, "tbrpf": 712, "kerberos-adm": 749, "netconf-ssh": 830, "dhcp-failover2": 847,
	"gdoi": 848, "iscsi": 860, "rsync": 873, "ftps-data": 989, "ftps": 990, "nas": 991, "imaps": 993,
	"pop3s": 995, "openvpn": 1194, "ms-sql-s": 1433, "ms-sql-m": 1434, "l2tp": 1701, "radius": 1812,
	"radius-acct": 1813, "gtp-c": 2123, "gtp-u": 2152, "cvx-license": 3333, "gtp-prime": 3386,
	"mlag": 4432, "nat": 4532, "multihop-bfd": 4784, "gnmi": 6030, "micro-bfd": 6784, "sbfd": 7784,
	"lanz": 50001, "mlag-arp-sync": 50002, "cvx": 50003, "cvx-cluster": 50004,
	"gre": 47, "courier": 530, "ieee-mms-ssl": 695, "pkt-krb-ipsec": 1293, "lsp-ping": 3503,
	"netwnews": 532, "godi": 848, // as EOS spells them
}

// message is one ICMP type and code, and allCodes is a whole type.
func message(typ, code uint16) acl.Range { return acl.Range{Lo: typ<<8 | code, Hi: typ<<8 | code} }
func allCodes(typ uint16) acl.Range      { return acl.Range{Lo: typ << 8, Hi: typ<<8 | 0xff} }

// messageNames holds the message names of each protocol that has them.
var messageNames = map[uint16]map[string]acl.Range{
	ipproto.ICMP: {
		"echo-reply": allCodes(0), "unreachable": allCodes(3), "net-unreachable": message(3, 0),
		"host-unreachable": message(3, 1), "protocol-unreachable": message(3, 2),
		"port-unreachable": message(3, 3), "packet-too-big": message(3, 4),
		"source-route-failed": message(3, 5), "network-unknown": message(3, 6),
		"host-unknown": message(3, 7), "host-isolated": message(3, 8), "dod-net-prohibited": message(3, 9),
		"dod-host-prohibited": message(3, 10), "net-tos-unreachable": message(3, 11),
		"host-tos-unreachable": message(3, 12), "administratively-prohibited": message(3, 13),
		"host-precedence-unreachable": message(3, 14), "precedence-unreachable": message(3, 15),
		"source-quench": allCodes(4), "redirect": allCodes(5), "net-redirect": message(5, 0),
		"host-redirect": message(5, 1), "net-tos-redirect": message(5, 2), "host-tos-redirect": message(5, 3),
		"alternate-address": allCodes(6), "echo": allCodes(8), "router-advertisement": allCodes(9),
		"router-solicitation": allCodes(10), "time-exceeded": allCodes(11), "ttl-exceeded": message(11, 0),
		"reassembly-timeout": message(11, 1), "parameter-problem": allCodes(12),
		"general-parameter-problem": message(12, 0), "option-missing": message(12, 1),
		"no-room-for-option": message(12, 2), "timestamp-request": allCodes(13),
		"timestamp-reply": allCodes(14), "information-request": allCodes(15),
		"information-reply": allCodes(16), "mask-request": allCodes(17), "mask-reply": allCodes(18),
		"traceroute": allCodes(30), "conversion-error": allCodes(31), "mobile-redirect": allCodes(32),
		"mobile-host-redirect": allCodes(32),
	},
	ipproto.ICMPv6: {
		"unreachable": allCodes(1), "no-route": message(1, 0), "no-admin": message(1, 1),
		"beyond-scope": message(1, 2), "destination-unreachable": message(1, 3),
		"address-unreachable": message(1, 3), "port-unreachable": message(1, 4),
		"source-policy": message(1, 5), "reject-route": message(1, 6), "packet-too-big": allCodes(2),
		"time-exceeded": allCodes(3), "hop-limit": message(3, 0), "hop-limit-exceeded": message(3, 0),
		"reassembly-timeout": message(3, 1), "fragment-reassembly-exceeded": message(3, 1),
		"parameter-problem": allCodes(4), "header": message(4, 0), "erroneous-header": message(4, 0),
		"next-header": message(4, 1), "unrecognized-next-header": message(4, 1),
		"parameter-option": message(4, 2), "unrecognized-ipv6-option": message(4, 2),
		"echo": allCodes(128), "echo-request": allCodes(128), "echo-reply": allCodes(129),
		"mld-query": allCodes(130), "membership-query": allCodes(130), "mld-report": allCodes(131),
		"membership-report": allCodes(131), "mld-reduction": allCodes(132),
		"membership-reduction": allCodes(132), "router-solicitation": allCodes(133),
		"router-advertisement": allCodes(134), "nd-ns": allCodes(135), "neighbor-solicitation": allCodes(135),
		"nd-na": allCodes(136), "neighbor-advertisement": allCodes(136), "redirect": allCodes(137),
		"neighbor-redirect": allCodes(137), "redirect-message": allCodes(137),
		"router-renumbering": allCodes(138), "renum-command": message(138, 0),
		"renum-result": message(138, 1), "renum-seq-number": message(138, 255), "mldv2": allCodes(143),
		"dhaad-request": allCodes(144), "dhaad-reply": allCodes(145), "mpd-solicitation": allCodes(146),
		"mpd-advertisement": allCodes(147), "mldv2-report": allCodes(143), "ni-query": allCodes(139),
		"ni-response": allCodes(140), "ind-solicitation": allCodes(141), "ind-advertisement": allCodes(142),
		"cp-solicitation": allCodes(148), "cp-advertisement": allCodes(149), "mr-advertisement": allCodes(151),
		"mr-solicitation": allCodes(152), "mr-termination": allCodes(153),

		// EOS
		"source-address-failed": message(1, 5), "source-routing-error": message(1, 7),

		// IOS-XR
		"no-route-to-destination": message(1, 0), "administratively-prohibited": message(1, 1),
		"beyond-scope-of-source-address": message(1, 2), "host-unreachable": message(1, 3),
		"ttl-exceeded": message(3, 0), "erroneous-header-field": message(4, 0), "unrecognized-option": message(4, 2),
		"group-membership-query": allCodes(130), "group-membership-report": allCodes(131),
		"group-membership-reduction": allCodes(132), "group-membership-termination": allCodes(132),
		"rr-command": message(138, 0), "rr-result": message(138, 1), "rr-seqnum-reset": message(138, 255),
		"whoareyou-request": allCodes(139), "query-subject-is-ipv6address": message(139, 0),
		"query-subject-is-domainname": message(139, 1), "query-subject-is-ipv4address": message(139, 2),
		"whoareyou-reply": allCodes(140), "node-information-successful-reply": message(140, 0),
		"node-information-request-is-refused": message(140, 1), "unknown-query-type": message(140, 2),
	},
	ipproto.IGMP: {
		"host-query": allCodes(0x11), "host-report": allCodes(0x12), "dvmrp": allCodes(0x13),
		"pim": allCodes(0x14), "trace": allCodes(0x15), "v2-report": allCodes(0x16),
		"v2-leave": allCodes(0x17), "mtrace-response": allCodes(0x1e), "mtrace-route": allCodes(0x1f),
		"v3-report": allCodes(0x22), "mtrace": allCodes(0x1f),

		// IOS
		"v1host-report": allCodes(0x12), "v2host-report": allCodes(0x16), "v2leave-group": allCodes(0x17),
		"v3host-report": allCodes(0x22), "mtrace-resp": allCodes(0x1e),
	},
}

var dscpNames = map[string]uint16{
	"default": 0, "cs0": 0, "cs1": 8, "cs2": 16, "cs3": 24, "cs4": 32, "cs5": 40, "cs6": 48, "cs7": 56,
	"af11": 10, "af12": 12, "af13": 14, "af21": 18, "af22": 20, "af23": 22,
	"af31": 26, "af32": 28, "af33": 30, "af41": 34, "af42": 36, "af43": 38, "ef": 46,
}

var precedenceNames = map[string]uint16{
	"routine": 0, "priority": 1, "immediate": 2, "flash": 3, "flash-override": 4, "critical": 5,
	"internet": 6, "network": 7,
}

var tosNames = map[string]uint16{
	"normal": 0, "min-monetary-cost": 1, "max-reliability": 2, "max-throughput": 4, "min-delay": 8,
}

var flagNames = map[string]uint8{
	"fin": acl.FIN, "syn": acl.SYN, "rst": acl.RST, "psh": acl.PSH,
	"ack": acl.ACK, "urg": acl.URG, "ece": acl.ECE, "cwr": acl.CWR,
}

var logLevels = map[string]uint16{
	"emergencies": 0, "alerts": 1, "critical": 2, "errors": 3, "warnings": 4, "notifications": 5,
	"informational": 6, "debugging": 7,
}
