package iptables

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"aclopt/acl"
	"aclopt/internal/platform"
)

// Editor writes a shell script, each line of which stands alone. Rule numbers shift
// whenever a program such as fail2ban adds a rule, so a rule is deleted by its text
// where that is safe, and a line that needs a number first tests that it still fits:
//
//	iptables -D INPUT -p udp -j DROP
//	[ "$(iptables -S INPUT 7)" = "$(iptables -S INPUT 2)" ] && iptables -D INPUT 7
//	[ "$(ip6tables -S INPUT 4)" = '-A INPUT -s 2001:db8::/48 -j DROP' ] && ip6tables -D INPUT 4
//	[ "$(iptables -S INPUT | grep -c ^-A)" = 9 ] && iptables -I INPUT 3 -s 192.0.2.0/24 -j DROP
//	iptables -C INPUT -s 192.0.2.0/24 -j DROP && iptables -D INPUT -s 192.0.2.0/25 -j DROP
var Editor = &platform.Editor{
	Advice: "Run this with sh, as root. A line that starts with a check does nothing if the chain has changed since it was captured, " +
		"so look at a new dump afterwards. Only the running rules change, and not the file that is loaded at boot.",
	Comment: func(text string) []string {
		return []string{strings.TrimSpace("# " + strings.Map(printableOrSpace, text))}
	},
	Open: openChain, Spell: spellEdit, Run: runEdit, NumbersShift: true,
}

func printableOrSpace(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return ' '
}

var severalAddresses = regexp.MustCompile(`\s(-[sd]|--(src|dst|source|destination))[\s=]+\S+,`)

func hasSeveralAddresses(r acl.Rule) bool {
	return strings.Contains(r.Text, ",") && severalAddresses.MatchString(r.Text)
}

func openChain(l *acl.List) (enter, leave []string, err error) {
	if slices.ContainsFunc(l.Rules, hasSeveralAddresses) {
		return nil, nil, errors.New("a line with several addresses is several rules in the kernel; give the output of iptables-save")
	}
	return nil, nil, nil
}

// program returns the words that start a command about the chain that holds r. The list's
// name is that of the rules' chain, after its table unless that is the filter table.
func program(l *acl.List, chain string) []string {
	if table, ok := strings.CutSuffix(l.Name, "/"+chain); ok {
		return []string{Tool(l.Family), "-t", table}
	}
	return []string{Tool(l.Family)}
}

func spellEdit(l *acl.List, e platform.Edit) []string {
	if e.Add != nil && e.Remove {
		return nil // -R at a number that has shifted would destroy another rule
	}
	r := e.Add
	if r == nil {
		r = &l.Rules[e.At]
	}
	words, err := split(r.Text)
	if err != nil || len(words) < 2 {
		return nil
	}
	chain, spec, number := words[1], words[2:], strconv.Itoa(e.At+1)
	command := func(verb string, rest ...string) string {
		return shellJoin(slices.Concat(program(l, chain), []string{verb, chain}, rest))
	}
	if e.Add != nil {
		return []string{fmt.Sprintf(`[ "$(%s | grep -c ^-A)" = %d ] && %s`, command("-S"), len(l.Rules), command("-I", append([]string{number}, spec...)...))}
	}
	var test string
	if e.Needs != nil {
		needed, err := split(e.Needs.Text)
		if err != nil || len(needed) < 2 {
			return nil
		}
		test = command("-C", needed[2:]...) + " && "
	}
	first, expected := firstMistakable(l, r), shellJoin([]string{r.Text})
	if first == e.At {
		return []string{test + command("-D", spec...)}
	}
	for i := first; i < e.At; i++ {
		if other := &l.Rules[i]; platform.MayBeCopies(other, r) && mistakable(other, r, l.Family) && fmt.Sprint(other.Terms) == fmt.Sprint(r.Terms) {
			expected = `"$(` + command("-S", strconv.Itoa(i+1)) + `)"`
			break
		}
	}
	return []string{fmt.Sprintf(`%s[ "$(%s)" = %s ] && %s`, test, command("-S", number), expected, command("-D", number))}
}

// runEdit takes the line's test to pass.
func runEdit(l *acl.List, line string) (platform.Edit, error) {
	if strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return platform.Edit{}, errors.New("the rule's text cannot be typed safely")
	}
	words := lastCommand(line)
	verb := slices.IndexFunc(words, func(word string) bool { return word == "-D" || word == "-I" })
	if verb < 0 || len(words) < verb+3 || !slices.Equal(words[:verb], program(l, words[verb+1])) {
		return platform.Edit{}, errors.New("the command does not edit this chain")
	}
	chain, spec := words[verb+1], words[verb+2:]
	number, err := strconv.Atoi(spec[0])
	isRule := func(r *acl.Rule) bool {
		own, _ := split(r.Text)
		return len(own) >= 2 && own[1] == chain && slices.Equal(own[2:], spec)
	}
	switch inserts := words[verb] == "-I"; {
	case inserts && number >= 1 && number <= len(l.Rules)+1:
		text := []string{"-A", chain}
		for _, word := range spec[1:] {
			text = append(text, quote(word))
		}
		added := &acl.Rule{Text: strings.Join(text, " "), Seq: uint32(number)}
		read, err := Syntax.ReadRule(l, added.Text)
		if err != nil {
			return platform.Edit{}, err
		}
		if firstMistakable(l, read) < len(l.Rules) {
			return platform.Edit{}, errors.New("some releases of iptables cannot tell the new rule from an old one, so no later line could test that it is there")
		}
		return platform.Edit{At: number - 1, Add: added}, nil
	case !inserts && number >= 1 && number <= len(l.Rules):
		return platform.Edit{At: number - 1, Remove: true}, nil
	case !inserts && err != nil:
		// The kernel deletes the first rule that is the same, however it was spelt.
		telltale := slices.MaxFunc(spec, func(a, b string) int { return plainLength(a) - plainLength(b) })
		for i := range l.Rules {
			if r := &l.Rules[i]; strings.Contains(r.Text, telltale) && isRule(r) {
				return platform.Edit{At: firstMistakable(l, r), Remove: true}, nil
			}
		}
	}
	return platform.Edit{}, errors.New("the chain has no such rule")
}

// plainLength picks a long word that a rule's text holds as it is, to find the rule quickly.
func plainLength(word string) int {
	if word == "" || word[0] == '-' || strings.ContainsAny(word, `"'\`) {
		return 0
	}
	return len(word)
}
