package nftables

import (
	"slices"
	"strings"
	"unicode"
)

// sentence joins the parts that are not empty.
func sentence(parts ...string) string { return joinParts(" ", parts) }

func joinParts(separator string, parts []string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

// when returns text if holds, and otherwise "", which sentence leaves out.
func when(holds bool, text string) string {
	if holds {
		return text
	}
	return ""
}

func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || r == '\u2028' || r == '\u2029' {
			return ' '
		}
		return r
	}, text)
}

// quote makes a string of any text. Since nft has no escapes, some characters are replaced.
func quote(text string) string { return `"` + strings.ReplaceAll(oneLine(text), `"`, "'") + `"` }
