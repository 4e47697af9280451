package view

import (
	"cmp"
	"slices"

	"aclopt/internal/listops"
	"aclopt/internal/plan"
	"aclopt/internal/report"
)

// The titles of the panes.
const (
	PrimaryOrder   = "Administrator’s list"
	RunningOrder   = "Running order"
	OptimisedOrder = "Optimised order"
	CompiledOrder  = "Compiled ruleset"
)

const (
	foldContext = 2 // unchanged rows that stay in sight beside a change
	minFold     = 4 // fewer rows than this are not worth a fold
)

// Pointer is the administrator's list beside another order of it.
type Pointer struct {
	Model       pointerModel
	Left, Right string // the panes' titles
	Aside       string // follows the left title
	Details     string // the address that describes a rule, given ?rule=
	Orders      []Link // the orders that the right pane can show
	Moves       int
	Guards      int // of a tree
	Counted     bool
}

// pointerModel is what static/pointer.js draws. Positions count from 1.
type pointerModel struct {
	Rules     []pointerRule `json:"rules"`
	Order     []int         `json:"order"`          // empty if it is the list's own, which needs one pane only
	Tree      []treeNode    `json:"tree,omitempty"` // takes the place of Order
	Folds     []fold        `json:"folds"`
	Trailing  []string      `json:"trailing,omitempty"`
	SeqWidth  int           `json:"seqWidth"` // in characters; 0 if the device's numbers are only the positions
	MostHits  float64       `json:"mostHits"`
	TotalHits float64       `json:"totalHits"`
}

type pointerRule struct {
	ruleText
	Seq      string    `json:"seq,omitempty"`
	Remarks  []string  `json:"remarks,omitempty"`
	Place    int       `json:"place,omitempty"` // of its twin; 0 if it has none
	Moved    bool      `json:"moved,omitempty"` // as opposed to making room for others
	Fate     fate      `json:"fate,omitempty"`
	Merged   *ruleText `json:"merged,omitempty"` // its twin, if that stands for several rules
	Tags     []Label   `json:"tags,omitempty"`
	Findings []Label   `json:"findings,omitempty"`
}

type ruleText struct {
	Text string  `json:"text"`
	Hits *uint64 `json:"hits,omitempty"`
}

// treeNode is a rule of a compiled chain, or a guard with what it leads to.
type treeNode struct {
	Rule     int        `json:"rule,omitempty"`
	Guard    string     `json:"guard,omitempty"`
	Chain    string     `json:"chain,omitempty"`
	Children []treeNode `json:"children,omitempty"`
}

// fate is what a clean-up does to a rule.
type fate string

const (
	dropped fate = "dropped"
	merged  fate = "merged"
)

// fold is a run of positions at which neither pane has anything to show.
type fold struct {
	First int `json:"first"`
	Last  int `json:"last"`
}

// NewPointer sets a report's rules beside its order, whose pane has the title right.
func NewPointer(result *plan.Report, right, details string) *Pointer {
	v := &Pointer{Left: PrimaryOrder, Right: right, Details: details}
	m := &v.Model
	*m = pointerModel{Rules: make([]pointerRule, len(result.Rules)), Order: []int{}, Folds: []fold{}, Trailing: result.Trailing}
	for i, rule := range result.Rules {
		m.Rules[i] = pointerRule{ruleText: ruleText{rule.Text, rule.Hits}, Seq: string(rule.Seq), Remarks: rule.Remarks}
		v.Counted = v.Counted || rule.Hits != nil
		m.MostHits, m.TotalHits = max(m.MostHits, HitsOf(rule)), m.TotalHits+HitsOf(rule)
	}
	m.SeqWidth = report.SeqWidth(result.Rules)
	m.annotate(result)
	if result.Compiled != nil && result.Compiled.Tree != nil {
		v.Right, m.Tree = CompiledOrder, v.tree(result.Compiled.Tree)
		m.markEdits(result)
	} else if len(result.Edits) > 0 || !slices.IsSorted(result.Order) {
		v.Moves = m.pair(result)
		m.Folds = m.findFolds()
	}
	return v
}

