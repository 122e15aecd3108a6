"""An estimate of every path, and of any average, from a surface fitted to one epoch."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from netkrig.errors import InputError
from netkrig.kriging.coordinates.surface import Surface, fit_surface
from netkrig.kriging.results import assemble
from netkrig.network.epochs import Epoch
from netkrig.network.lookup import find
from netkrig.network.network import Network
from netkrig.network.paths import BLOCK, Paths
from netkrig.results.estimate import Block, Estimate, Summary, check_level
from netkrig.stats import student
from netkrig.stats.metrics import LOSS, Quantity, quantity
from netkrig.types import Floats, Ints, Metric

_SHARED = 0.4
"""The share of a pair's error variance that it has in common with other pairs of its ends."""
_ADVISED_DEGREE = 10
_POOR_FIT = 0.6
"""A fit is poor if its typical miss is above this share of that of the sample's median."""
_FEWEST_JUDGED = 20


def complete(
    network: Network, epoch: Epoch, *, metric: Metric = "delay", level: float = 0.9, seed: int = 0
) -> Estimate:
    """Estimate every path from the values of some, without using routes."""
    paths, epoch, kind = network.paths, epoch.answered(), quantity(metric)
    seen = kind.observed(epoch)[0]
    if not len(seen.index):
        raise InputError(
            "No probe came back, so there is nothing to estimate from. "
            "Give at least one measured path."
        )
    variance = None
    if kind.counted:
        # The usual loss stands in for each path's own, or paths that lost nothing would weigh most.
        sent = np.maximum(LOSS.packets(seen.sent), 1)
        variance = (np.median(seen.values) + 0.25 / np.median(sent)) / sent
    src, dst = paths.ends(seen.index)
    directed = not paths.round_trip
    surface = fit_surface(
        len(paths.nodes), src, dst, seen.values, directed=directed, variance=variance, seed=seed
    )
    notes = list(_advice(paths, np.append(src, dst)))
    if kind.timed:
        notes += _poor_fit(surface, seen.values)
    posterior = _Completion(paths, epoch, surface, kind, check_level(level))
    return assemble(network, posterior, epoch, kind, level, notes)


def _advice(paths: Paths, ends: Ints) -> Iterator[str]:
    unseen = np.setdiff1d(paths.endpoints, ends)
    if len(unseen):
        names = ", ".join(paths.nodes[i] for i in unseen[:3]) + ", …" * (len(unseen) > 3)
        yield (
            f"No measurement touches {len(unseen):,} of the endpoints ({names}), "
            "so their paths are guesses with wide intervals."
        )
    advised = min(_ADVISED_DEGREE * len(paths.endpoints) // 2, len(paths) // 2)
    if len(ends) // 2 < advised:
        yield (
            "With no routes and no history, so few paths place the endpoints only roughly. "
            f"Measure {advised:,} or more."
        )


def _poor_fit(surface: Surface, delays: Floats) -> Iterator[str]:
    if len(surface.errors) < _FEWEST_JUDGED:
        return
    ours = np.median(np.abs(surface.errors * surface.spreads))
    constant = np.median(np.abs(delays - np.median(delays)))
    # Where all delays are nearly the same, no fit beats a constant and none needs to.
    if ours > max(_POOR_FIT * constant, 0.1 * surface.typical):
        yield (
            f"These paths tell little of each other: held out of the fit, one is typically missed "
            f"by {ours:.3g} ms, and by {constant:.3g} ms if taken for the median. Rely on the "
            "intervals, and give a history or routes if you have them."
        )


class _Completion:
    """Measured paths keep their values; the others come from the surface, block by block."""

    def __init__(
        self, paths: Paths, epoch: Epoch, surface: Surface, quantity: Quantity, level: float
    ) -> None:
        self.paths, self.epoch, self.surface = paths, epoch, surface
        self.quantity, self.level = quantity, level

    def block(self, index: Ints | slice) -> Block:
        if isinstance(index, slice):
            index = np.arange(*index.indices(len(self.paths)))
        columns = np.empty((3, len(index)))
        steps = np.array([0, *self.surface.bounds(self.level)])[:, None]
        for at in range(0, len(index), BLOCK):
            value, spread = self.surface.predict(*self.paths.ends(index[at : at + BLOCK]))
            columns[:, at : at + BLOCK] = self._reported(value + steps * spread)
        row = find(self.epoch.index, index)
        measured = row >= 0
        columns[:, measured] = self._measured[:, row[measured]]
        return Block(columns[0], columns[1], columns[2], measured, np.zeros(len(index), bool))

    def summary(self, index: Ints | None, weights: Floats | None) -> Summary:
        if index is None or weights is None:
            return self._mean
        starts = range(0, len(index), BLOCK)
        return self._sum((index[at : at + BLOCK], weights[at : at + BLOCK]) for at in starts)

    @cached_property
    def _mean(self) -> Summary:
        blocks = (np.arange(block.start, block.stop) for block in self.paths.blocks())
        return self._sum((part, np.full(len(part), 1 / len(self.paths))) for part in blocks)

    def _sum(self, parts: Iterator[tuple[Ints, Floats]]) -> Summary:
        """Add up weighted paths. The fit ignores outliers, so its held-out misses are added."""
        nodes = len(self.paths.nodes)
        total, exposure, own, noise, by_node = 0.0, 0.0, 0.0, 0.0, np.zeros(nodes)
        signed = False
        for index, weights in parts:
            signed |= bool((weights < 0).any())
            row = find(self.epoch.index, index)
            known, unknown = row >= 0, row < 0
            total += float(weights[known] @ self.epoch.values[row[known]])
            noise += float(weights[known] ** 2 @ self._sampling_variance[row[known]])
            src, dst = self.paths.ends(index[unknown])
            value, spread = self.surface.predict(src, dst)
            total += float(weights[unknown] @ self._reported(value))
            risk = weights[unknown] * spread * self.quantity.slope(value)
            exposure += risk.sum()
            own += float(risk @ risk)
            by_node += np.bincount(src, risk, nodes) + np.bincount(dst, risk, nodes)
        bias, scatter, count = self.surface.miss()
        total += bias * exposure
        # What all endpoints share is already in the bias, whose own error is the last term.
        ends = self.paths.endpoints
        shared = np.var(by_node[ends]) * len(ends) / 2
        variance = scatter**2 * ((1 - _SHARED) * own + _SHARED * shared + exposure**2 / count)
        margin = student.quantile(max(2, count - 1), self.level) * np.sqrt(variance + noise)
        least = -np.inf if signed or self.surface.least < 0 else 0
        most = self.quantity.most
        return Summary(*np.clip([total, total - margin, total + margin], least, most).tolist())

    def _reported(self, additive: Floats) -> Floats:
        return self.quantity.natural(np.maximum(additive, self.surface.least))

    @cached_property
    def _sampling_variance(self) -> Floats:
        """That of each measured value itself, which for a loss is binomial."""
        values = self.epoch.values
        if not self.quantity.counted:
            return np.zeros(len(values))
        return values * (1 - values) / np.maximum(LOSS.packets(self.epoch.sent), 1)

    @cached_property
    def _measured(self) -> Floats:
        """(3, measured): value, low and high."""
        values = self.epoch.values
        return np.array([values, *self.quantity.interval(values, self.epoch.sent, self.level)])
