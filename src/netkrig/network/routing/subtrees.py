"""GᵀG·x over the distinct subtrees of a forest.

Far from their sources, trees are alike: on a large backbone only one subtree in twenty is new. The
product is linear in the trees, so each distinct subtree is swept once and weighed by its copies.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netkrig.network.routing.block import Pairs
from netkrig.network.routing.tree_sweeps import Forest
from netkrig.runtime.simd import load, store
from netkrig.runtime.threads import Kernel
from netkrig.types import Floats, Ints

_MIX = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))


class Subtrees(NamedTuple):
    """Each is a link and all that lies below it, and comes after its children."""

    link: Ints
    starts: Ints
    """The children of subtree t are children[starts[t]:starts[t + 1]]."""
    children: Ints
    paths: Floats
    """How many paths end in it."""
    copies: Floats
    """How many trees hold it."""


@Kernel
def distinct(f: Forest, p: Pairs) -> Subtrees:
    """Return the distinct subtrees, told apart by a 64-bit hash of their links and targets."""
    most = len(f.steps)  # Little of this room is used, and what is not is never written.
    (link, starts, children, earlier), hashes = (
        np.empty((4, most + 1), np.uint32),
        np.empty(most, np.uint64),
    )
    paths, copies, starts[0] = np.empty(most), np.empty(most), 0
    # The subtrees under one link are chained in a few buckets, which keeps the table in the cache.
    latest = np.zeros(16 * len(f.tail), np.uint32)
    below, (size, number, targets) = np.zeros(f.nodes, np.uint64), np.zeros((3, f.nodes), np.uint32)
    count = edges = 0
    for i in range(len(p.sources)):
        steps, below[:], size[:], targets[:] = f.steps[f.starts[i] : f.starts[i + 1]], 0, 1, 0
        for end in p.targets[p.first[i] : p.last[i]]:
            targets[end] = 1
        for at in range(len(steps) - 1, -1, -1):
            step = steps[at]
            node, parent = f.head[step], f.tail[step]
            code = (below[node] + np.uint64(2 * step + targets[node] + 1)) * _MIX[0]
            code = (code ^ (code >> np.uint64(32))) * _MIX[1]
            code ^= code >> np.uint64(29)
            bucket = 16 * step + np.int64(code & np.uint64(15))
            found = np.int64(latest[bucket]) - 1
            while found >= 0 and hashes[found] != code:
                found = np.int64(earlier[found]) - 1
            if found < 0:
                found, count, child = np.int64(count), count + 1, at + 1
                earlier[found], latest[bucket] = latest[bucket], count
                hashes[found], link[found] = code, step
                paths[found], copies[found] = targets[node], 0
                while child < at + size[node]:
                    children[edges] = number[f.head[steps[child]]]
                    paths[found] += paths[children[edges]]
                    edges, child = edges + 1, child + size[f.head[steps[child]]]
                starts[count] = edges
            number[node] = found
            copies[found] += 1
            below[parent] += code
            size[parent] += size[node]
    return Subtrees(link[:count], starts, children, paths[:count], copies[:count])


@Kernel
def normal(t: Subtrees, x: Floats, sums: Floats, out: Floats) -> None:
    """Add GᵀG·x to `out`, for a panel. `sums` is room for a row for each subtree."""
    # What the paths through a link cross from it on.
    for at, link in enumerate(t.link):
        row = t.paths[at] * load(x, link)
        for child in t.children[t.starts[at] : t.starts[at + 1]]:
            row = row + load(sums, child)
        store(sums, at, row)
        store(out, link, load(out, link) + t.copies[at] * row)
    # What they have crossed before it, summed over the subtree's copies.
    reached = np.zeros(len(t.link), np.bool_)
    for at in range(len(t.link) - 1, -1, -1):
        link = t.link[at]
        row = t.copies[at] * load(x, link)
        if reached[at]:
            store(out, link, load(out, link) + t.paths[at] * load(sums, at))
            row = row + load(sums, at)
        for child in t.children[t.starts[at] : t.starts[at + 1]]:
            store(sums, child, load(sums, child) + row if reached[child] else row)
            reached[child] = True
