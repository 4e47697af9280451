package compile

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
)

// The administrator's order is recorded in a chain that nothing calls, as comments that hold a
// tag for each rule in turn:
//
//	-A aclopt-order-5d41402abc4b -m comment --comment "order q3Jd0aXfLm9_w2Tz..."
//
// A tag comes from the rule itself and not from its place, so the record outlives rules that
// are added, deleted or moved on the host. Its first part is a digest of the packets that the
// rule is about, which survives the host spelling the rule its own way. The second is a digest
// of the text. Hosts hold these records, so neither digest may ever change.
const (
	recordWord = "order "

	packetsPart, textPart = 5, 3
	tagLength             = packetsPart + textPart
)

func (w *writer) recordChain(l *acl.List) *acl.List {
	return w.Chain(l, platform.OrderPrefix+nameDigits([]byte(l.Name)))
}

func tagOf(l *acl.List, r *acl.Rule) string {
	digest := func(key []byte, n int) string {
		sum := sha256.Sum256(key)
		return base64.RawURLEncoding.EncodeToString(sum[:6])[:n]
	}
	b := boxOf(r.Terms, l.Family)
	key := append(b.appendTo(make([]byte, 0, 256)), r.Outcome.Action...)
	if len(r.Terms) > 0 {
		t := &r.Terms[0]
		key = append(key, byte(t.States))
		for _, ranges := range [][]acl.Range{t.SrcPort, t.DstPort, t.ICMP, t.TCPFlags, t.TOS, t.TTL} {
			for _, r := range ranges {
				key = strconv.AppendUint(append(key, ','), uint64(r.Lo)<<16|uint64(r.Hi), 16)
			}
			key = append(key, ';')
		}
	}
	return digest(key, packetsPart) + digest([]byte(r.Text), textPart)
}

// record returns the chain that records l's order. Where a comment ends depends on the tags
// nearby, so that an edit changes one comment or two.
func (w *writer) record(l *acl.List) *acl.List {
	record := w.recordChain(l)
	tags := make([]string, len(l.Rules))
	for i := range l.Rules {
		tags[i] = tagOf(l, &l.Rules[i])
	}
	most := (w.NoteLength - len(recordWord)) / tagLength
	for len(tags) > 0 {
		n := len(tags)
		if n > most {
			n = most/2 + slices.Index(tags[most/2:most], slices.Min(tags[most/2:most])) + 1
		}
		record.Rules = append(record.Rules, acl.Rule{Text: w.Note(record, recordWord+strings.Join(tags[:n], ""))})
		tags = tags[n:]
	}
	return record
}

func (w *writer) readRecord(record *acl.List) (tags []string) {
	for i := range record.Rules {
		text, ok := strings.CutPrefix(w.ReadNote(record.Rules[i].Text), recordWord)
		for ; ok && len(text) >= tagLength; text = text[tagLength:] {
			tags = append(tags, text[:tagLength])
		}
	}
	return tags
}

// recordedOrder returns l's rules in the order of some tags, and how many of them have none.
// Such a rule goes just below all that it now follows. One whose action was changed on the
// host keeps the place that it had.
func recordedOrder(l *acl.List, recorded []string) (order []int, unknown int) {
	tags := make([]string, len(l.Rules))
	for i := range l.Rules {
		tags[i] = tagOf(l, &l.Rules[i])
	}
	place, used := slices.Repeat([]int{-1}, len(tags)), make([]bool, len(recorded))
	match := func(length int) {
		waiting := map[string][]int{}
		for k, tag := range recorded {
			if !used[k] {
				waiting[tag[:length]] = append(waiting[tag[:length]], k)
			}
		}
		for i, tag := range tags {
			if queue := waiting[tag[:length]]; place[i] < 0 && len(queue) > 0 {
				place[i], used[queue[0]], waiting[tag[:length]] = queue[0], true, queue[1:]
			}
		}
	}
	match(tagLength)
	match(packetsPart)
	for _, action := range []acl.Action{acl.Permit, acl.Deny, acl.Reject, acl.Return, acl.Other} {
		if !slices.Contains(place, -1) {
			break
		}
		for i, r := range l.Rules {
			if r.Outcome.Action = action; place[i] < 0 {
				tags[i] = tagOf(l, &r)
			}
		}
		match(packetsPart)
	}
	lowest := -1
	for i := range place {
		if place[i] < 0 {
			place[i] = lowest
			unknown++
		}
		lowest, order = max(lowest, place[i]), append(order, i)
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(place[a], place[b]) })
	return order, unknown
}
