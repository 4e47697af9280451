package view

import (
	"net/url"

	"aclopt/internal/search"
	"aclopt/internal/service/reach"
)

// SearchPage is a search of the fleet, and once one is made, its answers.
type SearchPage struct {
	Frame
	Request reach.Request
	Found   *reach.Found
	Amounts []Link
	Pager   Pager
}

// States returns the stages of a connection to choose from.
func (SearchPage) States() []Option {
	return []Option{{Text: "Any packet"}, {Value: search.StateNew, Text: "New connections"}, {Value: search.StateEstablished, Text: "Established"}}
}

// Narrowed reports whether any of the less usual fields is filled in.
func (p SearchPage) Narrowed() bool {
	r := p.Request
	return r.SrcPort+r.In+r.Out+r.Device+r.List != ""
}

// Answers returns the answers as the page draws them.
func (p SearchPage) Answers() []SearchAnswer {
	answers := make([]SearchAnswer, len(p.Found.Items))
	for i := range answers {
		a := &p.Found.Items[i]
		answers[i].Answer = a
		if a.More && p.Request.Rules == 0 {
			query, _ := url.ParseQuery(p.Form.Query.Encode()) // a copy
			query.Del("cursor")
			query.Set("device_id", FormatInt(a.DeviceID))
			query.Set("acl", a.Name)
			answers[i].AllRules = "/search?" + query.Encode()
		}
	}
	return answers
}

// SearchAnswer is what one list does with the traffic.
type SearchAnswer struct {
	*reach.Answer
	AllRules string // the address of the same answer with every rule, if some are left out
}

// Badge gives the answer a tone. Whether a permit is good or bad is for the reader to say.
func (a SearchAnswer) Badge() Label {
	tones := map[search.Amount]Tone{search.All: toneInfo, search.Some: toneInfo, search.None: tonePlain, search.Undecided: toneWarn}
	return Label{Text: a.Headline(), Tone: tones[a.Permitted]}
}

// SearchRow is one rule of an answer.
type SearchRow struct {
	search.DecidingRule
	Verdict string
	ListID  int64 // 0 for a rule of a called chain
}

// Rows returns the rules that permit and then those that deny, each jump with the rules below it.
func (a SearchAnswer) Rows() (rows []SearchRow) {
	add := func(rules []search.DecidingRule, verdict, doubtful string) {
		row := func(r search.DecidingRule, listID int64) SearchRow {
			if r.Certain {
				return SearchRow{r, verdict, listID}
			}
			return SearchRow{r, doubtful, listID}
		}
		for _, r := range rules {
			rows = append(rows, row(r, a.ListID))
			for _, called := range r.Called {
				rows = append(rows, row(called, 0))
			}
		}
	}
	add(a.Rules, "permits", "may permit")
	add(a.DeniedBy, "denies", "may deny")
	return rows
}

// AmountLinks returns the links that narrow a search to one answer.
func AmountLinks(counts reach.AnswerCounts, chosen search.Amount, to func(amount string) string) []Link {
	names := map[search.Amount]string{search.All: "Permit all", search.Some: "Permit some", search.None: "Permit none", search.Undecided: "Undecided"}
	links := []Link{{Text: "Every ACL", URL: to(""), Current: chosen == ""}}
	for _, amount := range reach.Amounts {
		n := *counts.Of(amount)
		if links[0].Count += n; n > 0 || amount == chosen {
			links = append(links, Link{Text: names[amount], URL: to(string(amount)), Count: n, Current: amount == chosen})
		}
	}
	return links
}

// Mentions is the rules that name an address.
type Mentions struct {
	Address string
	Rules   []reach.Mention
	Pager   Pager
}
