package iptables

import (
	"fmt"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

var verdicts = map[string]acl.Action{"ACCEPT": acl.Permit, "DROP": acl.Deny, "RETURN": acl.Return}

var (
	// passingTargets act on a packet and always hand it to the next rule.
	passingTargets = sets.WordsIn(`AUDIT CHECKSUM CLASSIFY CONNMARK CONNSECMARK CT DNPT DSCP ECN HL HMARK IDLETIMER
		LED LOG MARK NFLOG NOTRACK RATEEST SECMARK SET SNPT TCPMSS TCPOPTSTRIP TEE TOS TRACE TTL ULOG`)

	// translations always end the packet's way through their table.
	translations = sets.WordsIn("DNAT MASQUERADE NETMAP REDIRECT SAME SNAT TPROXY")

	// otherTargets are known only in that they are no chains.
	otherTargets = sets.WordsIn("CHAOS CLUSTERIP DELUDE ECHO NFQUEUE QUEUE REJECT SYNPROXY TARPIT")
)

// rejections maps each family's replies, and their aliases, to the name that
// iptables-save prints. The empty name is the default.
var rejections = map[acl.Family]map[string]string{
	acl.IPv4: withCanonical(map[string]string{
		"": "icmp-port-unreachable", "port-unreach": "icmp-port-unreachable",
		"net-unreach": "icmp-net-unreachable", "host-unreach": "icmp-host-unreachable",
		"proto-unreach": "icmp-proto-unreachable", "net-prohib": "icmp-net-prohibited",
		"host-prohib": "icmp-host-prohibited", "admin-prohib": "icmp-admin-prohibited",
		"tcp-rst": "tcp-reset",
	}),
	acl.IPv6: withCanonical(map[string]string{
		"": "icmp6-port-unreachable", "port-unreach": "icmp6-port-unreachable",
		"no-route": "icmp6-no-route", "adm-prohibited": "icmp6-adm-prohibited",
		"addr-unreach": "icmp6-addr-unreachable", "policy-fail": "icmp6-policy-fail",
		"reject-route": "icmp6-reject-route", "tcp-reset": "tcp-reset",
	}),
}

func withCanonical(aliases map[string]string) map[string]string {
	all := map[string]string{}
	for alias, name := range aliases {
		all[alias], all[name] = name, name
	}
	return all
}

// callee returns the chain that the rule sends packets to, or "".
func (s *spec) callee(in *surroundings) string {
	t := s.target
	if t == nil || verdicts[t.name] != "" {
		return ""
	}
	known := passingTargets[t.name] || translations[t.name] || otherTargets[t.name]
	// Vendors add targets to the other tables, and name them in capitals.
	vendors := in.table != filterTable && t.name == strings.ToUpper(t.name)
	if missing := len(t.options) == 0 && !known && !vendors; missing || s.isGoto || in.isChain(t.name) {
		return t.name
	}
	return ""
}

func (s *spec) outcome(jumps bool) (acl.Outcome, acl.Flow, error) {
	other := func(effects string) acl.Outcome { return acl.Outcome{Action: acl.Other, Effects: effects} }
	switch t := s.target; {
	case t == nil:
		return other("count"), acl.Continues, nil
	case (jumps || verdicts[t.name] != "") && len(t.options) > 0:
		return acl.Outcome{}, 0, fmt.Errorf("unknown option %.40q", t.options[0].name)
	case s.isGoto:
		// Whatever the other chain decides, the packet never comes back to this one.
		return other("goto " + t.name), acl.Stops, nil
	case jumps:
		return other("jump " + t.name), acl.MayStop, nil
	case verdicts[t.name] != "":
		return acl.Outcome{Action: verdicts[t.name]}, acl.Stops, nil
	case t.name == "REJECT":
		reply, err := s.rejection()
		return acl.Outcome{Action: acl.Reject, Effects: "with " + reply}, acl.Stops, err
	case passingTargets[t.name]:
		return other(t.String()), acl.Continues, nil
	case translations[t.name]:
		return other(t.String()), acl.Stops, nil
	default:
		return other(t.String()), acl.MayStop, nil
	}
}

func (s *spec) rejection() (string, error) {
	name := ""
	for _, o := range s.target.options {
		if o.name != "--reject-with" || len(o.args) != 1 || o.not {
			return "", fmt.Errorf("REJECT does not take %.60q", o)
		}
		name = o.args[0]
	}
	reply, ok := rejections[s.family][name]
	if !ok {
		return "", fmt.Errorf("%.40q is not a reply that REJECT sends in %s", name, s.family)
	}
	return reply, nil
}