func (v *Pointer) tree(nodes []plan.Node) (tree []treeNode) {
	for _, n := range nodes {
		node := treeNode{Rule: n.Rule, Chain: n.Chain, Children: v.tree(n.Children)}
		if n.Rule == 0 {
			node.Guard = cmp.Or(n.Guard, "every packet")
			v.Guards++
		}
		tree = append(tree, node)
	}
	return tree
}

// HitsOf returns a rule's hits, or 0 if it has no counter.
func HitsOf(rule report.Rule) float64 {
	if rule.Hits == nil {
		return 0
	}
	return float64(*rule.Hits)
}

// annotate puts findings and constraints on their rules. Mere advice gets a tag and no row.
func (m *pointerModel) annotate(result *plan.Report) {
	for _, f := range result.Findings {
		if f.Rule == 0 {
			continue
		}
		rule := &m.Rules[f.Rule-1]
		switch {
		case f.Accepted != nil:
			rule.Tags = append(rule.Tags, Label{string(f.Kind) + ", accepted", tonePlain})
		case f.Severity == report.SeverityNote:
			rule.Tags = append(rule.Tags, Label{string(f.Kind), tonePlain})
		default:
			rule.Findings = append(rule.Findings, Label{Sentence(f.Brief()), severityTone(f.Severity)})
		}
	}
	for _, c := range result.Constraints {
		for position := c.Rule; position <= max(c.Rule, c.Last); position++ {
			rule := &m.Rules[position-1]
			rule.Tags = append(rule.Tags, Label{constraintTag(c), toneInfo})
		}
	}
}

// pair gives each rule its twin, and returns how many rules move.
func (m *pointerModel) pair(result *plan.Report) (moves int) {
	m.Order = result.Order
	for i, moved := range listops.Moved(result.Order) {
		rule := &m.Rules[result.Order[i]-1]
		rule.Place, rule.Moved = i+1, moved
		if moved {
			moves++
		}
	}
	m.markEdits(result)
	return moves
}

// markEdits says what a clean-up does to each rule.
func (m *pointerModel) markEdits(result *plan.Report) {
	working := result.Working()
	for _, edit := range result.Edits {
		for _, position := range edit.Rules {
			rule := &m.Rules[position-1]
			rule.Fate = dropped
			if place := slices.Index(result.Order, edit.Into) + 1; place != 0 {
				rule.Fate, rule.Place = merged, place
				twin := working[rule.Place-1]
				rule.Merged = &ruleText{twin.Text, twin.Hits}
				m.MostHits = max(m.MostHits, HitsOf(twin))
			}
		}
	}
}

func (r *pointerRule) changes() bool { return r.Moved || r.Fate != "" }

// notableAt reports whether either pane has something to show at an index.
func (m *pointerModel) notableAt(i int) bool {
	left := &m.Rules[i]
	constrained := slices.ContainsFunc(left.Tags, func(tag Label) bool { return tag.Tone == toneInfo })
	rightChanges := i < len(m.Order) && m.Rules[m.Order[i]-1].changes()
	return left.changes() || len(left.Findings) > 0 || constrained || rightChanges
}

func (m *pointerModel) findFolds() []fold {
	folds := []fold{}
	first := 0 // the first index that may be hidden
	hideUpTo := func(end int) {
		if end-first >= minFold {
			folds = append(folds, fold{first + 1, end})
		}
	}
	for i := range m.Rules {
		// The last row of a shortened list is kept, so that a fold is as long in both panes.
		endsShorterPane := i+1 == len(m.Order) && len(m.Order) < len(m.Rules)
		if m.notableAt(i) || endsShorterPane {
			hideUpTo(i - foldContext)
			first = i + 1 + foldContext
		}
	}
	hideUpTo(len(m.Rules))
	return folds
}
