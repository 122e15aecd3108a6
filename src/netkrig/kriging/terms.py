"""The terms that single paths have, beside the links and ends that they share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from netkrig.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class PathTerms:
    """Paths that are known for themselves: value = share·Xz + offset, give or take √variance."""

    index: Ints
    """Ascending."""
    share: Floats
    offset: Floats
    variance: Floats
    otherwise: float = 0.0
    """The variance of any other path around Xz."""

    @classmethod
    def none(cls, otherwise: float = 0.0) -> PathTerms:
        return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0), otherwise)

    @classmethod
    def exact(cls, index: Ints, values: Floats) -> PathTerms:
        """Return the terms of paths that are known to have these values."""
        return cls(index, np.zeros(len(index)), values, np.zeros(len(index)))

    def at(self, index: Ints | slice) -> tuple[Floats, Floats, Floats]:
        """Return the share, offset and variance of any paths."""
        place, mine = overlap(self.index, index)
        count = index.stop - index.start if isinstance(index, slice) else len(index)
        share, offset, variance = np.ones(count), np.zeros(count), np.full(count, self.otherwise)
        share[place], offset[place] = self.share[mine], self.offset[mine]
        variance[place] = self.variance[mine]
        return share, offset, variance

    def updated(self, more: PathTerms) -> PathTerms:
        """Return these terms with more, which replace any of the same paths."""
        paths, first = np.unique(np.concatenate([more.index, self.index]), return_index=True)
        pairs = (more.share, self.share), (more.offset, self.offset), (more.variance, self.variance)
        share, offset, variance = (np.concatenate(pair)[first] for pair in pairs)
        return PathTerms(paths, share, offset, variance, self.otherwise)


def overlap(known: Ints, index: Ints | slice) -> tuple[Ints, Ints]:
    """Return where the paths that are in both lie in `index`, and in the ascending `known`."""
    if isinstance(index, slice):
        mine = np.arange(*np.searchsorted(known, [index.start, index.stop]))
        return known[mine] - index.start, mine
    mine = np.searchsorted(known, index)
    place = np.flatnonzero(np.append(known, -1)[mine] == index)
    return place, mine[place]
