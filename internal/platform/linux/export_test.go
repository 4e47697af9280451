package linux

import "aclopt/acl"

// Differs says where a host's chain departs from want, or returns nil.
func Differs(got, want *acl.List) error { return liveChain{list: got}.differs(want, sameRule) }
