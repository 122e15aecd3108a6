"""The monitor's estimates in one epoch. None of them needs a table of every path."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtri

from netkrig.monitor.filter import table
from netkrig.monitor.filter.belief import Belief, OwnTerms
from netkrig.monitor.filter.terms import pieces
from netkrig.network.epochs import Epoch
from netkrig.network.lookup import find
from netkrig.results.estimate import Block, Summary
from netkrig.results.pathset import PathSet
from netkrig.stats import student
from netkrig.stats.calibration import Bias
from netkrig.stats.metrics import Quantity
from netkrig.types import Flags, Floats, Ints

STRATA = 3
VISITED = 50_000
"""Up to this many paths, the mean of all and each site's visit every one."""
_WIDENING_EPOCHS = 3.0
"""A stale path's variance grows by its own size in this many epochs."""


class Silence(Protocol):
    def epochs(self, index: Ints) -> Floats:
        """Return for how many epochs each stale path has been silent, and 0 for the others."""

    def stale_share(self) -> Floats:
        """Return the share of each node's paths that are stale."""


def likeliest(own: OwnTerms, shared: Floats, quantity: Quantity, fallback: float) -> Floats:
    """Return the point estimates, on the additive scale.

    Delays often repeat one value exactly, so where the model moves a path by much less than its
    noise, the median of its plain readings stands. The median of a few packets is always 0.
    """
    if quantity.counted:
        return shared + own.centre
    value = shared + own.level
    return np.where(np.abs(value - own.median) < fallback * own.usual, own.median, value)


def strata(own: OwnTerms, shared_variance: Floats) -> Ints:
    """Return which kind of error each path has, since each kind is calibrated apart.

    0: it has never been probed. 1: mostly its own. 2: mostly that of the shared terms.
    """
    return own.seen * (1 + (shared_variance > own.spread**2))


