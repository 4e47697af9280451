package reach

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"aclopt/acl"
	"aclopt/internal/search"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Searcher searches the lists of every device.
type Searcher struct {
	db *store.DB

	// turns limits the batches of devices that all searches together hold in memory.
	turns chan struct{}
}

// NewSearcher returns a Searcher of the lists in db.
func NewSearcher(db *store.DB) *Searcher {
	const mostTurns = 8 // each holds a connection for a moment
	return &Searcher{db, make(chan struct{}, min(runtime.GOMAXPROCS(0)+1, mostTurns))}
}

// Scope narrows a search to some lists. Its zero value is the fleet.
type Scope struct {
	Device string `query:"device" doc:"Part of a device's name or address."`
	List   string `query:"acl" doc:"A list's name. Chains that are only called, or are not for filtering, are searched only by name."`
}

// Request is a search of the fleet.
type Request struct {
	search.Query
	Scope
	DeviceID  int64         `query:"device_id"`
	Permitted search.Amount `query:"permitted" enum:"all,some,none,undecided" doc:"Only the lists with this answer. The counts still cover all."`
	Rules     int           `query:"rules" minimum:"0" maximum:"1000" doc:"The most permitting rules, and denying rules, to give for each list; 10 if not given."`
}

const (
	defaultRules = 10

	// MostRules is the largest Request.Rules.
	MostRules = 1000
)

// Answer is what one stored list does with the traffic.
type Answer struct {
	search.Answer
	ListID   int64      `json:"acl_id"`
	DeviceID int64      `json:"device_id"`
	PulledAt *time.Time `json:"pulled_at" doc:"When the device last showed its lists."`
}

// Found is a page of answers, the most open packet filters first.
type Found struct {
	Traffic string       `json:"traffic"`
	Counts  AnswerCounts `json:"counts"`
	usecase.Page[Answer]
}

// AnswerCounts is how many lists permit each amount of the traffic.
type AnswerCounts struct {
	All       int `json:"all"`
	Some      int `json:"some"`
	None      int `json:"none"`
	Undecided int `json:"undecided"`

	Unread int `json:"unread_devices" doc:"Devices that have never been pulled, and so were not searched."`
}

// Amounts is the order of answers.
var Amounts = []search.Amount{search.All, search.Some, search.Undecided, search.None}

// Of returns the count of one amount.
func (c *AnswerCounts) Of(a search.Amount) *int {
	return map[search.Amount]*int{search.All: &c.All, search.Some: &c.Some, search.None: &c.None, search.Undecided: &c.Undecided}[a]
}

// Search proves for every list how much of some traffic it permits. It finds the rules and
// examples only for the page that it returns.
func (s *Searcher) Search(ctx context.Context, by usecase.Actor, in Request, p usecase.Paging) (*Found, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return nil, err
	}
	traffic, err := in.Parse()
	if fault, ok := errors.AsType[*search.FieldError](err); ok {
		return nil, usecase.InvalidField(fault.Field, "%v", fault.Err)
	}
	if in.Permitted != "" && !slices.Contains(Amounts, in.Permitted) {
		return nil, usecase.InvalidField("permitted", "%.40q is not all, some, none or undecided", in.Permitted)
	}
	devices, err := s.devices(ctx, in.Device, in.DeviceID)
	if err != nil {
		return nil, err
	}
	answers, err := collect(ctx, s, devices, func(d storedDevice) []Answer {
		return answersOf(d, in.includes, func(parsed parsedDevice, l *acl.List) (search.Answer, bool) {
			if in.List == "" && parsed.IsHelper(l) {
				return search.Answer{}, false
			}
			return parsed.Decide(ctx, l, traffic)
		})
	})
	if err != nil {
		return nil, err
	}
	found := &Found{Traffic: traffic.String(), Counts: countAnswers(answers, devices)}
	answers = slices.DeleteFunc(answers, func(a Answer) bool { return in.Permitted != "" && a.Permitted != in.Permitted })
	slices.SortFunc(answers, compareAnswers)
	if found.Page, err = usecase.PageOf(p, answers); err != nil {
		return nil, err
	}
	most := min(cmp.Or(max(in.Rules, 0), defaultRules), MostRules)
	found.Items, err = s.explain(ctx, devices, found.Items, traffic, most)
	return found, err
}

