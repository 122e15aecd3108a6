"""Scores for a large mesh: exact for a shortlist of paths, and settled for all in batches.

One sweep that applies many changes costs far less than a sweep for each. It also draws up the
next shortlist: the best path from each region of the network to each other. All paths' terms stay
beside their blocks, so on a cluster only the changes and the shortlist travel.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from netkrig.network.paths import Paths
from netkrig.network.routing.block import Block
from netkrig.network.routing.operator import Downdates, Routing, SparseRouting
from netkrig.planning.scores import Change, Scores, drop, stacked
from netkrig.runtime.executor import Held
from netkrig.types import Flags, Floats, Ints

_REGIONS = 80
_LISTED_LINKS = 4e6
"""About the most links that the listed routes may have together. ECMP's can have hundreds each."""
_BATCH = 32
"""The most changes that wait for a sweep."""
_WORN = 0.5
"""The share of its first best gain at which a shortlist is drawn up again."""


class Shortlist:
    """`Scores` whose best path is the best of the shortlist."""

    def __init__(
        self, routing: Routing, terms: list[Held], least: float, paths: Paths, precision: type
    ) -> None:
        self._precision = precision
        self._routing, self._terms, self._least, self._paths = routing, terms, least, paths
        tour = routing.tour
        assert tour is not None
        length = routing.rows(np.linspace(0, len(paths) - 1, 64).astype(np.int64)).nnz / 64
        regions = min(_REGIONS, len(tour), math.isqrt(int(_LISTED_LINKS / length)))
        self._region = np.zeros(len(paths.nodes), np.uint32)
        self._region[tour] = np.arange(len(tour)) * regions // len(tour)
        self._waiting: list[Change] = []
        self._dropped: Ints = np.zeros(0, np.int64)
        self._list(np.zeros(0, np.int64), np.zeros((2, 0)))
        self._worn = 0.0

    def record(self, change: Change) -> None:
        self._waiting.append(change)
        self._listed.record(change)

    def drop(self, paths: Ints) -> None:
        self._dropped = np.append(self._dropped, paths)
        self._listed.drop(np.flatnonzero(np.isin(self._index, paths)))

    def row(self, path: int) -> tuple[Ints, Floats]:
        at = int(np.searchsorted(self._index, path))
        listed = at < len(self._index) and self._index[at] == path
        return self._listed.row(at) if listed else self._routing.row(path)

    def best(self, closed: Flags, trial: Change | None = None) -> tuple[float, int]:
        gain, at = (-np.inf, -1)
        if len(self._waiting) + (trial is not None) < _BATCH:  # An exchange makes two changes.
            gain, at = self._listed.best(closed, trial)
        if at < 0 or (trial is None and gain < self._worn):
            self._sweep(closed)
            gain, at = self._listed.best(closed, trial)
            self._worn = _WORN * gain
        return gain, -1 if at < 0 else int(self._index[at])

    def settled(self) -> list[Held]:
        if self._waiting:
            self._sweep(np.ones(len(self._region), bool))
        return self._terms

    def _sweep(self, closed: Flags) -> None:
        """Apply the waiting changes to every path, and list the best of each pair of regions."""
        routing, dropped = self._routing, self._dropped
        changes = stacked(self._waiting, routing.shape[1], self._precision)
        self._waiting, self._dropped = [], dropped[:0]
        items = list(zip(routing.blocks, routing.bounds[:-1].tolist(), strict=True))
        given: tuple[Any, ...] = (changes, dropped, self._least, closed, self._region)
        found = routing.executor.update(_settle, items, self._terms, *given)
        pair, index, terms = (np.concatenate(part, axis=-1) for part in zip(*found, strict=True))
        ratio, best = terms[0] / terms[1], np.full(_REGIONS**2, -np.inf)
        np.maximum.at(best, pair, ratio)
        winners = np.flatnonzero(ratio == best[pair])
        winners = winners[np.unique(pair[winners], return_index=True)[1]]
        winners = winners[np.argsort(index[winners])]
        self._list(index[winners], np.ascontiguousarray(terms[:, winners]))

    def _list(self, index: Ints, terms: Floats) -> None:
        rows, sources = SparseRouting(self._routing.rows(index)), self._paths.ends(index)[0]
        self._index, self._listed = index, Scores(rows, [terms], self._least, sources)


def _settle(
    item: tuple[Block, int],
    terms: Floats,
    changes: Downdates,
    dropped: Ints,
    least: float,
    closed: Flags,
    region: Ints,
) -> tuple[Ints, Ints, Floats]:
    """Bring a block's terms up to date. Return pairs of regions, their best paths and the terms."""
    block, start = item
    drop(terms, dropped - start)
    block.downdate(terms, changes)
    winner = block.largest_by_region(terms, least, closed, region).ravel()
    pair = np.flatnonzero(winner >= 0)
    return pair, start + winner[pair], terms[:, winner[pair]].astype(np.float64)
