package plan

import (
	"fmt"
	"math"

	"aclopt/internal/human"
)

// ConstraintKind names a limit on the freedom of rules.
type ConstraintKind string

// The kinds of constraint.
const (
	Pin    ConstraintKind = "pin"    // the rule stays at its position
	Limit  ConstraintKind = "limit"  // the rule moves at most Distance places
	Block  ConstraintKind = "block"  // Rule to Last stay together, in order
	Weight ConstraintKind = "weight" // the rule's hits count Weight times when ordering
)

// maxWeight is far beyond any useful priority, and keeps weighted hits finite.
const maxWeight = 1e9

// Constraint limits the freedom of rules. It refers to the administrator's list.
type Constraint struct {
	Kind     ConstraintKind `json:"kind" enum:"pin,limit,block,weight"`
	Rule     int            `json:"rule" minimum:"1" doc:"The rule's position; for a block, its first rule."`
	Last     int            `json:"last,omitempty" doc:"A block's last rule."`
	Distance int            `json:"distance,omitempty" doc:"For a limit, how many places the rule may move."`
	Weight   float64        `json:"weight,omitempty" doc:"For a weight, what the rule's hits are multiplied by."`
}

// String returns the constraint as a clause, such as "rule 3 is pinned".
func (c Constraint) String() string {
	switch c.Kind {
	case Pin:
		return fmt.Sprintf("rule #%d is pinned", c.Rule)
	case Limit:
		return fmt.Sprintf("rule #%d may move at most %s", c.Rule, human.Count(c.Distance, "place"))
	case Block:
		return fmt.Sprintf("rules #%d to #%d stay together", c.Rule, c.Last)
	case Weight:
		return fmt.Sprintf("rule #%d has weight %g", c.Rule, c.Weight)
	}
	return fmt.Sprintf("%q on rule #%d", c.Kind, c.Rule)
}

// Validate checks the constraint against a list of n rules. Valid constraints
// never conflict, because the administrator's own order meets them all.
func (c Constraint) Validate(n int) error {
	switch {
	case c.Kind != Pin && c.Kind != Limit && c.Kind != Block && c.Kind != Weight:
		return fmt.Errorf("unknown constraint %q: use pin, limit, block or weight", c.Kind)
	case c.Rule < 1 || c.Rule > n:
		return fmt.Errorf("%s: there is no rule #%d in a list of %s; give the rule's position, counted from 1, and not its sequence number", c.Kind, c.Rule, human.Count(n, "rule"))
	case c.Kind == Block && c.Last > n:
		return fmt.Errorf("block: there is no rule #%d in a list of %s", c.Last, human.Count(n, "rule"))
	case c.Kind == Block && c.Last <= c.Rule:
		return fmt.Errorf("block: the last rule (%d) must be below the first (%d)", c.Last, c.Rule)
	case c.Kind == Limit && c.Distance < 0:
		return fmt.Errorf("limit: the distance for rule #%d cannot be negative", c.Rule)
	case c.Kind == Weight && (math.IsNaN(c.Weight) || c.Weight <= 0 || c.Weight > maxWeight):
		return fmt.Errorf("weight: the factor for rule #%d must be above 0 and at most %g", c.Rule, maxWeight)
	}
	return nil
}

// span returns the indexes of the first and last rule that c names.
func (c Constraint) span() (first, last int) {
	if c.Kind == Block {
		return c.Rule - 1, c.Last - 1
	}
	return c.Rule - 1, c.Rule - 1
}

// reach returns how many places c lets its rule move, if it limits that.
func (c Constraint) reach() (places int, limited bool) {
	if c.Kind == Limit {
		return c.Distance, true
	}
	return 0, c.Kind == Pin
}

// weighs reports whether c changes its rule's hits. A weight of 1 only keeps the
// rule from clean-up.
func (c Constraint) weighs() bool { return c.Kind == Weight && c.Weight != 1 }

// holds reports whether c is met when rule i is at index place[i].
func (c Constraint) holds(place []int) bool {
	first, last := c.span()
	if places, limited := c.reach(); limited {
		return max(place[first]-first, first-place[first]) <= places
	}
	for i := first; i < last; i++ {
		if place[i+1] != place[i]+1 {
			return false
		}
	}
	return true
}

// Broken returns the first constraint that order does not meet. The constraints
// must be valid for a list of that length.
func Broken(constraints []Constraint, order []int) (Constraint, bool) {
	place := inverse(order)
	for _, c := range constraints {
		if !c.holds(place) {
			return c, true
		}
	}
	return Constraint{}, false
}
