"""The ordered set of a network's (src, dst) pairs."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import repeat
from typing import Any, overload

import numpy as np

from netkrig.errors import InputError, suggest
from netkrig.network.lookup import find, value_of
from netkrig.types import Flags, Floats, Ints, Pair

BLOCK = 1 << 20
"""How many paths are handled at once where all of them might not fit in memory."""


class Paths(Sequence[Pair]):
    """Pairs of names by position. With round trips, either order of a pair names it."""

    def __init__(self, nodes: Sequence[str], round_trip: bool) -> None:
        self.nodes = tuple(nodes)
        self.round_trip = round_trip

    @abstractmethod
    def ends(self, index: Ints | slice = slice(None)) -> tuple[Ints, Ints]:
        """Return the node numbers (src, dst) of the paths at `index`."""

    @abstractmethod
    def _find(self, src: Ints, dst: Ints) -> Ints:
        """Return the positions of valid node numbers (src ≤ dst for round trips), or -1."""

    @property
    @abstractmethod
    def endpoints(self) -> Ints:
        """The sorted numbers of the nodes at which some path starts or ends."""

    @cached_property
    def degrees(self) -> Ints:
        """How many paths start or end at each node."""
        return np.rint(self.partner_sums(np.ones(len(self.nodes))).sum(axis=0)).astype(np.int64)

    def partner_sums(self, values: Floats | Flags) -> Floats:
        """Sum `values` over the far ends of the paths from each node, and to it: (2, nodes)."""
        (src, dst), nodes = self.ends(), len(self.nodes)
        return np.array(
            [np.bincount(src, values[dst], nodes), np.bincount(dst, values[src], nodes)]
        )

    @cached_property
    def number(self) -> dict[str, int]:
        """Each node's number, by name."""
        return {name: i for i, name in enumerate(self.nodes)}

    def numbers(self, names: Iterable[str]) -> Ints:
        """Return the node number of each name, or -1 for an unknown one."""
        return np.fromiter(map(self.number.get, names, repeat(-1)), np.int64)

    def locate(self, src: Ints, dst: Ints) -> Ints:
        """Return the position of each pair of node numbers, or -1 where it is not a path."""
        src, dst = np.asarray(src, dtype=np.int64), np.asarray(dst, dtype=np.int64)
        if self.round_trip:
            src, dst = np.minimum(src, dst), np.maximum(src, dst)
        found = np.full(src.shape, -1, dtype=np.int64)
        known = (src >= 0) & (dst >= 0)
        if len(self):
            found[known] = self._find(src[known], dst[known])
        return found

    def positions(self, pairs: Iterable[Pair]) -> Ints:
        """Return the position of each named pair, and refuse a pair that is not a path."""
        listed = named_pairs(pairs)
        found = self.locate(self.numbers(a for a, _ in listed), self.numbers(b for _, b in listed))
        for missing in np.flatnonzero(found < 0)[:1]:
            raise InputError(self.why_missing(*listed[missing]))
        return found

    def why_missing(self, src: str, dst: str) -> str:
        """Say why (src, dst) is not a path, and what to do about it."""
        for name in (src, dst):
            if name not in self.number:
                hint = suggest(name, self.nodes) or " Correct the name or add it to the network."
                return f"The network has no node {name!r}.{hint}"
        if src == dst:
            return f"{src!r} to itself is not a path. Leave the pair out."
        return (
            f"{src!r} to {dst!r} is not a path of the network: an end is not an endpoint, or the "
            "pair is unlisted or unreachable. Leave the pair out or add it to the network."
        )

    def pairs(self, index: Ints | slice) -> list[Pair]:
        """Return the names of the paths at `index`."""
        src, dst = self.ends(index)
        names = self.nodes
        return [(names[a], names[b]) for a, b in zip(src.tolist(), dst.tolist(), strict=True)]

    def blocks(self, size: int = BLOCK) -> Iterator[slice]:
        """Cover all positions with consecutive slices of at most `size`."""
        return (slice(at, min(at + size, len(self))) for at in range(0, len(self), size))

    @overload
    def __getitem__(self, index: int) -> Pair: ...
    @overload
    def __getitem__(self, index: slice) -> list[Pair]: ...
    def __getitem__(self, index: int | slice) -> Pair | list[Pair]:
        if isinstance(index, slice):
            return self.pairs(index)
        return self.pairs(np.array([range(len(self))[index]]))[0]

    def __iter__(self) -> Iterator[Pair]:
        for block in self.blocks(1 << 16):
            yield from self.pairs(block)

    def __contains__(self, pair: object) -> bool:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            return False
        src, dst = (self.numbers([str(end)]) for end in pair)
        return bool(self.locate(src, dst)[0] >= 0)

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        position = int(self.positions([value])[0])
        if position not in range(len(self))[start:stop]:
            raise ValueError(f"{value!r} is not in that range of paths")
        return position

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        if other is self:
            return True
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __repr__(self) -> str:
        return f"<{len(self):,} paths: {', '.join(map(repr, self[:3]))}{', …' * (len(self) > 3)}>"


