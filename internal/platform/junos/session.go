package junos

import (
	"slices"
	"strings"

	"aclopt/acl"
)

// readCommand follows what somebody typed, which says how to take the lines below it.
func (s *scanner) readCommand(p prompt) error {
	if err := s.endOutput(); err != nil {
		return err
	}
	if s.skipping = false; p.host != "" {
		s.host = p.host
	}
	if !p.configuring {
		s.editPath = nil
	}
	s.moveTo(s.editPath)
	command, pipes, _ := strings.Cut(p.command, "|")
	words, operational := wordsOf(command), !p.configuring
	if len(words) > 0 && words[0] == "run" {
		words, operational = words[1:], true
	}
	switch {
	case len(words) == 0:
	case !abbreviates(words[0], "show"):
		if !operational && slices.Contains(verbs, words[0]) {
			return s.runCommand(p.command)
		}
	case !operational:
		s.show(slices.Concat(s.editPath, words[1:]), pipes)
	case len(words) > 1 && abbreviates(words[1], "configuration"):
		s.show(words[2:], pipes)
	default:
		s.skipping = true
	}
	return nil
}

func abbreviates(word, keyword string) bool {
	return len(word) >= 2 && strings.HasPrefix(keyword, word)
}

// show prepares for the output of a part of the configuration.
func (s *scanner) show(path []string, pipes string) {
	s.bracePath, s.commandPath = path, nil
	filtered := false
	for pipe := range strings.SplitSeq(pipes, "|") {
		switch words := append(strings.Fields(pipe), "", "", ""); {
		case words[0] == "compare", words[0] == "count", words[1] == "xml", words[1] == "json":
			s.skipping = true
			return
		case words[2] == "relative":
			s.commandPath = path
		case words[0] == "except" && strings.Trim(words[1], `"`) == "SECRET-DATA": // no filter has such a line
		case slices.Contains([]string{"match", "grep", "except", "find", "last", "trim"}, words[0]):
			filtered = true
		}
	}
	if len(path) > maxDepth {
		s.skipping = true
		return
	}
	at := s.root.find(path...)
	switch showsPartOfAFilter := slices.Contains(path, "term"); {
	case filtered && len(at.all()) > 0:
		s.skipping = true // it adds nothing to what was shown whole
	case filtered:
		s.descend(s.root, path).doubt = &doubt{"the output is filtered", acl.OmitsTests}
	case showsPartOfAFilter && at == nil:
		s.descend(s.root, path).doubt = &doubt{"the command shows only one term", acl.OmitsRules}
	case at != nil:
		at.clear() // the later output stands
	}
}

// endOutput checks that a command's output, or the file, has not stopped half way.
func (s *scanner) endOutput() error {
	s.counters.end()
	if s.inComment {
		return s.fail(`a comment that starts with "/*" is never closed`)
	}
	if len(s.open) > 0 {
		path := slices.Clone(s.bracePath)
		for _, n := range s.open {
			path = append(path, n.word)
		}
		holdsRules := func(n *node) bool { return n.word == "term" || n.word == "prefix-list" || n.word == "firewall" }
		if slices.Contains(path, "firewall") || s.open[0].any(holdsRules) || slices.Contains(path, "policy-options") {
			return s.fail(`the configuration is cut short: the block that opens on line %d has no "}"`, s.open[len(s.open)-1].line)
		}
		s.cutShort = true
	}
	s.open, s.statement, s.comments, s.inList, s.inQuotes, s.expansion = nil, nil, nil, false, false, nil
	return nil
}
