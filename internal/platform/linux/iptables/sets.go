package iptables

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform/linux/ipset"
)

// setUse is a rule's mention of a set.
type setUse struct {
	list *acl.List
	rule *acl.Rule

	// option is --match-set, --add-set or --del-set, with the name and the directions.
	option option

	// plain reports a lookup with no further options.
	plain bool
}

func (u *setUse) name() string { return u.option.args[0] }

func (u *setUse) directions() []string { return strings.Split(u.option.args[1], ",") }

func setUses(lists []*acl.List) (uses []setUse) {
	for _, l := range lists {
		for i := range l.Rules {
			if !strings.Contains(l.Rules[i].Text, "-set ") {
				continue
			}
			s, err := specOf(l.Rules[i].Text, l.Family)
			if err != nil {
				continue
			}
			for _, e := range append(s.matches, s.target) {
				if e == nil || !strings.EqualFold(e.name, "set") {
					continue
				}
				for _, o := range e.options {
					if strings.HasSuffix(o.name, "-set") && len(o.args) == 2 {
						uses = append(uses, setUse{l, &l.Rules[i], o, e.name == "set" && len(e.options) == 1})
					}
				}
			}
		}
	}
	return uses
}

// AddSets gives c the sets in the output of "ipset save", and the warnings that they lead to.
func AddSets(c *acl.Config, saved string) (err error) {
	if c.Sets, err = ipset.Read(strings.Split(saved, "\n")); err == nil {
		c.Warnings = append(c.Warnings, setWarnings(c)...)
		spreadSetWrites(c)
	}
	return err
}

// spreadSetWrites allows for sets of type list:set, which hold other sets. Members
// come and go, so where there is such a set, a rule that changes any set may change it,
// and a rule that changes it may change any other.
func spreadSetWrites(c *acl.Config) {
	var all, lists []string
	for name, set := range ipset.Index(c.Sets) {
		if all = append(all, setData+name); set.Type == "list:set" {
			lists = append(lists, setData+name)
		}
	}
	if len(lists) == 0 {
		return
	}
	for _, u := range setUses(c.Lists) {
		b := u.rule.Behaviour
		if b == nil || u.option.name == "--match-set" {
			continue
		}
		also := lists
		if slices.Contains(lists, setData+u.name()) {
			also = all
		}
		b.Writes = slices.Compact(slices.Sorted(slices.Values(slices.Concat(b.Writes, also))))
	}
}

// setWarnings points out each set that no packet can be in, if the input has any sets.
func setWarnings(c *acl.Config) (warnings []acl.Warning) {
	if len(c.Sets) == 0 {
		return nil
	}
	sets, uses := ipset.Index(c.Sets), setUses(c.Lists)
	filled, said := map[string]bool{}, map[string]bool{}
	for _, u := range uses {
		filled[u.name()] = filled[u.name()] || u.option.name == "--add-set" || u.list.ReadOnly != ""
	}
	for _, u := range uses {
		var flaw string
		switch set := sets[u.name()]; {
		case set == nil:
			flaw = "is not among the sets given, and iptables refuses a rule whose set does not exist"
		case len(u.directions()) < set.Dimensions():
			flaw = fmt.Sprintf("is a %s, so a rule that gives it only %q finds no packet in it", set.Type, u.option.args[1])
		case set.IsEmpty() && !set.Expires() && !filled[u.name()]:
			flaw = "is empty at present; check that whatever fills it has run"
		}
		if message := fmt.Sprintf("the set %s, which chain %s uses, %s", u.name(), u.list.Name, flaw); flaw != "" && !said[u.name()+flaw] {
			said[u.name()+flaw] = true
			warnings = append(warnings, acl.Warning{File: u.rule.File, Line: u.rule.Line, Message: message})
		}
	}
	return warnings
}

// lookUp passes over a lookup whose answer the packet states itself, as one that
// compare printed may, and a set that a rule could change on this packet's way.
func lookUp(groups []acl.Group, rs *acl.Ruleset, p *acl.Packet) (answers map[acl.Condition]bool, notes []string) {
	sets := ipset.Index(groups)
	uses := slices.DeleteFunc(setUses(rs.Chains), func(u setUse) bool { return !listops.MayMatch(u.rule, p) })
	changed := map[string]bool{}
	for _, u := range uses {
		changed[u.name()] = changed[u.name()] || u.option.name != "--match-set"
	}
	answers, asked := map[acl.Condition]bool{}, map[acl.Condition]bool{}
	for _, u := range uses {
		condition := passes(&extension{"set", []option{{name: u.option.name, args: u.option.args}}})
		if !u.plain || asked[condition] || slices.Contains(p.Holds, condition) {
			continue
		}
		asked[condition] = true
		found, err := sets.Contains(u.name(), u.directions(), p)
		if changed[u.name()] {
			err = errors.New("a rule may change it as this packet passes")
		}
		set := fmt.Sprintf("the set %s (by %s)", u.name(), u.option.args[1])
		switch {
		case err != nil:
			notes = append(notes, fmt.Sprintf("The packet was not looked up in %s: %v.", set, err))
			continue
		case found:
			notes = append(notes, "The packet is in "+set+", as it was saved.")
		default:
			notes = append(notes, "The packet is not in "+set+", as it was saved.")
		}
		answers[condition] = found
	}
	return answers, notes
}
