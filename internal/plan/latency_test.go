package plan

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"aclopt/internal/report"
)

var sampleTable = Latency{
	Model: LatencyTable, Unit: "µs", Base: 9.5,
	Tests: map[Test]float64{TestDestinationPort: 12},
	Rules: []RuleLatency{{"", 2, 40}, {"T", 3, 80}},
}

func TestLatencyTableForms(t *testing.T) {
	var written strings.Builder
	if err := sampleTable.WriteTable(&written); err != nil {
		t.Fatal(err)
	}
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, bom).NewEncoder().String(written.String())
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	for name, text := range map[string]string{
		"as written":     written.String(),
		"BOM and CRLF":   "\ufeff" + strings.ReplaceAll(written.String(), "\n", "\r\n"),
		"UTF-16":         utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16, no BOM": utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"Windows-1252":   strings.ReplaceAll(written.String(), "µ", "\xb5"),
		"CSV":            "Latencies\ntest,latency\n,\nunit,µs\n\"base\",\"9,5\"\nDestination Port,12,\nrule,2,40\nrule T 3,80\n",
		"semicolons":     "sep=;\nunit;µs\nbase;9,5\ndestination_port;12\nrule 2;40\nrule;T;3;80",
		"typed":          "# mine\nUnit: µs\nBASE = 9.5 # each\n\tdestination-port\u00a012\nrule 2: 40\nrule T 3 8e1\n",
	} {
		if got, err := ParseLatencyTable([]byte(text)); err != nil || !reflect.DeepEqual(got, sampleTable) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestLatencyErrors(t *testing.T) {
	for text, want := range map[string]string{
		"fast":                  "unknown latency model",
		"source 1":              `no "base" row`,
		"sorce 1\nbase 1":       `line 1: unknown row "sorce"`,
		"base 1\nsource":        "line 2: \"source\" is not a name and one figure",
		"base,1,5":              "not a name and one figure",
		"base -1":               "not a latency",
		"base 1\nttl NaN":       "line 2: \"NaN\" is not a latency",
		"base 1,234":            "decimal or thousands",
		"base 1\nbase 2":        "already given on line 1",
		"base 1\nrule 0 4":      "positions from 1",
		"base 1\n\x00\x01\x02z": "not a text file",
	} {
		if _, err := ParseLatency(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestPrices(t *testing.T) {
	list := iosList(t, nil, "deny tcp host 192.0.2.1 any eq 22 23", "permit ip any any fragments", "permit ip any any")
	for _, tt := range []struct {
		latency Latency
		want    []float64
	}{
		{Latency{}, []float64{1, 1, 1}},
		{Latency{Model: LatencyFields}, []float64{4, 2, 1}},
		{sampleTable, []float64{21.5, 40, 80}},
	} {
		if got := tt.latency.Prices(list); !slices.Equal(got, tt.want) {
			t.Errorf("%+v: got %v, want %v", tt.latency, got, tt.want)
		}
	}
}

func TestLatencyChangesTheOrder(t *testing.T) {
	list := iosList(t, []uint64{5, 4}, "permit tcp host 192.0.2.1 host 192.0.2.2 eq www", "permit gre any any")
	r := optimize(t, list, nil, Options{Latency: Latency{Model: LatencyFields}}).Report
	if !slices.Equal(r.Order, []int{2, 1}) || !near(r.CostAfter, (4*2+5*7)/9.0) {
		t.Errorf("got %+v", r)
	}
	assertNote(t, r, report.NoteCost, "not measured")
	if r := optimize(t, list, nil, Options{Latency: Latency{Model: LatencyTable, Unit: "µs", Base: 1}}).Report; r.Unit != "µs" {
		t.Errorf("unit %q", r.Unit)
	}
}
