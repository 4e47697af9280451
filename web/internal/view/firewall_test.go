package view

import (
	"testing"

	"aclopt/acl"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
)

func TestOnlyFirewallsThatTakePushesOfferProposals(t *testing.T) {
	for platform, want := range map[acl.Platform]bool{acl.Linux: true, "nftables": true, "routeros": false} {
		f := &lists.Firewall{Chains: []lists.Chain{{ListSummary: lists.ListSummary{RuleCount: 1}}}}
		f.Platform = platform
		if got := NewFirewallPage(Frame{By: usecase.System}, f).CanPropose(); got != want {
			t.Errorf("on %s a proposal is offered: %v", platform, got)
		}
	}
}
