"""Shortest paths in exact arithmetic, with ties broken by the names of the nodes alone.

Among routes of equal cost the one with the fewest hops wins, and among those the one whose links'
names hash to the smallest sum. That makes each route unique, so every part of a route is itself a
route, and the way back mirrors the way there wherever the weights do.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netkrig.runtime.threads import Kernel
from netkrig.types import Flags, Floats, Ints

_CELLS_AT_ONCE = 1 << 19
_HASH_BITS = 28
_HOP = 1 << 43
"""What one hop adds to the tie-breaker: more than the hashes of any route's links together."""


class Search(NamedTuple):
    """What was found from some roots. Each array is (roots, nodes)."""

    cost: Ints
    """-1 where a node cannot be reached."""
    into: Ints
    """The last link of the route to each node, or -1."""
    order: Ints
    """The nodes, each after its parent, padded with -1. From near to far if some link is free."""
    tied: Flags
    """Whether another route to the node costs the same."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Directed links with whole-number costs. A search crosses a link from `near` to `far`."""

    nodes: int
    near: Ints
    far: Ints
    cost: Ints
    tiebreak: Ints
    no_transit: Flags
    """The nodes at which a route may start or end, but which none crosses."""

    @classmethod
    def of(
        cls, names: Sequence[str], tail: Ints, head: Ints, weight: Floats, no_transit: Flags
    ) -> Graph:
        codes = [zlib.crc32(name.encode(errors="surrogatepass")) for name in names]
        node = scramble(np.array(codes, dtype=np.uint64))
        hashes = scramble(node[tail] + node[head]) >> np.uint64(64 - _HASH_BITS)
        tiebreak = _HOP + hashes.astype(np.int64)
        return cls(len(names), tail, head, _whole(weight), tiebreak, no_transit)

    def backward(self) -> Graph:
        """Return the graph in which a search finds the routes towards its root."""
        return replace(self, near=self.far, far=self.near)

    def batches(self, roots: int) -> list[slice]:
        """Cut so many roots into runs whose searches take little memory."""
        step = max(1, _CELLS_AT_ONCE // (self.nodes + len(self.near)))
        return [slice(at, at + step) for at in range(0, roots, step)]

    def search(self, roots: Ints, *, compiled: bool) -> Search:
        """Run Dijkstra's algorithm from each root."""
        shape = (len(roots), self.nodes)
        into, order = np.full(shape, -1, np.int32), np.full(shape, -1, np.int32)
        found = Search(np.full(shape, -1, np.int64), into, order, np.zeros(shape, bool))
        given = [np.asarray(roots, np.uint32), *self._adjacency]
        room = len(self.near) + 2 * self.nodes + 2
        given += [*np.zeros((3, room), np.int64), *np.zeros((4, room), np.uint32)]
        if compiled:
            _dijkstra(*given, *found)
        else:
            rows = [array.tolist() for array in found]
            _dijkstra.interpreted(*(array.tolist() for array in given), *rows)
            for array, filled in zip(found, rows, strict=True):
                array[:] = filled
        return found

    def tour(self, root: int) -> Ints:
        """Return every node, in the order of a walk round the tree of routes from `root`."""
        into = self.search(np.array([root]), compiled=True).into[0]
        tree = into[into >= 0]
        links = (np.ones(len(tree)), (self.near[tree], self.far[tree]))
        walk = csgraph.depth_first_order(sparse.csr_array(links, (self.nodes,) * 2), root)[0]
        return np.append(walk, np.setdiff1d(np.arange(self.nodes), walk))

    @cached_property
    def _adjacency(self) -> tuple[Ints | Flags, ...]:
        """The links by their near ends, as `_dijkstra` takes them."""
        links = np.argsort(self.near, kind="stable")
        starts = np.searchsorted(self.near[links], np.arange(self.nodes + 1))
        unsigned = (a.astype(np.uint32) for a in (starts, links, self.far[links], self.near))
        return *unsigned, self.cost[links], self.tiebreak[links], self.no_transit, self._in_chain()

    def _in_chain(self) -> Flags:
        """Return which nodes have at most two neighbours; none, if some link is free."""
        links = sparse.csr_array(
            (np.ones(len(self.near)), (self.near, self.far)), (self.nodes,) * 2
        )
        return (np.diff((links + links.T).indptr) <= 2) & self.cost.all()


def index_type(count: int) -> Any:
    """Return the unsigned type in which to store many numbers below `count`."""
    return np.uint16 if count <= 1 << 16 else np.uint32


def _whole(weight: Floats) -> Ints:
    """Scale weights to integers, so that 0.1 + 0.2 ties with 0.3 and three thirds with one."""
    largest = weight.max(initial=0)
    if not largest:
        return np.zeros(len(weight), np.int64)
    room = min(2.0**49, 2.0**62 / (weight / largest).sum()) / 63  # 63 clears 3, 7 and 9.
    digits = math.floor(math.log10(room) - math.log10(largest))
    scaled = weight * 10.0 ** (digits // 2) * 10.0 ** (digits - digits // 2) * 63
    return np.maximum(np.rint(scaled), weight > 0).astype(np.int64)


def scramble(x: Ints) -> Ints:
    """Mix 64-bit integers as SplitMix64 does."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@Kernel
def _dijkstra(
    roots: Ints, starts: Ints, links: Ints, far: Ints, near: Ints, price: Ints, tiebreak: Ints,
    no_transit: Flags, in_chain: Flags, second: Ints, heap_cost: Ints, heap_second: Ints,
    heap_node: Ints, ahead: Ints, visited: Ints, last_visit: Ints,
    costs: Ints, intos: Ints, orders: Ints, ties: Flags,
) -> None:  # fmt: skip
    """Fill the arrays of a `Search`. Routes are compared by cost, and then by `second`.

    The binary heap is written out, since numba's heap of tuples takes twice as long. A node in a
    chain bypasses it: it is visited at once, and again if the chain's other end has a better route.
    """
    for r in range(len(roots)):
        root, cost, into, order, tied = roots[r], costs[r], intos[r], orders[r], ties[r]
        cost[root] = second[root] = visits = waiting = settled = 0
        heap_cost[1], heap_second[1], heap_node[1], size = 0, 0, root, 1
        while size or waiting:
            if waiting:
                waiting -= 1
                node = ahead[waiting]
                so_far, broken = cost[node], second[node]
            else:
                so_far, broken, node = heap_cost[1], heap_second[1], heap_node[1]
                total, key, moved = heap_cost[size], heap_second[size], heap_node[size]
                size, hole = size - 1, 1
                while 2 * hole <= size:
                    child = 2 * hole
                    # Past the end lies the entry that is being moved, which ends the descent.
                    left, right = heap_cost[child], heap_cost[child + 1]
                    if left == right:
                        child += heap_second[child + 1] < heap_second[child]
                    else:
                        child += right < left
                    least = heap_cost[child]
                    if least > total or (least == total and heap_second[child] >= key):
                        break
                    heap_cost[hole], heap_second[hole] = least, heap_second[child]
                    heap_node[hole], hole = heap_node[child], child
                heap_cost[hole], heap_second[hole], heap_node[hole] = total, key, moved
                if so_far != cost[node] or broken != second[node]:
                    continue
            visited[visits], last_visit[node] = node, visits
            visits += 1
            if no_transit[node] and node != root:
                continue
            for at in range(starts[node], starts[node + 1]):
                to, total = far[at], so_far + price[at]
                known = cost[to]
                if 0 <= known < total:
                    continue
                key = broken + tiebreak[at]
                if total == known:
                    # Going round a loop of free links is not another route.
                    back = node
                    while back != to and back != root and cost[back] == total:
                        back = near[into[back]]
                    tied[to] |= back != to
                    if key >= second[to]:
                        continue
                else:
                    tied[to] = False
                cost[to], second[to], into[to] = total, key, links[at]
                if in_chain[to]:
                    ahead[waiting] = to
                    waiting += 1
                    continue
                size += 1
                hole = size
                while hole > 1:
                    above = hole >> 1
                    least = heap_cost[above]
                    if least < total or (least == total and heap_second[above] <= key):
                        break
                    heap_cost[hole], heap_second[hole] = least, heap_second[above]
                    heap_node[hole], hole = heap_node[above], above
                heap_cost[hole], heap_second[hole], heap_node[hole] = total, key, to
        for at in range(visits):
            if last_visit[visited[at]] == at:
                order[settled] = visited[at]
                settled += 1
        for at in range(1, settled):
            tied[order[at]] |= tied[near[into[order[at]]]]
