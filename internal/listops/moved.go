package listops

import (
	"slices"
	"sort"
)

// Moved marks the fewest members of a sequence whose moves explain it: all but
// a longest rising subsequence. Rules that only shift to make room are unmarked.
// In 6 2 3 4 1 5, the members 2 3 4 5 rise, so 6 and 1 have moved.
func Moved(sequence []int) []bool {
	var ends []int // ends[k] is where the best subsequence of k+1 members ends
	previous := make([]int, len(sequence))
	for i, v := range sequence {
		k := sort.Search(len(ends), func(k int) bool { return sequence[ends[k]] >= v })
		previous[i] = -1
		if k > 0 {
			previous[i] = ends[k-1]
		}
		if k == len(ends) {
			ends = append(ends, i)
		}
		ends[k] = i
	}
	moved := slices.Repeat([]bool{true}, len(sequence))
	if len(ends) > 0 {
		for i := ends[len(ends)-1]; i >= 0; i = previous[i] {
			moved[i] = false
		}
	}
	return moved
}