@dataclass(frozen=True, eq=False)
class Tracked:
    """A `Posterior` that is also `Structured`."""

    belief: Belief
    quantity: Quantity
    epoch: Epoch
    """The replies, as they were given."""
    level: float
    bounds: Floats
    """(strata, 2) the interval, in spreads."""
    bias: Bias
    least: float
    packets: float
    silence: Silence
    down: PathSet | None
    """For loss, the paths that lose everything."""

    def block(self, index: Ints | slice) -> Block:
        if isinstance(index, slice):
            index = np.arange(*index.indices(len(self.belief.terms.network.paths)))
        blocks = [self._block(part) for part in pieces(index) or [index]]
        return Block._make(np.concatenate(column) for column in zip(*blocks, strict=True))

    def _block(self, index: Ints) -> Block:
        belief, quantity = self.belief, self.quantity
        rows, own = belief.terms.rows(index), belief.own(index)
        value = likeliest(own, rows @ belief.mean, quantity, belief.parameters.fallback)
        shared = belief.covariance.quadratic(rows)
        variance = own.spread**2 + shared
        counting = quantity.sampling_variance(quantity.natural(value), np.array(self.packets))
        low, high = self.bounds[strata(own, shared)].T * np.sqrt(variance + counting)
        if quantity.counted:
            # A few packets nearly always all arrive. The interval holds the rate behind them too.
            reach = ndtri((1 + self.level) / 2) * np.sqrt(variance)
            low, high = np.minimum(low, -reach), np.maximum(high, reach)
        silent = self.silence.epochs(index)
        widening = np.sqrt(1 + silent / _WIDENING_EPOCHS)
        columns = value + widening * np.array([0 * low, low, high])
        columns = quantity.natural(np.maximum(columns, self.least))
        if self.down is not None:
            columns[::2, self.down.covers(index)] = 1
        measured, values = self._measured(index)
        columns[:, measured] = values
        return Block(columns[0], columns[1], columns[2], measured, (silent > 0) & ~measured)

    def _measured(self, index: Ints) -> tuple[Flags, Floats]:
        at = find(self.epoch.index, index)
        return at >= 0, self.epoch.values[at[at >= 0]]

    def summary(self, index: Ints | None, weights: Floats | None) -> Summary:
        count = len(self.belief.terms.network.paths)
        if index is None or weights is None:
            if count > VISITED:
                return self._mean_by_structure()
            index, weights = np.arange(count), np.full(count, 1 / count)
        totals, load = np.zeros(3), np.zeros(len(self.belief.terms))
        for part, shares in zip(pieces(index), pieces(weights), strict=True):
            rows, own = self.belief.terms.rows(part), self.belief.own(part)
            values, slope = self._expected(part, own, rows @ self.belief.mean)
            widening = np.sqrt(1 + self.silence.epochs(part) / _WIDENING_EPOCHS)
            error = shares * slope * self.bias.size(own.spread) * widening
            totals += shares @ values, error.sum(), error @ error
            load += (shares * slope) @ rows
        return self._summary(totals, load, weights.sum() if (weights >= 0).all() else None)

    def site_means(self) -> tuple[Floats, Floats]:
        belief, paths = self.belief, self.belief.terms.network.paths
        degrees = np.where(paths.degrees > 0, paths.degrees, np.nan)
        if len(paths) > VISITED:
            means = self._natural_mean(self._endpoint_sums / degrees)
            if self.down is not None:
                means += (1 - means) * self.down.degrees() / degrees
            return means, self.silence.stale_share()
        index = np.arange(len(paths))
        values = self._expected(index, belief.own(index), belief.terms.apply(belief.mean, index))[0]
        sums = sum(np.bincount(end, values, len(degrees)) for end in paths.ends())
        return sums / degrees, self.silence.stale_share()

    def _expected(self, index: Ints, own: OwnTerms, shared: Floats) -> tuple[Floats, Floats]:
        """Return the paths' expectations, and how an error of the model carries over to each."""
        additive = np.maximum(shared + self._own_mean(own), self.least)
        values, slope = self.quantity.natural(additive), self.quantity.slope(additive)
        if self.down is not None:
            cut = self.down.covers(index)
            values[cut], slope[cut] = 1, 0
        measured, given = self._measured(index)
        values[measured], slope[measured] = given, 0
        return values, slope

    def _own_mean(self, own: OwnTerms) -> Floats:
        return own.level + self.bias.at(own.spread)

    def _summary(self, totals: Floats, load: Floats, weight: float | None) -> Summary:
        value, total, squares = totals
        multiple = student.quantile(student.FREEDOM, self.level)
        shared = max(np.ptp(self.bounds[-1]) / 2, multiple) ** 2 * self.belief.covariance.variance(
            load
        )
        reach = np.sqrt(shared + multiple**2 * self.bias.variance(total, squares))
        ends = value + np.array([0, -reach, reach])
        if weight is not None:
            ends = np.clip(ends, weight * self.least, weight * self.quantity.most)
        return Summary(*ends.tolist())

    def _natural_mean(self, additive: Floats) -> Floats:
        return self.quantity.natural(np.maximum(additive, self.least))

    @cached_property
    def _exceptions(self) -> tuple[Floats, Floats]:
        """The own terms' means and errors of the kept paths, with the probed ones as measured."""
        belief, kept = self.belief, self.belief.kept
        means, errors = self._own_mean(kept), self.bias.size(kept.spread)
        probes = self.quantity.observed(self.epoch)[0]
        at = np.searchsorted(belief.paths["at"], probes.index)
        means[at], errors[at] = probes.values - belief.terms.apply(belief.mean, probes.index), 0
        return means, errors

    @cached_property
    def _unseen(self) -> tuple[Ints, Floats, Floats]:
        """For each node: how many of its paths are not kept, and their mean own term and error."""
        belief, paths = self.belief, self.belief.terms.network.paths
        kept = table.degrees(belief.paths, len(paths.nodes))
        level, spread = np.zeros(len(paths.nodes)), np.full(len(paths.nodes), belief.first_error)
        if belief.coordinates:
            level, spread = belief.coordinates.by_node
        return paths.degrees - kept, level + self.bias.at(spread), self.bias.size(spread)

    @cached_property
    def _endpoint_sums(self) -> Floats:
        belief, (count, mean, _) = self.belief, self._unseen
        sums = belief.terms.endpoint_sums(belief.mean) + count * mean
        for end in ("src", "dst"):
            sums += np.bincount(belief.paths[end], self._exceptions[0], len(sums))
        return sums

    def _mean_by_structure(self) -> Summary:
        terms, paths = self.belief.terms, len(self.belief.terms.network.paths)
        (means, errors), (count, mean, error) = self._exceptions, self._unseen
        additive = (terms.load @ self.belief.mean + means.sum() + count @ mean / 2) / paths
        value = float(self._natural_mean(np.array(additive)))
        value += (1 - value) * len(self.down or ()) / paths
        stale = np.average(self.silence.stale_share(), weights=terms.network.paths.degrees)
        share = float(self.quantity.slope(np.array(additive))) / paths
        total = share * (errors.sum() + count @ error / 2) * (1 + stale)
        squares = share**2 * (errors @ errors + count @ error**2 / 2)
        load = share * (terms.load - terms.rows(self.epoch.index).sum(axis=0))
        return self._summary(np.array([value, total, squares]), load, 1.0)