class ListedPaths(Paths):
    """Distinct pairs, in the order given."""

    def __init__(self, nodes: Sequence[str], src: Ints, dst: Ints, round_trip: bool) -> None:
        super().__init__(nodes, round_trip)
        self._src, self._dst = np.asarray(src, np.int32), np.asarray(dst, np.int32)
        keys = pair_keys(self._src, self._dst, len(self.nodes), round_trip)
        self._order = np.argsort(keys)
        self._keys = keys[self._order]

    def __len__(self) -> int:
        return len(self._src)

    def ends(self, index: Ints | slice = slice(None)) -> tuple[Ints, Ints]:
        return self._src[index], self._dst[index]

    @cached_property
    def endpoints(self) -> Ints:
        return np.union1d(self._src, self._dst)

    def _find(self, src: Ints, dst: Ints) -> Ints:
        return value_of(self._keys, self._order, src * len(self.nodes) + dst, -1)


class MeshPaths(Paths):
    """Every pair that can be reached, by source and then destination; no pair is stored.

    Node s is the source of a path to each other node of `reach[group[s]]`, a sorted array that
    holds s itself; `group[s]` is -1 if s is no endpoint. Round trips keep only dst > src.
    """

    def __init__(
        self, nodes: Sequence[str], group: Ints, reach: Sequence[Ints], round_trip: bool
    ) -> None:
        super().__init__(nodes, round_trip)
        n = len(self.nodes)
        self.group = np.asarray(group, np.int64)
        self.targets = np.concatenate(reach).astype(np.int32)
        sizes = np.array([len(members) for members in reach])
        self._keys = np.repeat(np.arange(len(reach)), sizes) * n + self.targets
        # Source s runs over targets[first[s]:last[s]], leaving out its own place, own[s].
        self.own = np.searchsorted(self._keys, self.group * n + np.arange(n))
        self.last = np.cumsum(sizes)[self.group]
        self.first = self.own if round_trip else self.last - sizes[self.group]
        counts = np.where(self.group >= 0, self.last - self.first - 1, 0)
        self.offsets = np.concatenate([[0], np.cumsum(counts)])

    @classmethod
    def complete(cls, nodes: Sequence[str], round_trip: bool) -> MeshPaths:
        """Return every pair of `nodes`."""
        return cls(nodes, np.zeros(len(nodes), np.int64), [np.arange(len(nodes))], round_trip)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def __eq__(self, other: object) -> bool:
        if isinstance(other, MeshPaths) and self.nodes == other.nodes:
            mine, its = ((p.offsets, p.targets, p.first) for p in (self, other))
            if all(map(np.array_equal, mine, its)):
                return True
        return super().__eq__(other)

    def ends(self, index: Ints | slice = slice(None)) -> tuple[Ints, Ints]:
        src: Ints
        if isinstance(index, slice) and index.step in (None, 1):
            start, stop, _ = index.indices(len(self))
            counts = np.diff(np.clip(self.offsets, start, max(start, stop)))
            src = np.repeat(np.arange(len(self.nodes), dtype=np.int32), counts)
            index = np.arange(start, stop)
        else:
            index = np.arange(*index.indices(len(self))) if isinstance(index, slice) else index
            src = (np.searchsorted(self.offsets, index, side="right") - 1).astype(np.int32)
        at = index + (self.first - self.offsets[:-1])[src]
        return src, self.targets[at + (at >= self.own[src])]

    @cached_property
    def endpoints(self) -> Ints:
        sources = np.flatnonzero(np.diff(self.offsets))
        reached = np.isin(self._keys // len(self.nodes), self.group[sources])
        return np.unique(self.targets[reached])

    def partner_sums(self, values: Floats | Flags) -> Floats:
        sources, size = np.flatnonzero(np.diff(self.offsets)), len(self.targets) + 1
        first, last, own = self.first[sources], self.last[sources], values[sources].astype(float)
        running, sums = np.append(0, np.cumsum(values[self.targets])), np.zeros((2, len(values)))
        sums[0, sources] = running[last] - running[first]
        reaching = np.cumsum(np.bincount(first, own, size) - np.bincount(last, own, size))
        sums[1] = np.bincount(self.targets, reaching[:-1], len(values))
        sums[:, sources] -= own
        return sums

    def _find(self, src: Ints, dst: Ints) -> Ints:
        at = find(self._keys, self.group[src] * len(self.nodes) + dst)
        position = self.offsets[src] + at - self.first[src] - (at > self.own[src])
        return np.where((at >= 0) & (src != dst), position, -1)


def named_pairs(pairs: Iterable[Any]) -> list[Pair]:
    """Return pairs with their ends as text, and refuse anything that is not a pair."""
    named = []
    for pair in pairs:
        try:
            src, dst = [pair] if isinstance(pair, str) else pair
        except (TypeError, ValueError):
            raise InputError(f"{pair!r} is not a pair. Name each path as (src, dst).") from None
        named.append((str(src), str(dst)))
    return named


def pair_keys(src: Ints, dst: Ints, nodes: int, round_trip: bool) -> Ints:
    """Return one integer for each pair, the same for both orders of a round trip."""
    if round_trip:
        src, dst = np.minimum(src, dst), np.maximum(src, dst)
    return src.astype(np.int64) * nodes + dst
