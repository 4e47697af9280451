package view

import (
	"fmt"
	"html/template"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/lists"
)

// Funcs is what templates may call.
var Funcs = template.FuncMap{
	"ago":            func(t time.Time) string { return relative(time.Until(t)) },
	"bound":          bound,
	"capital":        capital,
	"cost":           cost,
	"count":          human.Count[int],
	"duration":       SpellSeconds,
	"grouped":        human.Grouped[int],
	"join":           strings.Join,
	"open":           report.Open,
	"percent":        report.Percent,
	"platform":       platformName,
	"saving":         report.Saving,
	"spans":          codeSpans,
	"sentence":       Sentence,
	"short":          short,
	"step":           stepName,
	"more":           func(p changes.ProposalSummary) string { return strings.TrimPrefix(lists.ProposalLists(&p), p.List) },
	"kind":           proposalKindName,
	"state":          ProposalLabel,
	"status":         statusLabel,
	"listStatus":     listLabel,
	"gainsFromOrder": GainsFromOrder,
	"jobState":       jobLabel,
	"cause":          CauseName,
	"speed":          speedOf,
	"speedWord":      speedLabel,
	"severity":       severityTone,
	"health":         deviceLabel,
}

// Sentence turns an error's text into a sentence. A first word that looks like
// a name, such as edge-1, keeps its case.
func Sentence(text string) string {
	text = strings.TrimSpace(text)
	if text == "" {
		return ""
	}
	word, _, _ := strings.Cut(text, " ")
	if !strings.ContainsFunc(strings.TrimRight(word, ":,"), func(r rune) bool { return !unicode.IsLower(r) }) && word != "aclopt" {
		text = capital(text)
	}
	if !strings.ContainsAny(text[len(text)-1:], ".?!") {
		text += "."
	}
	return text
}

func capital(text string) string {
	_, size := utf8.DecodeRuneInString(text)
	return strings.ToUpper(text[:size]) + text[size:]
}

// span is a piece of a text that marks code with backticks.
type span struct {
	Text string
	Code bool
}

func codeSpans(text string) []span {
	parts := strings.Split(text, "`")
	spans := make([]span, len(parts))
	for i, part := range parts {
		spans[i] = span{part, i%2 == 1}
	}
	return spans
}

// short writes a quantity with three significant digits, such as 1.25M.
func short(v float64) string {
	if v > 0 && v < 0.01 {
		return "<0.01"
	}
	for _, suffix := range []string{"", "K", "M", "B", "T"} {
		if v < 999.5 {
			return strconv.FormatFloat(v, 'g', 3, 64) + suffix
		}
		v /= 1000
	}
	return strconv.FormatFloat(v*1e15, 'e', 2, 64)
}

func cost(v float64) string {
	switch {
	case v >= 999.95:
		return human.Grouped(int(math.Round(v)))
	case v >= 9.995:
		return strconv.FormatFloat(v, 'f', 1, 64)
	}
	return strconv.FormatFloat(v, 'f', 2, 64)
}

// bound says how close to the best possible a cost is proved to be, rounding
// against it. It is empty if nothing of use was proved.
func bound(optimal bool, cost, lowerBound float64) string {
	switch {
	case optimal:
		return "optimal"
	case lowerBound <= 0, cost/lowerBound-1 > report.WidestUsefulGap:
		return ""
	}
	return "within " + report.Gap(cost/lowerBound-1)
}

func relative(d time.Duration) string {
	var span string
	switch size := d.Abs(); {
	case size < 2*time.Second:
		return "just now"
	case size < time.Minute:
		span = fmt.Sprintf("%d s", size/time.Second)
	case size < time.Hour:
		span = fmt.Sprintf("%d min", size/time.Minute)
	case size < 2*human.Day:
		span = fmt.Sprintf("%d h", size/time.Hour)
	default:
		span = fmt.Sprintf("%d days", size/human.Day)
	}
	if d > 0 {
		return "in " + span
	}
	return span + " ago"
}

func nounFor(kind acl.Kind) string {
	if kind == acl.Chain {
		return "chain"
	}
	return "ACL"
}

func platformName(p acl.Platform) string { return all.Of(p).Label }

// PlatformOptions offers every platform, after any options that come first.
func PlatformOptions(first ...Option) []Option {
	return OptionsOf(all.Names(), platformName, first...)
}
