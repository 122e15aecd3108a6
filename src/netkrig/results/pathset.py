"""Some of a network's paths, as a sequence that never lists millions of pairs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import overload

import numpy as np

from netkrig.network.lookup import find
from netkrig.network.paths import MeshPaths, Paths
from netkrig.types import Flags, Ints, Pair


class PathSet(Sequence[Pair]):
    """Whole blocks of paths between groups of nodes, and then single paths.

    A path is in a block if `between[group[src], group[dst]]`. `listed` gives the positions of the
    single paths, or is a function that finds them when they are first needed.
    """

    def __init__(
        self,
        paths: Paths,
        listed: Ints | Callable[[], Ints] | None = None,
        blocks: tuple[Ints, Flags] | None = None,
    ) -> None:
        self._paths, self._given, self._blocks = paths, listed, blocks

    @classmethod
    def between(cls, paths: Paths, sources: Flags, targets: Flags, *, both_ways: bool) -> PathSet:
        """Return the paths from the nodes marked in `sources` to those marked in `targets`."""
        between = np.outer([False, True, False, True], [False, False, True, True])
        if both_ways or paths.round_trip:
            between |= between.T
        return cls(paths, blocks=(sources + 2 * targets.astype(np.int64), between))

    @classmethod
    def union(cls, paths: Paths, sets: Iterable[PathSet]) -> PathSet:
        """Return the paths that are in any of `sets`."""
        sets = list(sets)
        blocks = None
        for more in (part._blocks for part in sets if part._blocks):
            blocks = more if blocks is None else _merge(blocks, more)
        return cls(paths, partial(_single_paths, sets), blocks)

    def covers(self, index: Ints) -> Flags:
        """Return whether each of these positions in `network.paths` is in the set."""
        return self._in_blocks(index) | (find(self._listed, index) >= 0)

    def positions(self, limit: int | None = None) -> Ints:
        """Return the positions in `network.paths` of the first `limit` paths, or of all."""
        return self.take(np.arange(len(self) if limit is None else min(limit, len(self))))

    def take(self, ranks: Ints) -> Ints:
        """Return the positions in `network.paths` of the set's members at `ranks`."""
        found = np.empty(len(ranks), np.int64)
        single = ranks >= self._block_size
        found[single] = self._listed[ranks[single] - self._block_size]
        if not single.all():
            found[~single] = self._block_members(ranks[~single])
        return found

    def degrees(self) -> Ints:
        """Return how many of the set's paths start or end at each node."""
        paths, nodes = self._paths, len(self._paths.nodes)
        if self._blocks is None or not isinstance(paths, MeshPaths):
            return np.bincount(np.concatenate(paths.ends(self.positions())), minlength=nodes)
        (group, between), (_, itself, starts) = self._blocks, self._rows
        total = np.diff(starts) - itself * (paths.group >= 0)
        for row, wanted in enumerate(between):
            sources = np.flatnonzero((group == row) & (paths.group >= 0))
            first, last = (
                np.bincount(at[sources], minlength=len(paths.targets) + 1)
                for at in (paths.first, paths.last)
            )
            reached = np.cumsum(first - last)[:-1] * wanted[group[paths.targets]]
            total += np.bincount(paths.targets, reached, nodes).astype(np.int64)
        return total + np.bincount(np.concatenate(paths.ends(self._listed)), minlength=nodes)

    def _in_blocks(self, index: Ints) -> Flags:
        if self._blocks is None:
            return np.zeros(len(index), bool)
        (group, between), (src, dst) = self._blocks, self._paths.ends(index)
        return between[group[src], group[dst]]

    @cached_property
    def _listed(self) -> Ints:
        given = self._given() if callable(self._given) else self._given
        listed = np.unique(np.asarray(() if given is None else given, np.int64))
        return listed[~self._in_blocks(listed)]

    @cached_property
    def _block_size(self) -> int:
        if self._blocks is None:
            return 0
        return int(self._rows[2][-1]) if isinstance(self._paths, MeshPaths) else len(self._scanned)

    @cached_property
    def _scanned(self) -> Ints:
        return np.flatnonzero(self._in_blocks(np.arange(len(self._paths))))

    @cached_property
    def _rows(self) -> tuple[Ints, Ints, Ints]:
        """For a mesh: running counts of each group's targets, and of the members by source.

        Between them is a 1 for each source that would count as its own target.
        """
        paths = self._paths
        assert self._blocks and isinstance(paths, MeshPaths)
        group, between = self._blocks
        running = np.zeros((len(between), len(paths.targets) + 1), np.int64)
        np.cumsum(between[:, group[paths.targets]], axis=1, out=running[:, 1:])
        itself = between[group, group].astype(np.int64)
        counts = running[group, paths.last] - running[group, paths.first] - itself
        return running, itself, np.cumsum(np.append(0, np.where(paths.group >= 0, counts, 0)))

    def _block_members(self, ranks: Ints) -> Ints:
        paths = self._paths
        if not isinstance(paths, MeshPaths):
            return self._scanned[ranks]
        assert self._blocks
        running, itself, starts = self._rows
        src = np.searchsorted(starts, ranks, side="right") - 1
        group = self._blocks[0][src]
        wanted = ranks - starts[src] + running[group, paths.first[src]]
        wanted += itself[src] * (wanted >= running[group, paths.own[src]])
        place = np.empty(len(ranks), np.int64)
        for row in np.unique(group):
            these = group == row
            place[these] = np.searchsorted(running[row], wanted[these], side="right") - 1
        return paths.locate(src, paths.targets[place])

    def __len__(self) -> int:
        return self._block_size + len(self._listed)

    @overload
    def __getitem__(self, index: int) -> Pair: ...
    @overload
    def __getitem__(self, index: slice) -> list[Pair]: ...
    def __getitem__(self, index: int | slice) -> Pair | list[Pair]:
        if isinstance(index, slice):
            return self._paths.pairs(self.take(np.arange(*index.indices(len(self)))))
        return self._paths.pairs(self.take(np.array([range(len(self))[index]])))[0]

    def __iter__(self) -> Iterator[Pair]:
        for start in range(0, len(self), 1 << 16):
            yield from self[start : start + (1 << 16)]

    def __contains__(self, pair: object) -> bool:
        return pair in self._paths and bool(self.covers(np.array([self._paths.index(pair)]))[0])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __repr__(self) -> str:
        return f"<{len(self):,} paths: {', '.join(map(repr, self[:3]))}{', …' * (len(self) > 3)}>"


def _single_paths(sets: list[PathSet]) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *(part._listed for part in sets)])


def _merge(first: tuple[Ints, Flags], second: tuple[Ints, Flags]) -> tuple[Ints, Flags]:
    """Return the union of two sets of blocks, in as few groups as it needs."""
    width = len(second[1])
    used, group = np.unique(first[0] * width + second[0], return_inverse=True)
    a, b = np.divmod(used, width)
    between = first[1][np.ix_(a, a)] | second[1][np.ix_(b, b)]
    rows = np.hstack([between, between.T])
    _, kept, alike = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return alike.ravel()[group], between[np.ix_(kept, kept)]
