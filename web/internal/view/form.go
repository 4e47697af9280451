package view

import (
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"aclopt/internal/human"
	"aclopt/internal/service/usecase"
)

// Form holds what was typed and what is wrong with it. Fields have the names that
// the service gives them, so that its faults land beside the right input.
type Form struct {
	Query  url.Values
	Posted bool
	faults []usecase.FieldError

	// Problem is what no field's fault explains.
	Problem string
}

// Fill gives a form its starting values, unless it is being shown again.
func (f *Form) Fill(values url.Values) {
	if !f.Posted {
		f.Query = values
	}
}

// Raw returns a field as it was typed. Browsers send line ends as CRLF.
func (f *Form) Raw(name string) string { return strings.ReplaceAll(f.Query.Get(name), "\r\n", "\n") }

// Trimmed returns a field without the space around it.
func (f *Form) Trimmed(name string) string { return strings.TrimSpace(f.Raw(name)) }

// Checked reports whether a box is ticked.
func (f *Form) Checked(name string) bool { return f.Query.Get(name) != "" }

// Integer reads a whole number, where nothing means 0.
func (f *Form) Integer(name string) int64 {
	text := f.Trimmed(name)
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil && text != "" {
		f.AddFault(name, "give a whole number, in digits only")
		return 0
	}
	return n
}

// Integers reads the whole numbers of a field that is sent several times.
func (f *Form) Integers(name string) (numbers []int64) {
	for _, text := range f.Query[name] {
		n, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			f.AddFault(name, "give whole numbers, in digits only")
			return nil
		}
		numbers = append(numbers, n)
	}
	return numbers
}

// Decimal reads a number, where nothing means 0.
func (f *Form) Decimal(name string) float64 {
	text := f.Trimmed(name)
	v, err := strconv.ParseFloat(text, 64)
	if (err != nil || math.IsNaN(v) || math.IsInf(v, 0)) && text != "" {
		f.AddFault(name, "give a number, such as 2.5")
		return 0
	}
	return v
}

// Seconds reads a time such as 90s, 1h30m or 7d, where nothing means 0.
func (f *Form) Seconds(name string) int64 {
	text := strings.ReplaceAll(f.Trimmed(name), " ", "")
	d, err := human.ParseDuration(text)
	if (err != nil || d < 0 || d%time.Second != 0) && text != "" {
		f.AddFault(name, "give whole seconds or more, with a unit, such as 30s, 15m, 1h or 7d")
		return 0
	}
	return int64(d / time.Second)
}

// SpellSeconds is the inverse of Form.Seconds.
func SpellSeconds(n int64) string {
	for _, unit := range []struct {
		size time.Duration
		name string
	}{{human.Day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}} {
		if size := int64(unit.size / time.Second); n != 0 && n%size == 0 {
			return FormatInt(n/size) + unit.name
		}
	}
	return FormatInt(n) + "s"
}

// FormatInt writes a whole number as Integer reads it.
func FormatInt(n int64) string { return strconv.FormatInt(n, 10) }

// FormatFloat writes a number as Decimal reads it.
func FormatFloat(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

// FormatBool writes a box's state as Checked reads it.
func FormatBool(on bool) string {
	if on {
		return "on"
	}
	return ""
}

// AddFault notes what is wrong with a field.
func (f *Form) AddFault(name, message string) {
	f.faults = append(f.faults, usecase.FieldError{Field: name, Message: message})
}

// Err returns the faults found in reading the form, if any.
func (f *Form) Err() error {
	if len(f.faults) == 0 {
		return nil
	}
	return &usecase.Error{Code: usecase.Invalid, Message: f.faults[0].Field + ": " + f.faults[0].Message, Fields: f.faults}
}

// Explain takes on a refusal. A fault in a field that was not sent has no input to stand beside.
func (f *Form) Explain(refused *usecase.Error) {
	f.faults = refused.Fields
	unplaced := func(fault usecase.FieldError) bool { return !f.Query.Has(fault.Field) }
	if len(f.faults) == 0 || slices.ContainsFunc(f.faults, unplaced) {
		f.Problem = Sentence(refused.Message)
	}
}

// Refused reports whether the form is being shown again.
func (f *Form) Refused() bool { return f.Problem != "" || len(f.faults) > 0 }

// Value returns what a field holds.
func (f *Form) Value(name string) string { return f.Query.Get(name) }

// Field is one input, as the template "field" draws it.
type Field struct {
	Type, Name, Label, Hint, Value, Fault string

	Options      []Option
	Rows         int
	Autocomplete string
	Autofocus    bool
}

// Option is one choice of a select or a set of boxes.
type Option struct {
	Value, Text string
	Chosen      bool
}

func (f *Form) field(kind, name, label string, hint []string) Field {
	var faults []string
	for _, fault := range f.faults {
		if fault.Field == name {
			faults = append(faults, Sentence(fault.Message))
		}
	}
	return Field{
		Type: kind, Name: name, Label: label, Hint: strings.Join(hint, " "),
		Value: f.Query.Get(name), Fault: strings.Join(faults, " "), Autocomplete: "off",
	}
}

// Text is an input of one line.
func (f *Form) Text(name, label string, hint ...string) Field {
	return f.field("text", name, label, hint)
}

// Check is a box to tick.
func (f *Form) Check(name, label string, hint ...string) Field {
	return f.field("checkbox", name, label, hint)
}

// File is an upload.
func (f *Form) File(name, label string, hint ...string) Field {
	return f.field("file", name, label, hint)
}

// Area is an input of several lines.
func (f *Form) Area(name, label string, rows int, hint ...string) Field {
	area := f.field("textarea", name, label, hint)
	area.Rows = rows
	return area
}

// Secret is a password field, which is never filled in again.
func (f *Form) Secret(name, label string, hint ...string) Field {
	return f.field("password", name, label, hint).Blank().Completes("new-password")
}

// Select is a choice of one option.
func (f *Form) Select(name, label string, options []Option, hint ...string) Field {
	choice := f.field("select", name, label, hint)
	choice.Options = slices.Clone(options)
	for i := range choice.Options {
		choice.Options[i].Chosen = slices.Contains(f.Query[name], options[i].Value)
	}
	return choice
}

// Choices is a set of check boxes with one name.
func (f *Form) Choices(name, label string, options []Option, hint ...string) Field {
	choices := f.Select(name, label, options, hint...)
	choices.Type = "choices"
	return choices
}

// Blank keeps what was typed out of the page.
func (f Field) Blank() Field {
	f.Value = ""
	return f
}

// Focused puts the cursor in the field.
func (f Field) Focused() Field {
	f.Autofocus = true
	return f
}

// Completes tells the browser what it may fill the field with.
func (f Field) Completes(with string) Field {
	f.Autocomplete = with
	return f
}

// OptionsOf offers each of a set of names, after any options that come first.
func OptionsOf[T ~string](names []T, text func(T) string, first ...Option) []Option {
	for _, name := range names {
		first = append(first, Option{Value: string(name), Text: text(name)})
	}
	return first
}

// AsIs shows an option under its own name.
func AsIs[T ~string](name T) string { return string(name) }

// Parameter is a hidden field.
type Parameter struct{ Name, Value string }
