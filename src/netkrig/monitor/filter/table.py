"""The bounded set of paths that have been probed, with their latest readings."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from netkrig.network.lookup import find
from netkrig.network.paths import Paths
from netkrig.types import Floats, Ints

Records = NDArray[np.void]
_FLOATS = ("recent", "lasting", "skew", "weight", "median", "gap", "errors", "tests")
SUMMARY = np.dtype(
    [("at", np.int64), ("time", np.float64)]
    + [(name, np.int32) for name in ("src", "dst", "slot", "count")]
    + [(name, np.float32) for name in _FLOATS]
)
"""What an estimate needs of a path. docs/stored-formats.md says what each field holds."""
READING = np.dtype([(name, np.float32) for name in ("own", "value", "weight", "age")])
"""One probe: what the shared terms left of it, its value, its weight, and its age in epochs."""

_ALL_KEPT, _DEEP = 1 << 21, 1 << 17


def degrees(summaries: Records, nodes: int) -> Ints:
    """Return how many of these paths start or end at each node."""
    return np.bincount(summaries["src"], minlength=nodes) + np.bincount(
        summaries["dst"], minlength=nodes
    )


def capacity(paths: int, budget: int) -> int:
    """Return how many paths are kept: all of them, unless a rotation would take too long to use."""
    return paths if paths <= max(_ALL_KEPT, 50 * budget) else max(2 * _DEEP, 5 * budget)


class Table:
    """`summaries` is sorted by position, and is replaced rather than changed, so it can be held."""

    def __init__(self, paths: Paths, memories: int) -> None:
        self._paths = paths
        self.summaries: Records = np.zeros(0, SUMMARY)
        self.readings: Records = np.zeros((0, 32 if len(paths) <= _DEEP else 8), READING)
        """By slot, newest first. A weight of 0 marks an empty place."""
        self.candidates: Floats = np.zeros((0, 2, memories), np.float32)
        """By slot: the level by each memory, and the discounted loss of each."""

    def __len__(self) -> int:
        return len(self.summaries)

    def get(self, index: Ints) -> tuple[Records, Records, Floats]:
        """Return copies of the three kinds of row for some paths; zeros for those not kept."""
        rows = find(self.summaries["at"], index)
        kept, summaries = rows >= 0, np.zeros(len(index), SUMMARY)
        summaries[kept] = self.summaries[rows[kept]]
        summaries["at"] = index
        summaries["src"], summaries["dst"] = self._paths.ends(index)
        readings = np.zeros((len(index), self.readings.shape[1]), READING)
        candidates = np.zeros((len(index), *self.candidates.shape[1:]), np.float32)
        slots = summaries["slot"][kept]
        readings[kept], candidates[kept] = self.readings[slots], self.candidates[slots]
        return summaries, readings, candidates

    def put(self, summaries: Records, readings: Records, candidates: Floats, most: int) -> None:
        """Store the rows of some paths, by ascending position. The longest unprobed make room."""
        rows = find(self.summaries["at"], summaries["at"])
        table, new = self.summaries.copy(), rows < 0
        summaries["slot"][~new] = table["slot"][rows[~new]]
        table[rows[~new]] = summaries[~new]
        if new.any():
            if (surplus := min(len(table) + new.sum() - most, len(table) - (~new).sum())) > 0:
                table = np.delete(table, np.argpartition(table["time"], surplus - 1)[:surplus])
            summaries["slot"][new] = self._free_slots(table, int(new.sum()), most)
            table = np.insert(
                table, np.searchsorted(table["at"], summaries["at"][new]), summaries[new]
            )
        self.readings[summaries["slot"]] = readings
        self.candidates[summaries["slot"]] = candidates
        self.summaries = table

    def shift(self, amounts: Floats) -> None:
        """Add an amount to the own term of each kept path, in every reading."""
        table, slots = self.summaries.copy(), self.summaries["slot"]
        for name in ("recent", "lasting"):
            table[name] += amounts
        self.readings["own"][slots] += amounts[:, None]
        self.candidates[slots, 0] += amounts[:, None]
        self.summaries = table

    def _free_slots(self, table: Records, count: int, most: int) -> Ints:
        size, needed = len(self.readings), len(table) + count
        if needed > size:
            more = max(needed, min(2 * size, most)) - size
            self.readings = np.pad(self.readings, [(0, more), (0, 0)], "empty")
            self.readings[size:] = 0
            self.candidates = np.pad(self.candidates, [(0, more), (0, 0), (0, 0)])
        free = np.ones(len(self.readings), bool)
        free[table["slot"]] = False
        return np.flatnonzero(free)[:count]
