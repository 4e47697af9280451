package document

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aclopt/internal/listops"
	"aclopt/internal/platform/cisco/grammar"
	"aclopt/internal/platform/internal/sets"
)

// annotations is what show output adds to an entry.
type annotations struct {
	seq     uint32
	hits    uint64
	counted bool

	temporary bool // it expires
	resolved  bool // it stands for what a host name resolves to at present

	fromHardware bool // it is as an IOS-XR line card holds it
	nextHops     int
}

// stripAnnotations leaves the entry as a device would accept it.
func stripAnnotations(text string) (string, annotations) {
	var a annotations
	if before, _, found := strings.Cut(text, " !"); found {
		text = before
	}
	text = strings.Replace(text, " match(es))", " matches)", 1) // Packet Tracer
	text = plainWildcard(a.cutLast(a.cutNotes(text)))
	return text, a
}

// cutNotes removes the notes in brackets that it knows.
func (a *annotations) cutNotes(text string) string {
	for from := 0; ; {
		open := indexEither(text[from:], '(', '[') + from
		if open < from || len(text) > maxAnnotated {
			break
		}
		length := indexEither(text[open:], ')', ']')
		if length < 0 {
			break
		}
		from = open + length + 1
		if with, ok := a.read(text[open+1 : from-1]); ok {
			text, from = text[:open]+with+text[from:], open
		}
	}
	return strings.TrimSpace(text)
}

// cutLast removes "sequence 10" or "check=5" from the end.
func (a *annotations) cutLast(text string) string {
	i := strings.LastIndexByte(text, ' ')
	before := strings.TrimRight(text[:max(i, 0)], " ")
	j := strings.LastIndexByte(before, ' ')
	if seq, _, ok := cutSequence(text[j+1:]); ok && j > 0 && !grammar.IsNumber(before[j+1:]) {
		a.seq = seq
		return strings.TrimRight(before[:j], " ")
	}
	if i > 0 && strings.HasPrefix(text[i+1:], "check=") {
		return before
	}
	return text
}

// plainWildcard turns "A, wildcard bits W" into "A W".
func plainWildcard(text string) string {
	if indexEither(text, 'b', 'B') < 0 {
		return text
	}
	words := strings.Fields(text)
	i := slices.IndexFunc(words, func(w string) bool { return strings.EqualFold(w, "wildcard") })
	if i < 1 || !strings.EqualFold(at(words, i+1), "bits") {
		return text
	}
	words[i-1] = strings.TrimSuffix(words[i-1], ",")
	return strings.Join(slices.Delete(words, i, i+2), " ")
}

// maxAnnotated is far longer than any entry that a device prints.
const maxAnnotated = 4096

func indexEither(s string, a, b byte) int {
	i, j := strings.IndexByte(s, a), strings.IndexByte(s, b)
	if i < 0 || j < 0 {
		return max(i, j)
	}
	return min(i, j)
}

// read takes in one bracketed note, and returns what stands in its place.
func (a *annotations) read(note string) (with string, ok bool) {
	words := make([]string, 0, 8)
	for word := range strings.FieldsFuncSeq(strings.ToLower(note), func(r rune) bool { return r == ' ' || r == '=' }) {
		words = append(words, word)
	}
	switch first, second := at(words, 0), at(words, 1); {
	case first == "next-hop:", second == "next-hop:":
		return a.nextHop(note)
	case strings.HasPrefix(second, "match"), second == "hw", second == "estimate":
		a.fromHardware = a.fromHardware || second == "hw"
		return "", a.count(first)
	case first == "match" && at(words, 2) == "bytes":
		return "", a.count(at(words, 4))
	case first == "match", first == "hitcnt":
		return "", second == "*" || a.count(second)
	case first == "tag" && len(words) == 2:
		return note[strings.LastIndexAny(strings.TrimSpace(note), "= ")+1:], true
	case first == "time" && second == "left":
		a.temporary = true
		return "", true
	case len(words) == 1 && strings.Contains(first, "."):
		a.resolved = true
		return "", false
	default:
		return "", statusNotes[first] || second == "bytes" || (first == "last" && second == "hit")
	}
}

var nextHopNote = regexp.MustCompile(`^(default )?next-hop: *addr=([0-9A-Fa-f.:]+)(?:, *vrf name=([\w.:-]+))?$`)

// nextHop spells "next-hop: addr=192.0.2.2, vrf name=RED" as it is configured. It is
// a side effect, so leaving it out would make entries look alike that are not.
func (a *annotations) nextHop(note string) (with string, ok bool) {
	m := nextHopNote.FindStringSubmatch(note)
	if m == nil {
		return "", false
	}
	a.fromHardware = true
	a.nextHops++
	with = fmt.Sprint(" ", m[1], "nexthop", a.nextHops)
	if vrf := m[3]; vrf != "" && vrf != "default" {
		with += " vrf " + vrf
	}
	if strings.Contains(m[2], ":") {
		return with + " ipv6 " + m[2], true
	}
	return with + " ipv4 " + m[2], true
}

var statusNotes = sets.WordsIn("active inactive resolved unresolved hash")

func (a *annotations) count(digits string) bool {
	n, err := strconv.ParseUint(strings.ReplaceAll(digits, ",", ""), 10, 64)
	if err != nil {
		return false
	}
	a.hits, a.counted = listops.AddCounts(a.hits, n), true
	return true
}

// unclosed reports whether a bracket is still open at the end of text.
func unclosed(text string) bool {
	return strings.LastIndexAny(text, "([") > strings.LastIndexAny(text, ")]")
}
