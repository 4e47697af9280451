package listops

import (
	"slices"
	"testing"
)

func TestMoved(t *testing.T) {
	if got, want := Moved([]int{6, 2, 3, 4, 1, 5}), []bool{true, false, false, false, true, false}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
