package compile

import (
	"cmp"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"sort"

	"aclopt/internal/ipproto"
)

// Counters say how many packets each rule took, but not which other guards those packets
// would pass. So the compiler makes packets up. Each is drawn from a seed that its rule
// alone decides, so that an edit to one rule leaves the others' packets, and with them
// most of the tree, as they were.

// A sample is a made-up packet that stands for a share of the traffic.
type sample struct {
	at     *point
	weight float64
	luck   float64 // from 0 to 1; decides whether it survives thinning
}

// A sampler draws packets for the rules of one chain.
type sampler struct {
	// donors are the rules' boxes, sorted by their seeds. Where a rule leaves a field open,
	// half of its packets take that field from another rule, as real traffic tends to.
	donors []donor

	// used holds, for each field, the values that the rules name.
	used box
}

type donor struct {
	seed uint64
	box  *box
}

func seedOf(b *box) uint64 {
	h := fnv.New64a()
	h.Write(b.appendTo(make([]byte, 0, 32*fieldCount)))
	return rand.NewPCG(h.Sum64(), 0).Uint64()
}

func newSampler(boxes []box) *sampler {
	s := &sampler{used: everything}
	var named [fieldCount]bool
	for i := range boxes {
		b := &boxes[i]
		s.donors = append(s.donors, donor{seedOf(b), b})
		for f := range b {
			switch {
			case b[f] == anyValue:
			case named[f]:
				s.used[f] = s.used[f].join(b[f])
			default:
				s.used[f], named[f] = b[f], true
			}
		}
	}
	for _, f := range []field{srcField, dstField} {
		s.used[f] = prefix(s.used[f].first, s.used[f].prefixLength())
	}
	slices.SortFunc(s.donors, func(a, b donor) int { return cmp.Compare(a.seed, b.seed) })
	return s
}

// draw returns packets in b that together have the given share of the traffic. Another
// series gives other packets.
func (s *sampler) draw(b *box, share float64, series uint64) []sample {
	const perChain, most = 2048, 256
	n := 2
	for n < most && float64(n) < share*perChain {
		n *= 2
	}
	random := rand.New(rand.NewPCG(seedOf(b), series))
	points, samples := make([]point, n), make([]sample, n)
	for k := range samples {
		near := &s.used
		if key := random.Uint64(); k%2 == 0 {
			near = s.donors[sort.Search(len(s.donors), func(i int) bool { return s.donors[i].seed >= key })%len(s.donors)].box
		}
		points[k] = s.pointIn(b, near, random)
		samples[k] = sample{&points[k], share / float64(n), 1 - random.Float64()}
	}
	return samples
}

// pointIn returns a packet of b that is also in near, in each field where it can be.
func (s *sampler) pointIn(b, near *box, random *rand.Rand) (p point) {
	from := *b
	for _, wish := range []*box{near, &s.used} {
		both := from.meet(wish)
		for f := range from {
			if from[f].overlaps(wish[f]) {
				from[f] = both[f]
			}
		}
	}
	for f := range p {
		p[f] = from[f].pick(random)
	}
	// Both ports are of one protocol, which is nearly always TCP or UDP.
	proto, single := from.protocol()
	if !single {
		proto = [...]uint16{ipproto.TCP, ipproto.UDP}[random.IntN(2)]
	}
	for _, f := range []field{srcPortField, dstPortField} {
		if v := (value{lo: uint64(proto)<<portBits | p[f].lo&maxPort}); b[f].has(v) {
			p[f] = v
		}
	}
	return p
}

func (s span) pick(random *rand.Rand) value {
	hi, lo := random.Uint64(), random.Uint64()
	if s.first.hi == s.last.hi && s.last.lo-s.first.lo < maxValue.lo {
		return value{s.first.hi, s.first.lo + lo%(s.last.lo-s.first.lo+1)}
	}
	free := prefix(value{}, s.prefixLength()).last
	if v := (value{s.first.hi&^free.hi | hi&free.hi, s.first.lo&^free.lo | lo&free.lo}); s.has(v) {
		return v
	}
	return s.first
}

// thin returns about n of the samples, reweighted to stand for them all. It may overwrite them.
func thin(samples []sample, n int) []sample {
	if len(samples) <= n {
		return samples
	}
	step, kept := weightOf(samples)/float64(n), samples[:0]
	for _, s := range samples {
		switch {
		case s.weight >= step:
			kept = append(kept, s)
		case s.luck*step <= s.weight:
			kept = append(kept, sample{s.at, step, s.luck * step / s.weight})
		}
	}
	return kept
}

func weightOf(samples []sample) (sum float64) {
	for _, s := range samples {
		sum += s.weight
	}
	return sum
}

// inside returns the samples of several lists that are in b.
func inside(b *box, lists ...[]sample) (found []sample) {
	for _, samples := range lists {
		for _, s := range samples {
			if b.has(s.at) {
				found = append(found, s)
			}
		}
	}
	return found
}
