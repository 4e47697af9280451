package report

// Positions turns indexes into positions. It never returns nil, which JSON
// would spell as null.
func Positions(indexes []int) []int {
	out := make([]int, len(indexes))
	for i, index := range indexes {
		out[i] = index + 1
	}
	return out
}

// Indexes is the inverse of Positions.
func Indexes(positions []int) []int {
	out := make([]int, len(positions))
	for i, position := range positions {
		out[i] = position - 1
	}
	return out
}
