"""The compiled loops over the DAG of next hops towards each destination.

A DAG is the list of its nodes' groups of next hops, each after those of the nodes that it sends to.
A node's value is the mean of its next hops' values and links. The links' part of that depends on
the group alone, so it comes ready made, as a row for each group.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from netkrig.runtime.simd import dot, halves, load, store
from netkrig.runtime.threads import Kernel
from netkrig.types import Floats, Ints


class Groups(NamedTuple):
    """Groups of next hops. The indices are unsigned, which spares numba a check on each."""

    starts: Ints
    """Group g sends shares[starts[g]:starts[g + 1]] over those `links`, to those `heads`."""
    links: Ints
    heads: Ints
    shares: Floats
    tail: Ints
    """The node that uses each group."""
    nodes: int


class Dags(NamedTuple):
    """The parts of some destinations' DAGs that a block's paths use."""

    roots: Ints
    steps: Ints
    """The groups towards roots[i] are steps[starts[i]:starts[i + 1]]."""
    starts: Ints
    origins: Ints
    """The nodes whose traffic is wanted there are origins[offsets[i]:offsets[i + 1]]."""
    offsets: Ints


@Kernel
def prune(
    g: Groups, table: Ints, rows: Ints, roots: Ints, origins: Ints, offsets: Ints
) -> tuple[Ints, Ints]:
    """Return the `steps` and `starts` of `Dags`, by a depth-first search from the origins.

    table[rows[i]] holds each node's group towards roots[i].
    """
    steps, starts = (
        np.empty(len(origins) + g.nodes, table.dtype),
        np.zeros(len(roots) + 1, np.int64),
    )
    seen, branch, tried = np.zeros((3, g.nodes), np.uint32)
    count = 0
    for i, root in enumerate(roots):
        if count + g.nodes > len(steps):
            steps = np.concatenate((steps, steps))
        group, seen[root] = table[rows[i]], i + 1
        for origin in origins[offsets[i] : offsets[i + 1]]:
            if seen[origin] == i + 1:
                continue
            seen[origin], branch[0], tried[0] = i + 1, group[origin], g.starts[group[origin]]
            depth = 0
            while depth >= 0:
                if tried[depth] == g.starts[branch[depth] + 1]:
                    steps[count] = branch[depth]
                    count, depth = count + 1, depth - 1
                    continue
                node = g.heads[tried[depth]]
                tried[depth] += 1
                if seen[node] != i + 1:
                    seen[node], depth = i + 1, depth + 1
                    branch[depth], tried[depth] = group[node], g.starts[group[node]]
        starts[i + 1] = count
    return steps[:count].copy(), starts


@Kernel
def gather(
    g: Groups, d: Dags, lo: int, hi: int, slots: Ints, own: Floats, value: Floats, out: Floats
) -> None:
    """Add each origin's value to its slot of `out`, for the roots from `lo` up to `hi`.

    The values are vectors or panels. `value` is room for one of each node.
    """
    for i in range(lo, hi):
        store(value, d.roots[i], 0)
        for group in d.steps[d.starts[i] : d.starts[i + 1]]:
            row = load(own, group)
            for hop in range(g.starts[group], g.starts[group + 1]):
                row = row + g.shares[hop] * load(value, g.heads[hop])
            store(value, g.tail[group], row)
        for at in range(d.offsets[i], d.offsets[i + 1]):
            slot = slots[at - d.offsets[lo]]
            store(out, slot, load(out, slot) + load(value, d.origins[at]))


@Kernel
def spread(
    g: Groups, d: Dags, lo: int, hi: int, slots: Ints, sent: Floats, traffic: Floats, out: Floats
) -> None:
    """Add to `out` the traffic through each group, if each origin sends its slot of `sent`.

    `traffic` holds a zero for each node, before and after.
    """
    for i in range(lo, hi):
        for at in range(d.offsets[i], d.offsets[i + 1]):
            store(traffic, d.origins[at], load(sent, slots[at - d.offsets[lo]]))
        for group in d.steps[d.starts[i] : d.starts[i + 1]][::-1]:
            row = load(traffic, g.tail[group])
            store(traffic, g.tail[group], 0)
            store(out, group, load(out, group) + row)
            for hop in range(g.starts[group], g.starts[group + 1]):
                store(traffic, g.heads[hop], load(traffic, g.heads[hop]) + g.shares[hop] * row)
        store(traffic, d.roots[i], 0)


@Kernel
def add_squares(values: Floats, paths: Ints, out: Floats) -> None:
    """Add the squared length of each row of a panel to its path's entry of `out`."""
    for at, path in enumerate(paths):
        out[path] += dot(load(values, at), load(values, at))


