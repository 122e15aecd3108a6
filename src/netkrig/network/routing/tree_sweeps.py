"""The compiled loops over shortest-path trees.

A tree is the list of its links in depth-first order, so a path's value is its parent's value plus
that of its last link. Loops over a panel of columns keep only the rows of the current branch, on a
stack that stays in the cache.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netkrig.network.routing.block import Pairs
from netkrig.runtime.simd import dot, halves, load, store, zeros
from netkrig.runtime.threads import Kernel
from netkrig.types import Flags, Floats, Ints


class Forest(NamedTuple):
    """One tree for each source. The indices are unsigned, which spares numba a check on each."""

    steps: Ints
    """The links of the i-th source are steps[starts[i]:starts[i + 1]]."""
    depths: Ints
    """How many links lie above each step's."""
    starts: Ints
    tail: Ints
    head: Ints
    nodes: int


@Kernel
def depth_first(
    p: Pairs, skipped: int, into: Ints, orders: Ints, ties: Flags, tail: Ints
) -> tuple[Ints, Ints, Ints, int]:
    """Return the links that lead to each tree's targets, their depths and counts, and the ties.

    The trees are those of a `Search` from the sources after the first `skipped`.
    """
    roots, nodes = into.shape
    (steps, depths), counts = np.empty((2, roots * nodes), np.int32), np.zeros(roots, np.int64)
    free, size, parent, depth = np.zeros((4, nodes), np.uint32)
    done = tied = 0
    for r in range(roots):
        order = orders[r][orders[r] >= 0].astype(np.uint32)
        size[:] = 0
        for end in p.targets[p.first[skipped + r] : p.last[skipped + r]]:
            size[end] = 1
            tied += ties[r, end]
        free[:] = 0
        for node in order[:0:-1]:
            parent[node] = above = tail[into[r, node]]
            size[node] = free[node] + (size[node] | free[node] > 0)
            free[above] += size[node]
        counts[r], free[order[0]], depth[order[0]] = free[order[0]], done, 0
        for node in order[1:]:
            if size[node]:
                above = parent[node]
                steps[free[above]], depths[free[above]] = into[r, node], depth[above]
                free[node], depth[node] = free[above] + 1, depth[above] + 1
                free[above] += size[node]
        done += counts[r]
    return steps[:done], depths[:done], counts, tied


@Kernel
def fill(panel: Floats, start: int, ways: Ints, x: Floats, lo: int, hi: int) -> None:
    """Write x[:, lo:hi], summed over each link's `ways`, to a panel from its column `start` on.

    Writing from column 0 clears the panel first.
    """
    to, at = np.uint64(start), np.uint64(lo)
    for link in range(len(ways)):
        if not start:
            store(panel, link, 0)
        for way in range(ways.shape[1]):
            row = ways[link, way]
            for j in range(np.uint64(hi - lo)):
                panel[link, to + j] += x[row, at + j]


@Kernel
def drain(panel: Floats, ways: Ints, total: Floats, lo: int, hi: int) -> None:
    """Add each link's row of a panel to total[:, lo:hi] at its `ways`, and leave zeros."""
    for link in range(len(ways)):
        for way in range(ways.shape[1]):
            row = ways[link, way]
            for j in range(np.uint64(hi - lo)):
                total[row, np.uint64(lo) + j] += panel[link, j]
        store(panel, link, 0)


@Kernel
def apply(f: Forest, p: Pairs, x: Floats) -> Floats:
    """Return G·x."""
    value, out = np.zeros(f.nodes), np.empty(p.offsets[-1])
    for i, source in enumerate(p.sources):
        value[source], at = 0, p.offsets[i]
        for link in f.steps[f.starts[i] : f.starts[i + 1]]:
            value[f.head[link]] = value[f.tail[link]] + x[link]
        for ends in (p.targets[p.first[i] : p.own[i]], p.targets[p.own[i] + 1 : p.last[i]]):
            part = out[at : at + len(ends)]
            for j in range(len(ends)):
                part[j] = value[ends[j]]
            at += len(ends)
    return out


