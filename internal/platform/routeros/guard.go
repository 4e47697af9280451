package routeros

import (
	"fmt"
	"strings"

	"aclopt/acl"
)

// A script cannot name a rule by a printed number, which lasts only for one console
// session, nor by an internal id, which exports and prints do not show. So it asks the
// router for the ids of one chain, in order, and checks each rule against the input.
// After that, a rule's place in its own chain names it, however the chains interleave:
//
//	:local ids1 [/ip firewall filter find where (chain="input" && ...)]
//	:if ([:len $ids1] != 2) do={ :error "..." }
//	$check have=[/ip firewall filter get [:pick $ids1 0]] want=";chain=input;protocol=icmp;" ...
//	$check have=[/ip firewall filter get [:pick $ids1 1]] want=";action=drop;chain=input;" ...
//
// A dynamic rule that an export left out makes the count wrong, and so stops the script.
// Only FastTrack's dummy rule is passed over, since no packet meets it.
const notDummy = `!(dynamic && action="passthrough")`

// checkFunction is entry.settings for the router. It stops the script unless each
// setting of the rule is in want, and together they are as long as want.
var checkFunction = strings.Split(`:local check do={
  :local immaterial ";`+strings.Join(immaterial, ";")+`;"
  :local size 1
  :foreach key,item in=$have do={
    :local text [:tostr $item]
    :if ([:typeof $item] = "array") do={
      :set text ""
      :foreach part in=$item do={
        :if ([:len $text] > 0) do={ :set text ($text . ",") }
        :set text ($text . [:tostr $part])
      }
    }
    :local setting (";" . $key . "=" . $text . ";")
    :local isUnset (([:len $text] = 0) || (($text = "false") && ($key != "fragment")))
    :local isImmaterial (([:typeof [:find $immaterial (";" . $key . ";")]] = "num") || ([:typeof [:find $immaterial $setting]] = "num"))
    :if (!($isUnset || $isImmaterial)) do={
      :if ([:typeof [:find $want $setting]] != "num") do={ :error ("aclopt changed nothing: " . $place . " now has " . $key . "=" . $text) }
      :set size ($size + [:len $setting] - 1)
    }
  }
  :if ($size != [:len $want]) do={ :error ("aclopt changed nothing: " . $place . " has lost a setting of " . $want) }
}`, "\n")

// findRules returns the expression for the ids of a chain's rules that pass a test.
func findRules(l *acl.List, test string) string {
	t, chain := tableAndChain(l)
	return fmt.Sprintf("[%s find where (chain=%s && %s)]", t.menu(), typed(chain), test)
}

func pick(ids string, index int) string { return fmt.Sprintf("[:pick %s %d]", ids, index) }

// realRules returns the indexes of a chain's rules, but for FastTrack's dummy.
func realRules(l *acl.List) (indexes []int) {
	for i := range l.Rules {
		if !isFastTrackCounter(&l.Rules[i]) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// guardChain puts the ids of a chain's real rules in a variable, and checks those rules.
func guardChain(l *acl.List, variable string) []string {
	t, chain := tableAndChain(l)
	rules, where := realRules(l), fmt.Sprintf("chain %s of %s", chain, t.menu())
	lines := []string{
		fmt.Sprintf(":local %s %s", variable, findRules(l, notDummy)),
		guardCount("$"+variable, len(rules), where),
	}
	for k, i := range rules {
		// A rule that is not seen whole may be anything, and the proofs allow for that.
		if e := entryOf(&l.Rules[i]); e.odd == "" {
			lines = append(lines, fmt.Sprintf("$check have=[%s get %s] want=%s place=%s",
				t.menu(), pick("$"+variable, k), typed(e.settings()), typed(fmt.Sprintf("rule #%d in %s", k+1, where))))
		}
	}
	return lines
}

func guardCount(ids string, want int, where string) string {
	return fmt.Sprintf(":if ([:len %s] != %d) do={ :error %s }", ids, want,
		typed(fmt.Sprintf("aclopt changed nothing: the number of rules in %s, dynamic ones included, is not %d", where, want)))
}

// addCommand adds a rule above the one that an expression names, or with none, at the end.
func addCommand(t table, r *acl.Rule, above string) string {
	words := append([]string{t.menu(), "add"}, entryOf(r).words(typed)...)
	if above != "" {
		words = append(words, "place-before="+above)
	}
	return strings.Join(words, " ")
}

// comment keeps to what a console passes over when a script is pasted.
func comment(text string) []string {
	text = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' || r == '?' {
			return ' '
		}
		return r
	}, text)
	return []string{strings.TrimRight("# "+text, ` \`)}
}

const howToRun = "Copy this file to the router and run it with /import. The script first checks that the rules are as they were captured, " +
	"and otherwise stops before any change. It has not been tried on a MikroTik device, so take a backup and use safe mode."