@Kernel
def downdate(values: Floats, paths: Ints, sign: Floats, terms: Floats) -> None:
    """Do `Routing.downdate`, given Ga and Gb side by side, and the signs above Ga."""
    for at, path in enumerate(paths):
        a, b = halves(load(values, at))
        signed = halves(load(sign, 0))[0] * a
        terms[0, path] -= dot(signed, b)
        terms[1, path] -= dot(signed, a)


@Kernel
def variances(g: Groups, d: Dags, own: Floats) -> Floats:
    """Return Σ share²·variance over each origin's links, given that sum for each group.

    Where traffic splits, it is followed until it has all come together at one node.
    """
    out, value, traffic = np.empty(len(d.origins)), np.zeros(g.nodes), np.zeros(g.nodes)
    place = np.zeros(g.nodes, np.int64)
    for i, root in enumerate(d.roots):
        steps, value[root], place[root] = d.steps[d.starts[i] : d.starts[i + 1]], 0, -1
        for at, group in enumerate(steps):
            node, first = g.tail[group], g.starts[group]
            place[node] = at
            if g.starts[group + 1] - first == 1:
                value[node] = own[group] + value[g.heads[first]]
                continue
            # The waiting node that comes last in the list has received all that it will.
            waiting, traffic[node], total = [-at], 1.0, 0.0
            while True:
                next_up = -heapq.heappop(waiting)
                here = root if next_up < 0 else g.tail[steps[next_up]]
                amount, traffic[here] = traffic[here], 0
                if next_up != at and not waiting:
                    break
                total += amount * amount * own[steps[next_up]]
                for hop in range(g.starts[steps[next_up]], g.starts[steps[next_up] + 1]):
                    if traffic[g.heads[hop]] == 0:
                        heapq.heappush(waiting, -place[g.heads[hop]])
                    traffic[g.heads[hop]] += amount * g.shares[hop]
            value[node] = total + value[here]
        for at in range(d.offsets[i], d.offsets[i + 1]):
            out[at] = value[d.origins[at]]
    return out


@Kernel
def follow(g: Groups, d: Dags, dag: Ints, origins: Ints) -> tuple[Floats, Ints, Ints]:
    """Return the rows from some origins as CSR arrays. Those of one DAG should be adjacent."""
    place, traffic = np.zeros(g.nodes, np.int64), np.zeros(g.nodes)
    starts, count = np.zeros(len(dag) + 1, np.int64), 0
    links, shares = np.empty(16 * len(dag), np.int32), np.empty(16 * len(dag))
    for i in range(len(dag)):
        steps, root = d.steps[d.starts[dag[i]] : d.starts[dag[i] + 1]], d.roots[dag[i]]
        if i == 0 or dag[i] != dag[i - 1]:
            for at, group in enumerate(steps):
                place[g.tail[group]] = at
        waiting, traffic[origins[i]] = [-place[origins[i]]], 1.0
        while waiting:
            group = steps[-heapq.heappop(waiting)]
            amount, traffic[g.tail[group]] = traffic[g.tail[group]], 0
            while count + g.starts[group + 1] - g.starts[group] > len(links):
                links, shares = np.concatenate((links, links)), np.concatenate((shares, shares))
            for hop in range(g.starts[group], g.starts[group + 1]):
                links[count], shares[count] = g.links[hop], amount * g.shares[hop]
                ahead = g.heads[hop]
                if ahead != root:
                    if traffic[ahead] == 0:
                        heapq.heappush(waiting, -place[ahead])
                    traffic[ahead] += shares[count]
                count += 1
        starts[i + 1] = count
    return shares[:count], links[:count], starts
