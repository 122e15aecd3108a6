"""The posterior of every path, from that of the links and ends, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from netkrig.kriging.design import Design
from netkrig.kriging.terms import PathTerms, overlap
from netkrig.network.paths import BLOCK
from netkrig.network.routing.operator import EndTerms
from netkrig.results.estimate import Block, Posterior, Summary
from netkrig.runtime import memory
from netkrig.stats.gaussian import Gaussian
from netkrig.stats.metrics import Quantity
from netkrig.types import Flags, Floats, Ints

_ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class PathPosterior:
    """The posterior of one epoch. Nothing is stored for a path that was not measured."""

    design: Design
    state: Gaussian
    terms: PathTerms
    measured: Ints
    quantity: Quantity
    quantile: float
    """Standard deviations from an estimate to each end of its interval; NaN for no interval."""
    least: float
    """The lowest value that a path can have."""
    summary_quantile: float | None = None
    """The quantile for averages, if it differs: their errors have lighter tails than one path's."""

    def block(self, index: Ints | slice) -> Block:
        index = self._plain(index)
        if not isinstance(index, slice) or (count := index.stop - index.start) <= BLOCK:
            return self._block(index)
        memory.require(
            26 * count,
            f"Holding the estimates of {count:,} paths",
            "Ask for means, or write the estimates to a file a block at a time.",
        )
        whole = Block(*(np.empty(count, kind) for kind in (float, float, float, bool, bool)))
        network, at = self.design.network, 0
        blocks: Iterable[Block] = (
            self._block(slice(start, min(start + 2 * BLOCK, index.stop)))
            for start in range(index.start, index.stop, 2 * BLOCK)
        )
        if count == len(network.paths):
            blocks = network.over_blocks(PathPosterior._block, self)
        for block in blocks:
            for column, part in zip(whole, block, strict=True):
                column[at : at + len(part)] = part
            at += len(block.values)
        return whole

    def _block(self, index: Ints | slice) -> Block:
        share, offset, variance = self.terms.at(index)
        values = np.maximum(share * self._means(index) + offset, self.least)
        if np.isfinite(self.quantile):
            variance += share**2 * self._variances(index)
        margin = self.quantile * np.sqrt(variance)
        bounds = [values, np.maximum(values - margin, self.least), values + margin]
        values, low, high = map(self.quantity.natural, bounds)
        measured = np.zeros(len(values), bool)
        measured[overlap(self.measured, index)[0]] = True
        return Block(values, low, high, measured, np.zeros(len(values), bool))

    def summary(self, index: Ints | None, weights: Floats | None) -> Summary:
        value, variance = self._mean if index is None else self._moments(index, weights)
        margin = (self.summary_quantile or self.quantile) * float(np.sqrt(variance))
        if weights is not None and weights.min() < 0:
            return Summary(value, value - margin, value + margin)
        low, high = np.clip(
            [value - margin, value + margin], self.least, self.quantity.most
        ).tolist()
        return Summary(value, low, high)

    @cached_property
    def _mean(self) -> tuple[float, float]:
        return self._moments(None, None)

    def _moments(self, index: Ints | None, weights: Floats | None) -> tuple[float, float]:
        """Return Σ weights·y and its variance. A loss is taken as linear around its estimate."""
        if index is None or weights is None:
            parts = self.design.network.over_blocks(PathPosterior._sums, self)
        else:
            parts = (self._sums(index[run], weights[run]) for run in _runs(len(index)))
        total, own, load = 0.0, 0.0, np.zeros(self.design.size)
        for part in parts:
            total, own, load = total + part[0], own + part[1], load + part[2]
        shared = self.state.covariance_with(load[None])[0] @ load
        return total, max(0.0, float(shared)) + own

    def _sums(
        self, index: Ints | slice, weight: Floats | None = None
    ) -> tuple[float, float, Floats]:
        """Return some paths' part of a sum, of its variance from their own terms, and of Xᵀ·slope.

        With no weights, the sum is the mean of all paths.
        """
        share, offset, variance = self.terms.at(index)
        values = np.maximum(share * self._means(index) + offset, self.least)
        if weight is None:
            weight = np.full(len(values), 1 / len(self.design.network.paths))
        slope = weight * self.quantity.slope(values)
        total = float(weight @ self.quantity.natural(values))
        return total, float(slope**2 @ variance), self._load(index, slope * share)

    def _plain(self, index: Ints | slice) -> Ints | slice:
        """Return positions as an array, or as a slice with a start, a stop and no step."""
        if not isinstance(index, slice):
            return np.asarray(index, np.int64)
        start, stop, step = index.indices(len(self.design.network.paths))
        return slice(start, max(start, stop)) if step == 1 else np.arange(start, stop, step)

    def _means(self, index: Ints | slice) -> Floats:
        network, mean = self.design.network, self.state.mean
        if not isinstance(index, slice):
            return self._by_rows(index, lambda rows: rows @ mean)
        (src, dst), (leaving, arriving) = network.paths.ends(index), mean[self.design.ends_at]
        values = network.routing.apply_block(mean[: len(network.links)], index)
        return values + leaving[src] + arriving[dst]

    def _variances(self, index: Ints | slice) -> Floats:
        network, state = self.design.network, self.state
        if not isinstance(index, slice):
            return self._by_rows(index, state.variances)
        routing, links = network.routing, len(network.links)
        src, dst = network.paths.ends(index)
        leaving, arriving = state.local.diagonal()[self.design.ends_at]
        result = (
            routing.variances(state.local[:links, :links], index) + leaving[src] + arriving[dst]
        )
        for sign, factor in ((1.0, state.plus), (-1.0, state.minus)):
            if factor.size:
                of_links, *of_ends = np.split(factor, self.design.ends_at[:, 0])
                result += sign * routing.squares(of_links, index, EndTerms(network.paths, *of_ends))
        return np.maximum(result, 0)

    def _load(self, index: Ints | slice, weights: Floats) -> Floats:
        """Return Xᵀ·weights."""
        network = self.design.network
        if not isinstance(index, slice):
            return self.design.rows(index).T @ weights
        ends = (np.bincount(end, weights, len(network.nodes)) for end in network.paths.ends(index))
        return np.concatenate([network.routing.transpose_block(weights, index), *ends])

    def _by_rows(self, index: Ints, work: Callable[[sparse.csr_array], Floats]) -> Floats:
        parts = (work(self.design.rows(index[run])) for run in _runs(len(index)))
        return np.concatenate([np.zeros(0), *parts])


