package usecase

import (
	"cmp"
	"math"
	"strconv"
)

const (
	defaultPageSize = 100
	maxPageSize     = 1000
)

// Paging asks for one page of a collection. Its zero value is the first.
type Paging struct {
	Cursor string `query:"cursor" doc:"The value of next from the previous page."`
	Limit  int    `query:"limit" minimum:"0" maximum:"1000" doc:"Items on a page; 100 if not given."`
}

// Page is part of a collection.
type Page[T any] struct {
	Items []T     `json:"items"`
	Next  *string `json:"next" doc:"The cursor of the next page, or null on the last."`
}

// NewestFirst pages rows by falling id, so that new rows do not shift the pages.
func NewestFirst[T any](p Paging, id func(T) int64, fetch func(before int64, limit int) ([]T, error)) (Page[T], error) {
	return page(p, math.MaxInt64, fetch, func(_ int64, items []T) int64 { return id(items[len(items)-1]) })
}

// Ranked pages rows in any other order, by offset.
func Ranked[T any](p Paging, fetch func(offset int64, limit int) ([]T, error)) (Page[T], error) {
	return page(p, 0, fetch, func(offset int64, items []T) int64 { return offset + int64(len(items)) })
}

// PageOf pages what is already in memory.
func PageOf[T any](p Paging, items []T) (Page[T], error) {
	return Ranked(p, func(offset int64, limit int) ([]T, error) {
		rest := items[min(offset, int64(len(items))):]
		return rest[:min(limit, len(rest))], nil
	})
}

func page[T any](p Paging, cursor int64, fetch func(int64, int) ([]T, error), next func(int64, []T) int64) (Page[T], error) {
	if p.Cursor != "" {
		var err error
		if cursor, err = strconv.ParseInt(p.Cursor, 10, 64); err != nil || cursor < 0 {
			return Page[T]{}, InvalidField("cursor", "%q is not a valid cursor; use the value of next from the previous page", p.Cursor)
		}
	}
	limit := min(cmp.Or(max(p.Limit, 0), defaultPageSize), maxPageSize)
	items, err := fetch(cursor, limit+1)
	if err != nil || len(items) <= limit {
		return Page[T]{Items: items}, err
	}
	items = items[:limit]
	return Page[T]{Items: items, Next: new(strconv.FormatInt(next(cursor, items), 10))}, nil
}
