package iptables

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"aclopt/internal/platform/internal/sets"
)

var errOpenQuote = errors.New("a quotation mark is never closed")

// split cuts a line into words as iptables-restore does: only double quotes
// group, a backslash escapes only inside them, and a closing quote ends a word.
func split(line string) ([]string, error) {
	if !strings.Contains(line, `"`) {
		return strings.FieldsFunc(line, func(r rune) bool { return r == ' ' || r == '\t' }), nil
	}
	var words []string
	var word []byte
	quoted := false
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case quoted && c == '\\' && i+1 < len(line):
			i++
			word = append(word, line[i])
		case c == '"' && !quoted:
			quoted = true
		case c == '"', !quoted && (c == ' ' || c == '\t'):
			if quoted || len(word) > 0 {
				words = append(words, string(word))
			}
			word, quoted = word[:0], false
		default:
			word = append(word, c)
		}
	}
	if quoted {
		return nil, errOpenQuote
	}
	if len(word) > 0 {
		words = append(words, string(word))
	}
	return words, nil
}

var (
	plainWord = regexp.MustCompile(`^[^\s"'\\]+$`)
	escaper   = strings.NewReplacer(`\`, `\\`, `"`, `\"`, `'`, `\'`)
)

func quote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return `"` + escaper.Replace(word) + `"`
}

// option is one flag of a rule with its values.
type option struct {
	name string
	args []string
	not  bool
}

func (o option) String() string {
	var b strings.Builder
	if o.not {
		b.WriteString("! ")
	}
	b.WriteString(o.name)
	for _, arg := range o.args {
		b.WriteString(" " + quote(arg))
	}
	return b.String()
}

// freeText holds the options whose value may itself look like an option.
// iptables-save prints the comment "-f" without quotes.
var freeText = sets.WordsIn(`--comment --log-prefix --nflog-prefix --ulog-prefix --string --hex-string
	--name --hashlimit-name --match-set --add-set --del-set --helper --path --nfacct-name
	--label --rateest-name --led-trigger-id`)

func isFlag(word string) bool {
	return len(word) > 1 && word[0] == '-' && (word[1] < '0' || word[1] > '9')
}

// options groups words by flag. It takes "!" before a flag, and in the place
// that iptables wanted until 1.4.3, between the flag and its value.
func options(words []string) ([]option, error) {
	var out []option
	not := false
	for i, word := range words {
		var last *option
		if len(out) > 0 && !not {
			last = &out[len(out)-1]
		}
		switch {
		case last != nil && len(last.args) == 0 && freeText[last.name]:
			last.args = []string{word}
		case isFlag(word):
			o := option{name: word, not: not}
			if name, value, ok := strings.Cut(word, "="); ok && strings.HasPrefix(word, "--") {
				o.name, o.args = name, []string{value}
			}
			out, not = append(out, o), false
		case word == "!" && !not && i+1 < len(words) && isFlag(words[i+1]):
			not = true
		case word == "!" && last != nil && len(last.args) == 0 && !last.not && i+1 < len(words):
			last.not = true
		case word == "!" || last == nil:
			return nil, fmt.Errorf("%.40q is out of place", word)
		default:
			last.args = append(last.args, word)
		}
	}
	return out, nil
}
