// Package ipproto holds the numbers of the IP protocols that aclopt treats specially.
// What each is called depends on the platform, so the names are not here.
package ipproto

// The protocol numbers, as IANA assigns them.
const (
	ICMP    = 1
	IGMP    = 2
	TCP     = 6
	UDP     = 17
	DCCP    = 33
	GRE     = 47
	ESP     = 50
	ICMPv6  = 58
	SCTP    = 132
	UDPLite = 136
)

// WithPorts holds the protocols whose headers start with two ports.
var WithPorts = []uint16{TCP, UDP, DCCP, SCTP, UDPLite}