@Kernel
def transpose(f: Forest, p: Pairs, y: Floats) -> Floats:
    """Return Gᵀ·y."""
    out, below = np.zeros(len(f.tail)), np.zeros(f.nodes)
    for i, source in enumerate(p.sources):
        at = p.offsets[i]
        for ends in (p.targets[p.first[i] : p.own[i]], p.targets[p.own[i] + 1 : p.last[i]]):
            part = y[at : at + len(ends)]
            for j in range(len(ends)):
                below[ends[j]] = part[j]
            at += len(ends)
        for link in f.steps[f.starts[i] : f.starts[i + 1]][::-1]:
            total, below[f.head[link]] = below[f.head[link]], 0
            below[f.tail[link]] += total
            out[link] += total
        below[source] = 0
    return out


@Kernel
def walk(f: Forest, sources: Ints, tree: Ints, dst: Ints) -> tuple[Ints, Ints]:
    """Return the rows of some paths as (starts, links). Paths of one tree should be adjacent."""
    into, starts = np.zeros(f.nodes, np.int32), np.zeros(len(dst) + 1, np.int64)
    links, count = np.empty(f.nodes + 8 * len(dst), np.int32), 0
    for i in range(len(dst)):
        node = dst[i]
        if i == 0 or tree[i] != tree[i - 1]:
            for link in f.steps[f.starts[tree[i]] : f.starts[tree[i] + 1]]:
                into[f.head[link]] = link
        if count + f.nodes > len(links):
            links = np.concatenate((links, links))
        while node != sources[tree[i]]:
            links[count] = into[node]
            node = f.tail[into[node]]
            count += 1
        starts[i + 1] = count
    return starts, links[:count]


@Kernel
def count_pairs(f: Forest, p: Pairs, ways: Ints, out: Floats) -> None:
    """Add GᵀG to `out`, in which a step stands for the rows and columns ways[link]."""
    depth, paths, route = np.zeros((3, 2 * f.nodes), np.uint32)
    for i, source in enumerate(p.sources):
        steps = f.steps[f.starts[i] : f.starts[i + 1]]
        paths[:], depth[source] = 0, 0
        for end in p.targets[p.first[i] : p.last[i]]:
            paths[end] = 1
        for link in steps[::-1]:
            paths[f.tail[link]] += paths[f.head[link]]
        for link in steps:
            node, before = f.head[link], depth[f.tail[link]]
            for way in range(ways.shape[1]):
                route[before + way] = ways[link, way]
            depth[node] = before + ways.shape[1]
            for at in range(before, depth[node]):
                last = route[at]
                out[last, last] += paths[node]
                for j in range(at):
                    out[last, route[j]] += paths[node]
                    out[route[j], last] += paths[node]


@Kernel
def quadratic(f: Forest, p: Pairs, rows: Ints, matrix: Floats) -> Floats:
    """Return gᵀMg for each path: its parent's, and the pairs that its last link adds."""
    route, value, out = np.zeros(f.nodes, np.uint32), np.zeros(f.nodes), np.empty(p.offsets[-1])
    for i, source in enumerate(p.sources):
        value[source], at = 0, p.offsets[i]
        for step in range(f.starts[i], f.starts[i + 1]):
            link, cross = f.steps[step], 0.0
            route[f.depths[step]] = row = rows[link]
            for j in range(f.depths[step]):
                cross += matrix[row, route[j]]
            value[f.head[link]] = value[f.tail[link]] + 2 * cross + matrix[row, row]
        for ends in (p.targets[p.first[i] : p.own[i]], p.targets[p.own[i] + 1 : p.last[i]]):
            part = out[at : at + len(ends)]
            for j in range(len(ends)):
                part[j] = value[ends[j]]
            at += len(ends)
    return out


