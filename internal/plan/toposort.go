package plan

import (
	"container/heap"
	"slices"
)

// A topoQueue sorts a dependency graph topologically, by Kahn's algorithm. It hands
// out the items whose predecessors are all placed, most wanted first.
type topoQueue struct {
	wanted  []int // the items, most wanted first
	rank    []int
	after   [][]int32
	waiting []int // unplaced predecessors
	ready   rankHeap
}

func newTopoQueue(wanted []int, g graph) *topoQueue {
	n := g.nodes()
	q := &topoQueue{wanted: wanted, rank: inverse(wanted), after: make([][]int32, n), waiting: make([]int, n)}
	for _, e := range g.edges {
		q.after[e[0]] = append(q.after[e[0]], e[1])
		q.waiting[e[1]]++
	}
	for _, node := range slices.DeleteFunc(Identity(n), func(node int) bool { return q.waiting[node] > 0 }) {
		q.release(node)
	}
	return q
}

// release offers an item whose predecessors are placed, and places such a join at once.
func (q *topoQueue) release(node int) {
	if node < len(q.wanted) {
		q.offer(node)
	} else {
		q.place(node)
	}
}

func (q *topoQueue) offer(item int) { heap.Push(&q.ready, q.rank[item]) }

// take removes the most wanted ready item, for the caller to place or offer again.
func (q *topoQueue) take() (item int, ok bool) {
	if len(q.ready) == 0 {
		return 0, false
	}
	return q.wanted[heap.Pop(&q.ready).(int)], true
}

func (q *topoQueue) place(item int) {
	for _, next := range q.after[item] {
		if q.waiting[next]--; q.waiting[next] == 0 {
			q.release(int(next))
		}
	}
}

// drain places every item.
func (q *topoQueue) drain() []int {
	order := make([]int, 0, len(q.wanted))
	for item, ok := q.take(); ok; item, ok = q.take() {
		order = append(order, item)
		q.place(item)
	}
	return order
}

type rankHeap []int

func (h rankHeap) Len() int           { return len(h) }
func (h rankHeap) Less(i, j int) bool { return h[i] < h[j] }
func (h rankHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *rankHeap) Push(rank any)     { *h = append(*h, rank.(int)) }

func (h *rankHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
