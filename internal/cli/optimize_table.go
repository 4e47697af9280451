package cli

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"aclopt/internal/human"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
	"aclopt/internal/report"
)

// A sideBySide is the table of the original order beside the working order.
// Both sides point to a rule by its original position, and the left also gives the
// device's own number where that is another.
type sideBySide struct {
	left, right []report.Rule
	marks       []string // by position - 1: how the rule changed, if it did

	numberWidth, seqWidth, hitsWidth, leftWidth, rightWidth int
}

// narrowestText is the least width of a column of rules, and its title is cut to fit.
const narrowestText = 10

const (
	markNone    = " "
	markUp      = "↑"
	markDown    = "↓"
	markLevel   = "" // it changes places with others, and ends where it began
	markDropped = "-"
	markMerged  = "+"

	seqTitle, leftTitle, rightTitle = "Seq", "Running order", "Optimised order"
)

func newSideBySide(r *plan.Report, width int) *sideBySide {
	t := &sideBySide{
		left: r.Rules, right: r.Working(), marks: marksOf(r),
		numberWidth: len(positionText(len(r.Rules))), hitsWidth: len("Hits"), leftWidth: len(leftTitle),
	}
	for _, rule := range t.left {
		t.hitsWidth = max(t.hitsWidth, len(hitsText(rule)))
		t.leftWidth = max(t.leftWidth, textWidth(printable(rule.Text)))
	}
	if width := report.SeqWidth(r.Rules); width > 0 {
		t.seqWidth = max(width, len(seqTitle))
	}
	furniture := textWidth(t.format(tableLine{})) - t.leftWidth
	room := max(width-furniture, 2*narrowestText)
	t.leftWidth = min(t.leftWidth, room/2)
	t.rightWidth = room - t.leftWidth
	return t
}

func marksOf(r *plan.Report) []string {
	marks := slices.Repeat([]string{markDropped}, len(r.Rules))
	survivors := slices.Sorted(slices.Values(r.Order))
	for i, moved := range listops.Moved(r.Order) {
		switch position := r.Order[i]; {
		case !moved:
			marks[position-1] = markNone
		case position > survivors[i]:
			marks[position-1] = markUp
		case position < survivors[i]:
			marks[position-1] = markDown
		default:
			marks[position-1] = markLevel
		}
	}
	for _, e := range r.Edits {
		if e.Into != 0 {
			marks[e.Into-1] = markMerged
		}
	}
	return marks
}

func hitsText(rule report.Rule) string {
	if rule.Hits == nil {
		return ""
	}
	return human.Grouped(*rule.Hits)
}

func positionText(position int) string { return "#" + strconv.Itoa(position) }

func cutTo(title string, width int) string { return wrap(title, width, "")[0] }

type tableLine struct{ leftNumber, seq, hits, leftText, mark, rightNumber, rightText string }

func (t *sideBySide) format(l tableLine) string {
	seq := ""
	if t.seqWidth > 0 {
		seq = fmt.Sprintf("%*s  ", t.seqWidth, l.seq)
	}
	return fmt.Sprintf("%*s  %*s  %s%-*s  │ %1s %*s  %s", t.numberWidth+2, l.leftNumber, t.hitsWidth, l.hits, seq,
		t.leftWidth, l.leftText, l.mark, t.numberWidth, l.rightNumber, l.rightText)
}

func (t *sideBySide) line(w io.Writer, l tableLine) {
	fmt.Fprintln(w, strings.TrimRight(t.format(l), " "))
}

func (t *sideBySide) print(w io.Writer, unfold bool) {
	const context, shortestFold = 2, 5
	t.line(w, tableLine{leftNumber: "#", seq: seqTitle, hits: "Hits", leftText: cutTo(leftTitle, t.leftWidth), rightNumber: "#", rightText: cutTo(rightTitle, t.rightWidth)})
	for i := 0; i < len(t.left); {
		end := i
		for end < len(t.left) && t.steady(end) {
			end++
		}
		if hidden := end - i - 2*context; hidden >= shortestFold && !unfold {
			t.rows(w, i, i+context)
			fmt.Fprintf(w, "%*s  %s in which nothing moves\n", t.numberWidth+2, "⋮", human.Count(hidden, "row"))
			i = end - context
		}
		end = min(end+1, len(t.left))
		t.rows(w, i, end)
		i = end
	}
}

// steady reports whether the rules on both sides of a row keep their order.
func (t *sideBySide) steady(row int) bool {
	return t.marks[row] == markNone && (row >= len(t.right) || t.marks[t.right[row].Position-1] == markNone)
}

func (t *sideBySide) rows(w io.Writer, from, to int) {
	for row := from; row < to; row++ {
		left := t.left[row]
		leftNumber, leftLines := positionText(left.Position), wrap(left.Text, t.leftWidth, "  ")
		if mark := t.marks[row]; mark == markDropped || mark == markMerged {
			leftNumber = markDropped + " " + leftNumber
		}
		var mark, rightNumber string
		var rightLines []string
		if row < len(t.right) {
			right := t.right[row]
			mark, rightNumber, rightLines = t.marks[right.Position-1], positionText(right.Position), wrap(right.Text, t.rightWidth, "  ")
		}
		height := max(len(leftLines), len(rightLines))
		leftLines = append(leftLines, make([]string, height-len(leftLines))...)
		rightLines = append(rightLines, make([]string, height-len(rightLines))...)
		t.line(w, tableLine{leftNumber, printable(string(left.Seq)), hitsText(left), leftLines[0], mark, rightNumber, rightLines[0]})
		for i := 1; i < height; i++ {
			t.line(w, tableLine{leftText: leftLines[i], rightText: rightLines[i]})
		}
	}
}
