package routeros

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aclopt/internal/platform/internal/sets"
)

type counters struct {
	given          bool
	bytes, packets uint64
}

var (
	// statsRow is a chain, perhaps an action, and two counters that may hold spaces.
	statsRow = regexp.MustCompile(`^(.*[^\d ]\S*) +(\d+(?: +\d+)+)$`)

	wideGap = regexp.MustCompile(` {2,}`)
	actions = sets.WordsIn(`accept add-dst-to-address-list add-src-to-address-list drop fasttrack-connection jump log
		notrack passthrough reject return tarpit`)

	errCounters = errors.New("its bytes and packets cannot be told apart; give the output as the router printed it, with its spaces")
)

// split returns the properties of a row, and its counters.
func (r *row) split(inTable bool) (words []string, c counters, err error) {
	switch {
	case r.body.Text == "":
		return nil, c, errors.New("the output is cut short after its number or comment")
	case inTable:
		return splitStatsRow(r.body.Text)
	}
	words = slices.DeleteFunc(printedWords(r.body.Text), func(word string) bool {
		name, value, _ := strings.Cut(word, "=")
		counter := map[string]*uint64{"bytes": &c.bytes, "packets": &c.packets}[name]
		if counter == nil {
			return false
		}
		var ok bool
		if *counter, ok = parseCounter(strings.Fields(strings.Trim(value, `"`))); !ok {
			err = errors.New("a counter is not a number that fits in 64 bits")
		}
		c.given = c.given || name == "packets"
		return true
	})
	return words, c, err
}

func splitStatsRow(body string) (words []string, c counters, err error) {
	m := statsRow.FindStringSubmatch(body)
	if m == nil {
		return nil, c, errors.New(`its row lacks the bytes or the packets; give the output of "print stats" from a wider terminal`)
	}
	chain := strings.TrimSpace(m[1])
	if at := strings.LastIndexByte(chain, ' '); at > 0 {
		// RouterOS 6 leaves the column empty for a rule that names no action.
		if action := chain[at+1:]; actions[action] || chain[at-1] == ' ' || isShortened(action) {
			words, chain = []string{"action=" + shown(action)}, strings.TrimSpace(chain[:at])
		}
	}
	c, err = splitCounters(m[2])
	return append(words, "chain="+shown(chain)), c, err
}

// splitCounters tells the bytes from the packets in "50 507 925 242      50 048 246". Where
// no wider gap parts them, it takes the only cut that gives packets of a possible size.
func splitCounters(text string) (counters, error) {
	groups := strings.Fields(text)
	const mostGroups = 14
	if len(groups) > mostGroups {
		return counters{}, errCounters
	}
	gap := 0
	if parts := wideGap.Split(text, -1); len(parts) == 2 || len(groups) == 2 {
		gap = max(1, min(len(strings.Fields(parts[0])), len(groups)-1))
	}
	var found []counters
	for cut := 1; cut < len(groups); cut++ {
		bytes, okBytes := parseCounter(groups[:cut])
		packets, okPackets := parseCounter(groups[cut:])
		const smallest, largest = 20, 65535
		possible := packets > 0 && smallest <= bytes/packets && bytes/packets <= largest
		if chosen := cut == gap || (gap == 0 && possible); chosen && okBytes && okPackets {
			found = append(found, counters{true, bytes, packets})
		}
	}
	if len(found) != 1 {
		return counters{}, errCounters
	}
	return found[0], nil
}

// parseCounter joins groups of digits, of which all but the first have three.
func parseCounter(groups []string) (n uint64, ok bool) {
	if len(groups) > 1 {
		isOdd := func(group string) bool { return len(group) != 3 }
		if len(groups[0]) > 3 || groups[0][0] == '0' || slices.ContainsFunc(groups[1:], isOdd) {
			return 0, false
		}
	}
	n, err := strconv.ParseUint(strings.Join(groups, ""), 10, 64)
	return n, err == nil
}

// isShortened reports whether a table's column was too narrow for a word.
func isShortened(cell string) bool { return strings.HasSuffix(cell, "..") }

// fitsCell reports whether a table may show a value as this cell.
func fitsCell(value, cell string) bool {
	return value == cell || (isShortened(cell) && strings.HasPrefix(value, strings.TrimRight(cell, ".")))
}