func (in Scope) includes(l *store.List) bool { return in.hasName(l.Name) }
func (in Scope) hasName(name string) bool    { return in.List == "" || strings.EqualFold(in.List, name) }

func (s *Searcher) devices(ctx context.Context, part string, id int64) ([]store.Device, error) {
	devices, err := s.db.Devices(ctx, store.DeviceFilter{Search: part}, 0, math.MaxInt32)
	return slices.DeleteFunc(devices, func(d store.Device) bool { return id != 0 && d.ID != id }), err
}

func countAnswers(answers []Answer, devices []store.Device) (c AnswerCounts) {
	for i := range answers {
		*c.Of(answers[i].Permitted)++
	}
	for i := range devices {
		if devices[i].PulledAt == nil {
			c.Unread++
		}
	}
	return c
}

// rank puts the most open packet filters first, then the lists for NAT, logins and the
// like, and last all that permit nothing.
func (a *Answer) rank() int {
	rank := slices.Index(Amounts, a.Permitted)
	if !a.Filters || a.Permitted == search.None {
		rank += len(Amounts)
	}
	return rank
}

func compareAnswers(a, b Answer) int {
	return cmp.Or(a.rank()-b.rank(), cmp.Compare(a.Device, b.Device), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Family, b.Family))
}

// explain answers again for the lists of a page, with their rules.
func (s *Searcher) explain(ctx context.Context, devices []store.Device, page []Answer, traffic search.Traffic, most int) ([]Answer, error) {
	deviceIDs, listIDs := map[int64]bool{}, map[int64]bool{}
	for i := range page {
		deviceIDs[page[i].DeviceID], listIDs[page[i].ListID] = true, true
	}
	devices = slices.DeleteFunc(slices.Clone(devices), func(d store.Device) bool { return !deviceIDs[d.ID] })
	explained, err := collect(ctx, s, devices, func(d storedDevice) []Answer {
		return answersOf(d, func(l *store.List) bool { return listIDs[l.ID] }, func(parsed parsedDevice, l *acl.List) (search.Answer, bool) {
			return parsed.Explain(ctx, l, traffic, most)
		})
	})
	slices.SortFunc(explained, compareAnswers)
	return explained, err
}

// answersOf asks about each wanted list of a device.
func answersOf(d storedDevice, wanted func(*store.List) bool, ask func(parsedDevice, *acl.List) (search.Answer, bool)) (answers []Answer) {
	parsed, wantedIDs := d.parse(wanted), map[int64]bool{}
	for _, l := range d.lists {
		wantedIDs[l.ID] = wanted(l.List)
	}
	for _, l := range parsed.Lists {
		id := parsed.ids[search.KeyOf(l)]
		if !wantedIDs[id] {
			continue
		}
		if a, enters := ask(parsed, l); enters {
			answers = append(answers, Answer{a, id, d.ID, d.PulledAt})
		}
	}
	return answers
}

// collect returns all that find gives for some devices, in no order. It reads a few
// devices at a time and keeps none of their lists, so a fleet of any size fits in memory.
func collect[T any](ctx context.Context, s *Searcher, devices []store.Device, find func(storedDevice) []T) ([]T, error) {
	const batchSize = 16
	var mu sync.Mutex
	all := []T{}
	group, groupCtx := errgroup.WithContext(ctx)
	for batch := range slices.Chunk(devices, batchSize) {
		select {
		case s.turns <- struct{}{}:
		case <-groupCtx.Done():
			return nil, cmp.Or(group.Wait(), ctx.Err())
		}
		group.Go(func() error {
			defer func() { <-s.turns }()
			stored, err := readDevices(groupCtx, s.db.Queries, batch)
			for _, d := range stored {
				found := find(d)
				mu.Lock()
				all = append(all, found...)
				mu.Unlock()
			}
			return err
		})
	}
	err := group.Wait()
	return all, cmp.Or(err, ctx.Err())
}
