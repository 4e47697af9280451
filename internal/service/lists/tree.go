package lists

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
	"aclopt/internal/platform"
	"aclopt/internal/platform/all"
	"aclopt/store"
)

// A compiled chain is stored as the administrator's plain list, so that its ids, hits and
// findings are those of any other list. Beside it stands the tree that its device runs. Only
// costs, exports and pushes look at that.

// Tree is the shape of a compiled chain. As stored, its positions are those of the running list.
type Tree struct {
	plan.Compiled

	// Cost is an estimate from the time that the tree was stored, until pulls measure it.
	Cost float64 `json:"cost"`

	// Uncounted says that some guards or rules have no counter, so that pulls never measure it.
	Uncounted bool `json:"uncounted,omitempty"`
}

// notOnDevice is the tree of a chain that folding made, to hold a rule that someone added
// under a guard. The device gets that chain when its caller is next pushed.
const notOnDevice = "# not on the device\n"

// IsCompiled reports whether the device runs this version as a tree.
func (v *Version) IsCompiled() bool { return v.TreeShape != nil }

// IsOnDevice is false for a chain that so far exists only in the administrator's lists.
func (v *Version) IsOnDevice() bool { return v.TreeText != notOnDevice }

// TreeWorst is the most rules and guards of a compiled version that a packet can be tested against.
func (v *Version) TreeWorst() int { return v.shape.WorstAfter }

// treeText writes a chain and its generated chains.
func treeText(parts []*acl.List) string {
	return all.Of(parts[0].Platform).Syntax.WriteChains(inFixedOrder(parts))
}

func inFixedOrder(parts []*acl.List) []*acl.List {
	parts = slices.Clone(parts)
	slices.SortFunc(parts[1:], func(a, b *acl.List) int { return strings.Compare(a.Name, b.Name) })
	return parts
}

// NewTree returns what is stored of a chain that runs as some parts.
func NewTree(parts []*acl.List, shape Tree) (store.Tree, error) {
	shape.Uncounted = !countsEveryRule(parts)
	text, err := json.Marshal(shape)
	return store.Tree{TreeText: treeText(parts), TreeShape: text}, err
}

func countsEveryRule(parts []*acl.List) bool {
	return !slices.ContainsFunc(parts, func(l *acl.List) bool {
		return !platform.IsOrderRecord(l.Name) && slices.ContainsFunc(l.Rules, func(r acl.Rule) bool { return r.Uncounted })
	})
}

func readShape(stored store.Tree) (shape Tree, err error) {
	if stored.TreeShape != nil {
		err = json.Unmarshal(stored.TreeShape, &shape)
	}
	return shape, err
}

// ParseRunning returns the chains that a device runs for a list: plain, or else those of its
// tree, with the list's own first.
func ParseRunning(l *store.List, plain *acl.List, tree store.Tree) ([]*acl.List, error) {
	switch tree.TreeText {
	case "":
		return []*acl.List{plain}, nil
	case notOnDevice:
		return nil, nil
	}
	config, err := parseOwnText(l.Platform, tree.TreeText)
	if err != nil {
		return nil, fmt.Errorf("reading the stored tree of %s: %w", l.Name, err)
	}
	top := slices.IndexFunc(config.Lists, func(found *acl.List) bool { return IsList(l, found) })
	if top < 0 {
		return nil, fmt.Errorf("the stored tree of %s does not hold it", l.Name)
	}
	parts := slices.Concat(config.Lists[top:top+1], config.Lists[:top], config.Lists[top+1:])
	for _, part := range parts {
		ForgetNumbers(part)
	}
	parts[0].ReadOnly = l.ReadOnly
	return parts, nil
}

// Repoint returns a copy of some nodes with each rule's position changed, and with the
// hits that it has at its new position.
func Repoint(nodes []plan.Node, position func(int) int, hits func(position int) uint64) []plan.Node {
	nodes = slices.Clone(nodes)
	for i := range nodes {
		n := &nodes[i]
		if n.Rule > 0 {
			n.Rule = position(n.Rule)
			n.Hits = hits(n.Rule)
			continue
		}
		n.Children, n.Hits = Repoint(n.Children, position, hits), 0
		for _, child := range n.Children {
			n.Hits = listops.AddCounts(n.Hits, child.Hits)
		}
	}
	return nodes
}

// compiled returns the tree that runs, over the positions of the administrator's list, or nil.
func (w *Workspace) compiled(hits func(position int) uint64) *plan.Compiled {
	if !w.IsCompiled() {
		return nil
	}
	c := w.shape.Compiled
	c.Tree = Repoint(c.Tree, func(running int) int { return w.Order[running-1] + 1 }, hits)
	return &c
}

// treeCost returns the rules and guards that a packet meets in a compiled chain, and whether
// that was counted.
func (w *Workspace) treeCost() (cost float64, counted bool) {
	if seen := w.Traffic.thisVersion; seen.Packets > 0 && !w.shape.Uncounted {
		return seen.Cost, true
	}
	return estimateOf(&w.List, w.shape), false
}

// estimateOf returns the latest estimate of the cost of a list's current tree.
func estimateOf(l *store.List, shape Tree) float64 {
	if l.ReportSnapshotID == l.SnapshotID && l.Cost != nil {
		return *l.Cost
	}
	return shape.Cost
}

// runningParts returns the chains that the device runs for a member. Its rules have the hits
// that they have in weighed, which is its primary list.
func (w *Workspace) runningParts(weighed *acl.List) ([]*acl.List, error) {
	running := weighed.Reordered(w.Order)
	parts, err := ParseRunning(&w.List, running, w.Tree)
	if err != nil || !w.IsCompiled() {
		return parts, err
	}
	byName := map[string]*acl.List{}
	for _, part := range parts {
		part.Counted, byName[part.Name] = running.Counted, part
	}
	var weigh func(l *acl.List, nodes []plan.Node)
	weigh = func(l *acl.List, nodes []plan.Node) {
		at := 0 // the rules that are no guards are, in turn, the nodes that are none
		for _, n := range nodes {
			if n.Rule == 0 {
				weigh(byName[n.Chain], n.Children)
				continue
			}
			for isGuard(&l.Rules[at]) {
				at++
			}
			l.Rules[at].Hits = running.Rules[n.Rule-1].Hits
			at++
		}
	}
	parts[0].DefaultHits = running.DefaultHits
	weigh(parts[0], w.shape.Tree)
	return parts, nil
}

func isGuard(r *acl.Rule) bool {
	return slices.ContainsFunc(listops.Targets(r), func(t acl.Target) bool { return platform.IsGenerated(t.Chain) })
}