@dataclass(frozen=True, eq=False)
class SplitPosterior:
    """One posterior, with another standing in for the paths that it knows nothing about."""

    main: Posterior
    other: Posterior
    is_other: Flags

    def block(self, index: Ints | slice) -> Block:
        index = np.arange(len(self.is_other))[index] if isinstance(index, slice) else index
        block, place = self.main.block(index), np.flatnonzero(self.is_other[index])
        if not len(place):
            return block
        merged = Block._make(map(np.copy, block))
        for column, part in zip(merged, self.other.block(index[place]), strict=True):
            column[place] = part
        return merged

    def summary(self, index: Ints | None, weights: Floats | None) -> Summary:
        if index is None or weights is None:
            index = np.arange(len(self.is_other))
            weights = np.full(len(index), 1 / len(index))
        other = self.is_other[index]
        halves = [(self.main, ~other), (self.other, other)]
        parts = [half.summary(index[its], weights[its]) for half, its in halves if its.any()]
        # Both draw on the same probes, so their errors may add up in full.
        value, low, high = np.sum([(p.value, p.low, p.high) for p in parts], axis=0).tolist()
        return Summary(value, low, high)


def _runs(count: int) -> list[slice]:
    return [slice(at, at + _ROWS_AT_ONCE) for at in range(0, count, _ROWS_AT_ONCE)]
