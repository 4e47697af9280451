package acl

// Config is everything that one device says about its lists.
type Config struct {
	Platform Platform
	Hostname string
	Lists    []*List

	// Bindings holds every reference to a list, missing lists included.
	Bindings []Binding

	// Whole reports that the input was a complete configuration, so that a list
	// with no binding really is unbound and an unseen list really is missing.
	Whole bool

	// Sets holds the sets that rules look packets up in, as the input shows them.
	// Their members change while the rules stay, so no proof relies on them.
	Sets []Group

	// Unread holds the families whose lists a pull failed to read. They are not in
	// Lists, but may well be on the device.
	Unread []Family

	// UnreadTables holds the families of which a pull read only the rulesets in Rulesets.
	UnreadTables []Family

	// UnusedGroups are the object groups that nothing in the input mentions.
	UnusedGroups []Definition

	// Warnings are doubts about the input that do not belong to one rule.
	Warnings []Warning

	// Tables holds a Linux firewall as it was read. Loading a table replaces all
	// of it, so writing one chain back takes the rest too.
	Tables []Table

	// Rulesets groups the lists that call or follow each other.
	Rulesets []*Ruleset
}

// Definition is the line of the input that defines something.
type Definition struct {
	Header string
	File   string
	Line   int
}

// Table is one table of a Linux firewall.
type Table struct {
	Name   string
	Family Family

	// On iptables, Chains holds the filter table's chains, and Lines any other table's
	// body. On nftables, Lines holds all that a table declares beside its chains.
	Chains []*List
	Lines  []string

	// Dropped names the chains that the table had when it was read, and that loading it should delete.
	Dropped []string
}

// BindingsOf returns the references to l: those with its name, and with its
// family where both the list and the reference have one.
func (c *Config) BindingsOf(l *List) []Binding {
	var out []Binding
	for i := range c.Bindings {
		if b := &c.Bindings[i]; b.List == l.Name && (b.Family.includes(l.Family) || l.Family.includes(b.Family)) {
			out = append(out, *b)
		}
	}
	return out
}

// Warning is a remark about one line of input.
type Warning struct {
	File    string
	Line    int
	Message string
}

// Use is the purpose that a binding puts a list to.
type Use string

// The uses of a list. Only UseFilter is safe to rebind.
const (
	UseFilter      Use = "filter" // packet filter on an interface, or a jump to a chain
	UseAccessClass Use = "access-class"
	UseNAT         Use = "nat"
	UseRouteMap    Use = "route-map"
	UseClassMap    Use = "class-map"
	UseCrypto      Use = "crypto"
	UseSNMP        Use = "snmp"
	UseOther       Use = "other"
)

// Binding is one reference to a list. It never holds the referring line itself,
// which may carry a secret such as an SNMP community.
type Binding struct {
	List   string
	Family Family
	Use    Use

	// Purpose is set where Use does not tell what the entries stand for.
	Purpose Purpose

	// Where is the interface for UseFilter, and otherwise a short description
	// such as "line vty 0 4".
	Where string

	// Direction is "in", "out" or empty.
	Direction string

	File string
	Line int
}
