package nftables

import (
	"aclopt/acl"
	"aclopt/internal/ipproto"
)

// transports holds the protocol that each header belongs to.
var transports = map[string]uint16{
	"icmp": ipproto.ICMP, "igmp": ipproto.IGMP, "tcp": ipproto.TCP, "udp": ipproto.UDP, "dccp": ipproto.DCCP,
	"gre": ipproto.GRE, "esp": ipproto.ESP, "ah": 51, "icmpv6": ipproto.ICMPv6, "comp": 108, "sctp": ipproto.SCTP,
	"udplite": ipproto.UDPLite,
}

// portProtocols are those whose headers start with two ports.
var portProtocols = []acl.Range{{Lo: 6, Hi: 6}, {Lo: 17, Hi: 17}, {Lo: 33, Hi: 33}, {Lo: 132, Hi: 132}, {Lo: 136, Hi: 136}}

// extensionHeaders are the values of "ip6 nexthdr" that the kernel looks beyond for the protocol.
var extensionHeaders = []uint16{0, 43, 44, 60}

var (
	tcpFlags = map[string]uint16{"fin": 1, "syn": 2, "rst": 4, "psh": 8, "ack": 16, "urg": 32, "ecn": 64, "cwr": 128}
	ecnNames = map[string]uint16{"not-ect": 0, "ect1": 1, "ect0": 2, "ce": 3} //nolint:misspell // ECN-capable transport

	// stateBits holds the kernel's bit for each state.
	stateBits = map[string]uint16{"invalid": 1, "established": 2, "related": 4, "new": 8, "untracked": 64}
	stateOf   = map[uint16]acl.State{1: acl.StateInvalid, 2: acl.StateEstablished, 4: acl.StateRelated, 8: acl.StateNew, 64: acl.StateUntracked}

	familyNumbers = map[string]uint16{"ipv4": 2, "ipv6": 10}
	etherTypes    = map[string]uint16{"ip": 0x800, "ip6": 0x86dd, "arp": 0x806, "vlan": 0x8100, "8021q": 0x8100, "8021ad": 0x88a8}
)

var icmpTypes = map[string]uint16{
	"echo-reply": 0, "destination-unreachable": 3, "source-quench": 4, "redirect": 5, "echo-request": 8,
	"router-advertisement": 9, "router-solicitation": 10, "time-exceeded": 11, "parameter-problem": 12,
	"timestamp-request": 13, "timestamp-reply": 14, "info-request": 15, "info-reply": 16,
	"address-mask-request": 17, "address-mask-reply": 18,
}

var icmpCodes = map[string]uint16{
	"net-unreachable": 0, "host-unreachable": 1, "prot-unreachable": 2, "port-unreachable": 3, "frag-needed": 4,
	"net-prohibited": 9, "host-prohibited": 10, "admin-prohibited": 13,
}

var icmpv6Types = map[string]uint16{
	"destination-unreachable": 1, "packet-too-big": 2, "time-exceeded": 3, "parameter-problem": 4, "echo-request": 128,
	"echo-reply": 129, "mld-listener-query": 130, "mld-listener-report": 131, "mld-listener-done": 132,
	"mld-listener-reduction": 132, "nd-router-solicit": 133, "nd-router-advert": 134, "nd-neighbor-solicit": 135,
	"nd-neighbor-advert": 136, "nd-redirect": 137, "router-renumbering": 138, "ind-neighbor-solicit": 141,
	"ind-neighbor-advert": 142, "mld2-listener-report": 143,
}

var icmpv6Codes = map[string]uint16{
	"no-route": 0, "admin-prohibited": 1, "addr-unreachable": 3, "port-unreachable": 4, "policy-fail": 5, "reject-route": 6,
}

var igmpTypes = map[string]uint16{
	"membership-query": 0x11, "membership-report-v1": 0x12, "membership-report-v2": 0x16, "leave-group": 0x17, "membership-report-v3": 0x22,
}
