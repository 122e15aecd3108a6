"""What the model knows at one time, from which any path can be read at the cost of its row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netkrig.monitor.filter import own
from netkrig.monitor.filter.baseline import Coordinates
from netkrig.monitor.filter.covariance import Covariance
from netkrig.monitor.filter.shared import LEAST_SD
from netkrig.monitor.filter.table import SUMMARY, Records
from netkrig.monitor.filter.terms import LABELS, Terms
from netkrig.monitor.parameters import Parameters
from netkrig.network.lookup import find, value_of
from netkrig.types import Flags, Floats, Ints


class OwnTerms(NamedTuple):
    """The own terms of some paths, on the additive scale."""

    seen: Flags
    level: Floats
    """The median."""
    centre: Floats
    """The centre of the Student-t noise, which lies above the median if delays are skewed."""
    usual: Floats
    """The mean absolute error over time…"""
    spread: Floats
    """…and now, with the volatility of the ends and the doubt about the level."""
    doubt: Floats
    """The variance of the level."""
    median: Floats
    """Of the path's plain values; NaN if it has none."""
    gap: Floats
    """By how much its last reading missed its level."""
    scale: Floats
    """The squared scale of the noise about the level."""


@dataclass(frozen=True, eq=False)
class Belief:
    """It never changes once made."""

    terms: Terms
    mean: Floats
    covariance: Covariance
    paths: Records
    pools: own.Pools
    coordinates: Coordinates | None
    now: float
    typical: float
    parameters: Parameters

    def own(self, index: Ints) -> OwnTerms:
        """Return the own terms of the paths at `index`, probed before or not."""
        rows = find(self.paths["at"], index)
        paths = np.zeros(len(index), SUMMARY)
        paths[rows >= 0] = self.paths[rows[rows >= 0]]
        paths["at"] = index
        paths["src"], paths["dst"] = self.terms.network.paths.ends(index)
        return self.own_of(paths)

    @cached_property
    def kept(self) -> OwnTerms:
        """The own terms of all of `paths`."""
        return self.own_of(self.paths)

    def own_of(self, paths: Records) -> OwnTerms:
        """Return the own terms of the paths with these summaries."""
        seen, parameters = paths["count"] > 0, self.parameters
        level = own.level(paths, self.now, parameters)
        usual = np.maximum(own.usual_error(paths, self.pools, parameters), LEAST_SD * self.typical)
        volatility = own.volatility(paths, self.pools.volatility).sum(axis=0)
        scale = (own.T_SCALE * usual) ** 2
        doubt = scale / np.where(seen, paths["weight"], 1)
        spread = np.sqrt((usual + volatility) ** 2 + doubt)
        if not seen.all():
            level[~seen], error = self._unseen(paths["at"][~seen])
            doubt[~seen], spread[~seen] = (
                (own.T_SCALE * error) ** 2,
                np.maximum(error, spread[~seen]),
            )
        median = np.where(seen, paths["median"], np.nan)
        return OwnTerms(
            seen, level, level + paths["skew"], usual, spread, doubt, median, paths["gap"], scale
        )

    def waited(self, index: Ints) -> Floats:
        """Return the epochs since each path last answered; infinite if it is not kept."""
        return self.now - value_of(self.paths["at"], self.paths["time"], index, -np.inf)

    def unexplained(self, index: Ints) -> Flags:
        """Return which paths have no route or label to give their usual value."""
        labelled = self.coordinates is None and (self.terms.kind == LABELS).any()
        return ~self.terms.network.routing.routed(index) & (not labelled)

    @property
    def first_error(self) -> float:
        """The mean absolute error of a path's first reading."""
        return max(float(np.exp(np.divide(*self.pools.first))), LEAST_SD * self.typical)

    def _unseen(self, index: Ints) -> tuple[Floats, Floats]:
        level, error = np.zeros(len(index)), np.full(len(index), self.first_error)
        if self.coordinates and (blind := self.unexplained(index)).any():
            level[blind], error[blind] = self.coordinates.own(index[blind])
        return level, error