@Kernel
def add_squares(f: Forest, p: Pairs, roots: Floats, links: Floats, out: Floats) -> None:
    """Add ‖roots[i] + linksᵀg‖² to `out`, for the paths of each i-th source."""
    value, stack = np.zeros(f.nodes), zeros(f.nodes, links)
    for i in range(len(p.sources)):
        store(stack, 0, load(roots, i))
        for step in range(np.uint64(f.starts[i]), np.uint64(f.starts[i + 1])):
            link, above = f.steps[step], f.depths[step]
            row = load(stack, above) + load(links, link)
            store(stack, above + 1, row)
            value[f.head[link]] = dot(row, row)
        at = p.offsets[i]
        for ends in (p.targets[p.first[i] : p.own[i]], p.targets[p.own[i] + 1 : p.last[i]]):
            part = out[at : at + len(ends)]
            for j in range(len(ends)):
                part[j] += value[ends[j]]
            at += len(ends)


@Kernel
def downdate(f: Forest, p: Pairs, changes: Floats, sign: Floats, terms: Floats) -> None:
    """Do `Routing.downdate`, given a and b side by side, and the signs above a."""
    value, stack = np.zeros((f.nodes, 2), changes.dtype), zeros(f.nodes, changes)
    signs = halves(load(sign, 0))[0]
    for i in range(len(p.sources)):
        for step in range(np.uint64(f.starts[i]), np.uint64(f.starts[i + 1])):
            link, above = f.steps[step], f.depths[step]
            row = load(stack, above) + load(changes, link)
            store(stack, above + 1, row)
            node, (a, b) = f.head[link], halves(row)
            value[node, 0], value[node, 1] = dot(signs * a, b), dot(signs * a, a)
        at = p.offsets[i]
        for ends in (p.targets[p.first[i] : p.own[i]], p.targets[p.own[i] + 1 : p.last[i]]):
            first, second = terms[0, at : at + len(ends)], terms[1, at : at + len(ends)]
            for j in range(len(ends)):
                first[j] -= value[ends[j], 0]
                second[j] -= value[ends[j], 1]
            at += len(ends)


@Kernel
def largest_ratio(
    f: Forest, p: Pairs, changes: Floats, kept: tuple[float, ...], tried: float,
    terms: Floats, floor: float, closed: Flags,
) -> tuple[float, int]:  # fmt: skip
    """Do `Routing.largest_ratio` in one sweep.

    `changes` holds a, b, a, b, … for each link. `kept` holds the signs of those to store. If the
    last is not to be stored, its sign is in `tried`, and a zero in `kept`.
    """
    width = np.uint64(2 * len(kept))
    value = np.zeros(f.nodes * 2 * len(kept))
    best, winner = -np.inf, -1
    for i, source in enumerate(p.sources):
        for j in range(width):
            value[source * width + j] = 0
        for link in f.steps[f.starts[i] : f.starts[i + 1]]:
            node, parent, step = f.head[link] * width, f.tail[link] * width, link * width
            for j in range(width):
                value[node + j] = value[parent + j] + changes[step + j]
        at, least = p.offsets[i], np.inf if closed[i] else floor
        for ends in (p.targets[p.first[i] : p.own[i]], p.targets[p.own[i] + 1 : p.last[i]]):
            first, second = terms[0, at : at + len(ends)], terms[1, at : at + len(ends)]
            for j in range(len(ends)):
                above, below, node = first[j], second[j], ends[j] * width
                a = b = 0.0
                for c in range(len(kept)):
                    a, b = value[node + np.uint64(2 * c)], value[node + np.uint64(2 * c + 1)]
                    above -= kept[c] * a * b
                    below -= kept[c] * a * a
                first[j], second[j] = above, below
                above, below = above - tried * a * b, below - tried * a * a
                if above > best * below and below > least:
                    best, winner = above / below, at + j
            at += len(ends)
    return best, winner
