package inventory

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// oxidizedColumns are the keys of Oxidized's map and vars_map that matter here.
var oxidizedColumns = map[string]field{
	"name": fieldName, "ip": fieldAddress, "model": fieldPlatform, "ssh_port": fieldPort, "port": fieldPort,
	"username": fieldUsername, "password": fieldPassword, "enable": fieldEnable,
}

// oxidizedModelMap is Oxidized's default model_map. In other inventories these words
// name a vendor, and no one platform.
var oxidizedModelMap = map[string]string{"cisco": "ios", "juniper": "junos"}

func oxidizedModel(cell string) string {
	return cmp.Or(oxidizedModelMap[strings.ToLower(trim(cell))], cell)
}

type oxidizedRow struct {
	line  int
	cells []string
}

func readOxidized(b *builder, text, columns string) error {
	var rows []oxidizedRow
	for i, line := range strings.Split(text, "\n") {
		if line = trim(line); line != "" && line[0] != '#' {
			rows = append(rows, oxidizedRow{i + 1, strings.Split(line, ":")})
		}
	}
	layout := strings.FieldsFunc(strings.ToLower(columns), func(r rune) bool { return r == ':' || r == ',' || r == ' ' })
	if len(layout) == 0 {
		layout = guessLayout(rows)
		b.note("The columns were read as " + strings.Join(layout, ":") + ". Name them to change that, or to import credentials.")
	} else if err := checkLayout(b, layout); err != nil {
		return err
	}

	hasLogins := slices.Contains(layout, "password") || slices.Contains(layout, "enable")
	for _, row := range rows {
		var r record
		for i, cell := range row.cells[:min(len(row.cells), len(layout))] {
			if cell != "nil" { // Oxidized's word for no value
				r[oxidizedColumns[layout[i]]] = cell
			}
		}
		r[fieldPlatform] = oxidizedModel(r[fieldPlatform])
		if r[fieldEnable] == "true" || r[fieldEnable] == "false" {
			r[fieldEnable] = "" // a switch, not a password
		}
		var problems []string
		if hasLogins && len(row.cells) > len(layout) {
			problems = append(problems, fmt.Sprintf("it has %d columns, but %d were named: a password cannot hold a colon in this format", len(row.cells), len(layout)))
		}
		b.add(row.line, r, problems...)
	}
	return nil
}

func checkLayout(b *builder, layout []string) error {
	if !slices.Contains(layout, "name") && !slices.Contains(layout, "ip") {
		return errors.New("the columns must include name or ip, as in name:ip:model:username:password:enable")
	}
	for _, column := range layout {
		if oxidizedColumns[column] == fieldNone && column != "-" {
			b.note(fmt.Sprintf("The column %q was not used.", column))
		}
	}
	return nil
}

// guessLayout finds the columns that most often hold models and IP addresses.
// It never guesses at logins.
func guessLayout(rows []oxidizedRow) []string {
	width := 2
	for _, row := range rows {
		width = max(width, min(len(row.cells), 16))
	}
	likeliest := func(fits func(string) bool) int {
		counts := make([]int, width)
		for _, row := range rows {
			for i := 1; i < min(len(row.cells), width); i++ {
				if fits(trim(row.cells[i])) {
					counts[i]++
				}
			}
		}
		return slices.Index(counts, slices.Max(counts)) // 0 if none fits
	}
	ip := likeliest(func(cell string) bool {
		_, err := netip.ParseAddr(cell)
		return err == nil
	})
	model := likeliest(func(cell string) bool {
		_, err := parsePlatform(oxidizedModel(cell), "")
		return err == nil
	})

	layout := slices.Repeat([]string{"-"}, width)
	layout[cmp.Or(model, 1)] = "model"
	layout[ip] = "ip"
	layout[0] = "name"
	return layout
}
