package nftables

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// node is a JSON value. The schema lets most places hold a string, a number, an array or
// an object, so no Go type fits them. A method that does not apply gives a zero value.
type node struct{ value any }

func (n node) get(key string) node {
	object, _ := n.value.(map[string]any)
	return node{object[key]}
}

func (n node) exists() bool { return n.value != nil }

func (n node) isTrue() bool { return n.value == true }

// text returns a string or a number.
func (n node) text() string {
	switch v := n.value.(type) {
	case string:
		return v
	case json.Number:
		return v.String()
	}
	return ""
}

func (n node) isArray() bool {
	_, ok := n.value.([]any)
	return ok
}

// items returns the members of an array. nft writes a list of one as that one.
func (n node) items() (items []node) {
	array, isArray := n.value.([]any)
	if !isArray && n.exists() {
		return []node{n}
	}
	for _, item := range array {
		items = append(items, node{item})
	}
	return items
}

func (n node) keys() []string {
	object, _ := n.value.(map[string]any)
	return slices.Sorted(maps.Keys(object))
}

// only returns the key and the value of an object that has one of each.
func (n node) only() (string, node) {
	if object, _ := n.value.(map[string]any); len(object) == 1 {
		for key, value := range object {
			return key, node{value}
		}
	}
	return "", node{}
}

func (n node) String() string {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(n.value) // it was decoded from JSON
	return strings.TrimSpace(b.String())
}
