package view

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aclopt/internal/plan"
)

func constraintTag(c plan.Constraint) string {
	switch c.Kind {
	case plan.Pin:
		return "pinned"
	case plan.Limit:
		return fmt.Sprintf("±%d", c.Distance)
	case plan.Weight:
		return fmt.Sprintf("×%g", c.Weight)
	case plan.Block:
		return "kept together"
	}
	return string(c.Kind)
}

// ChangeConstraints applies one of the drawer's forms, which sets or removes the
// constraint of one kind on one rule.
func ChangeConstraints(f *Form, all []plan.Constraint) ([]plan.Constraint, error) {
	c := plan.Constraint{
		Kind: plan.ConstraintKind(f.Trimmed("kind")), Rule: int(f.Integer("rule")),
		Last: int(f.Integer("last")), Distance: int(f.Integer("distance")), Weight: f.Decimal("weight"),
	}
	all = slices.DeleteFunc(slices.Clone(all), func(old plan.Constraint) bool { return old.Kind == c.Kind && old.Rule == c.Rule })
	if !f.Checked("remove") {
		all = append(all, c)
	}
	return all, f.Err()
}

// ReadConstraints reads a field with a constraint on each line.
func ReadConstraints(f *Form, name string) []plan.Constraint {
	var all []plan.Constraint
	for i, line := range strings.Split(f.Raw(name), "\n") {
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		c, ok := parseConstraint(words)
		if !ok {
			f.AddFault(name, fmt.Sprintf("line %d: write pin RULE, limit RULE PLACES, block FIRST LAST or weight RULE FACTOR", i+1))
			return nil
		}
		all = append(all, c)
	}
	return all
}

func parseConstraint(words []string) (c plan.Constraint, ok bool) {
	var err error
	switch c.Kind = plan.ConstraintKind(strings.ToLower(words[0])); {
	case c.Kind == plan.Pin && len(words) == 2:
	case len(words) != 3:
		return c, false
	case c.Kind == plan.Limit:
		c.Distance, err = strconv.Atoi(words[2])
	case c.Kind == plan.Block:
		c.Last, err = strconv.Atoi(words[2])
	case c.Kind == plan.Weight:
		c.Weight, err = strconv.ParseFloat(words[2], 64)
	default:
		return c, false
	}
	if err == nil {
		c.Rule, err = strconv.Atoi(words[1])
	}
	return c, err == nil
}

// SpellConstraints is the inverse of ReadConstraints.
func SpellConstraints(all []plan.Constraint) string {
	var text strings.Builder
	for _, c := range all {
		fmt.Fprint(&text, c.Kind, " ", c.Rule)
		switch c.Kind {
		case plan.Limit:
			fmt.Fprint(&text, " ", c.Distance)
		case plan.Block:
			fmt.Fprint(&text, " ", c.Last)
		case plan.Weight:
			fmt.Fprint(&text, " ", c.Weight)
		}
		text.WriteByte('\n')
	}
	return text.String()
}
