package sets

import "strings"

// Words is a set of keywords or names.
type Words map[string]bool

// WordsIn returns the words of a text, which spaces or line ends part.
func WordsIn(text string) Words {
	set := Words{}
	for word := range strings.FieldsSeq(text) {
		set[word] = true
	}
	return set
}
