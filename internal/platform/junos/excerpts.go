package junos

import "strings"

// unnamed is the name of a filter of which the input has only the terms.
const unnamed = "unnamed"

// placeExcerpts moves statements that were copied without their surroundings to where they belong.
func placeExcerpts(root *node) {
	isTerm := func(n *node) bool { return n.word == "term" }
	move := func(word string, path ...string) {
		n, to := root.child(word), root
		for _, step := range path {
			to = to.ensure(step)
		}
		root.remove(word)
		to.merge(n)
	}
	if terms := root.child("term"); terms != nil {
		move("term", "filter", unnamed)
		root.find("filter", unnamed).line = terms.line
	}
	showsFirewall := root.child("family").any(isTerm)
	if showsFirewall {
		move("family", "firewall")
	}
	if filters := root.child("filter"); filters.any(isTerm) {
		root.remove("filter")
		for _, f := range filters.children {
			to := root.ensure("firewall")
			if !showsFirewall || f.word == unnamed {
				f.doubt = &doubt{why: "the input does not show where in the configuration the filter stands"}
				if f.any(suggestsIPv6) {
					to = to.ensure("family").ensure("inet6")
				}
			}
			to.ensure("filter").merge(f)
		}
	}
	if root.child("policer") != nil {
		move("policer", "firewall")
	}
	if root.child("prefix-list") != nil {
		move("prefix-list", "policy-options")
	}
}

func suggestsIPv6(n *node) bool {
	return n.word == "next-header" || n.word == "payload-protocol" || strings.Contains(n.word, "::")
}
