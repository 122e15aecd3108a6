"""Probes beside what was expected of them, and how likely each is under a change."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from netkrig.monitor.alerts.causes import Probes
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.monitor.alerts.spikes import SPAN, Spikes
from netkrig.network.network import Network
from netkrig.stats import student
from netkrig.types import Floats, Ints

ROW = np.dtype(
    [(name, np.int64) for name in ("at", "src", "dst", "epoch")]
    + [(name, np.float64) for name in ("time", "value", "usual", "scale")]
    + [("firm", np.bool_)]
)
"""One probe. `scale` is a delay's standard deviation, or the packets behind a loss. `firm` marks
a delay whose path has been read before, and a loss that was reported as such."""
Rows = NDArray[np.void]
_SLIGHT = 0.1
"""The share of a small rise in loss that an error in the usual rate could account for."""


class Evidence(ABC):
    """Each probe is expected between `low` and `high`, which known changes move apart."""

    timed: ClassVar[bool]

    def __init__(self, network: Network, rows: Rows, wild: float) -> None:
        """`wild` is the chance that a probe looks changed for no lasting reason."""
        self.rows, self.wild = rows, wild
        self.probes = Probes.at_rows(network, rows)
        self.value, self.scale, self.usual = (rows[x].copy() for x in ("value", "scale", "usual"))
        self.bounds = np.tile(self.usual, (3, 1))
        self.low, self.centre, self.high = self.bounds

    def excess(self, rows: Ints | slice = slice(None)) -> Floats:
        """Return how far each probe lies outside what is expected."""
        return self.value[rows] - np.clip(self.value[rows], self.low[rows], self.high[rows])

    def blur(self, rows: Ints) -> Floats:
        """Return the largest change that each probe might fail to show."""
        return (self.high[rows] - self.low[rows]) / 2 + 2 * self.timed * self.scale[rows]

    def allow(self, rows: Ints, shift: Floats, margin: float) -> None:
        """Expect these probes to show `shift`, or none of it, or up to `margin` times as much."""
        self.centre[rows] = self.add(self.centre[rows], shift)
        self.widen(rows, margin * shift)

    def widen(self, rows: Ints, shift: Floats) -> None:
        self.high[rows] = self.add(self.high[rows], np.maximum(shift, 0))
        self.low[rows] = self.add(self.low[rows], np.minimum(shift, 0))

    @staticmethod
    @abstractmethod
    def add(value: Floats, shift: Floats) -> Floats:
        """Return what a path reads after a change."""

    @abstractmethod
    def scores(self) -> Floats:
        """Return each probe's excess in standard deviations."""

    @abstractmethod
    def log_ratio(self, rows: Ints, shift: Floats) -> Floats:
        """Return the log likelihood ratio of a change by `shift` to none, for each probe."""

    @abstractmethod
    def sizes(self, rows: Ints, share: Floats, group: Ints, guess: Floats) -> Floats:
        """Return the change that best fits each group of probes, which show `share` of it.

        `guess` has an earlier estimate for each group, or NaN.
        """

    @abstractmethod
    def support(self, log_ratio: Floats, wild: Floats | float = 0) -> Floats:
        """Return `log_ratio` in a mixture that bounds what any one probe can say.

        `wild` is the share of probes that look changed now, where that is more than usual.
        """


def _bounded(log_ratio: Floats, wild: Floats) -> Floats:
    ratio, spared = np.exp(np.clip(log_ratio, -30, 30)), DETECTION.spared
    return np.log(((1 - spared) * ratio + spared) / (wild * ratio + 1 - wild))


class DelayEvidence(Evidence):
    """A delay has a Student-t error or, with or without a step, a spike."""

    timed = True

    def __init__(self, network: Network, rows: Rows, wild: float, spikes: Spikes) -> None:
        super().__init__(network, rows, wild)
        self.spikes = spikes

    @staticmethod
    def add(value: Floats, shift: Floats) -> Floats:
        return value + shift

    def scores(self) -> Floats:
        return self.excess() / self.scale

    def log_ratio(self, rows: Ints, shift: Floats) -> Floats:
        scale, low, high = self.scale[rows], self.low[rows], self.high[rows]
        calm, less = self.excess(rows), self.value[rows] - shift
        left = less - np.clip(less, low, high)

        def noise(error: Floats, scale: Floats) -> Floats:
            return (1 - self.wild) * student.density(error, scale) * scale / (scale + high - low)

        def spike(error: Floats) -> Floats:
            return self.spikes.rate(error) / (np.abs(error) + 2 * DETECTION.unusual * scale)

        # A step is the same on every path, or uneven; and a few paths suffer far more than others.
        uneven = np.hypot(scale, DETECTION.unevenness * shift)
        changed = (noise(left, scale) + noise(left, uneven)) / 2
        changed += spike(left) * np.where(left * calm > 0, 1, DETECTION.spared)
        changed += (left * shift > 0) * DETECTION.spared / SPAN / (np.abs(calm) + uneven)
        return np.log(changed / (noise(calm, scale) + spike(calm)))

    def rarity(self, rows: Ints, shift: Floats) -> Floats:
        """Return minus the log density, by log size, of readings so far off with no change."""
        noise = np.abs(shift) * student.density(shift, self.scale[rows])
        return -np.log(noise + self.spikes.rate(shift))

    def support(self, log_ratio: Floats, wild: Floats | float = 0) -> Floats:
        # The usual spikes are in the ratio already. A third of any others could pass for the step.
        return _bounded(log_ratio, np.maximum(wild - self.wild, DETECTION.wild) / 3)

    def sizes(self, rows: Ints, share: Floats, group: Ints, guess: Floats) -> Floats:
        # A weighted quantile below the median of the calm readings: spikes only add to a step.
        change, groups = (self.value[rows] - self.centre[rows]) / share, len(guess)
        spread = DETECTION.unevenness * np.where(np.isnan(guess[group]), change, guess[group])
        weight = 1 / np.hypot((self.blur(rows) / 2) / share, spread)
        order = np.lexsort((change, group))
        totals, above = np.bincount(group, weight, groups), 0.6 + 0.4 * self.wild
        middle = np.searchsorted(np.cumsum(weight[order]), np.cumsum(totals) - totals * above)
        return np.append(change[order], 0)[middle] * (totals > 0)


class LossEvidence(Evidence):
    """Lost packets are binomial, with overdispersion (a quasi-likelihood)."""

    timed = False

    @staticmethod
    def add(value: Floats, shift: Floats) -> Floats:
        return add_loss(value, shift)

    def scores(self) -> Floats:
        expected = self.value - self.excess()
        deviance = 2 * binomial_log_ratio(self.value, self.scale, self.value, expected)
        return np.sign(self.value - expected) * np.sqrt(np.maximum(deviance, 0))

    def log_ratio(self, rows: Ints, shift: Floats) -> Floats:
        value, low, high = self.value[rows], self.low[rows], self.high[rows]
        changed = np.clip(value, add_loss(low, shift), add_loss(high, shift))
        # The usual rate is not known exactly, so a change must be told from a slight one too.
        slight = np.minimum(shift, DETECTION.resolution) * _SLIGHT
        calm = np.clip(value, low, add_loss(high, slight))
        return binomial_log_ratio(value, self.scale[rows], changed, calm)

    def support(self, log_ratio: Floats, wild: Floats | float = 0) -> Floats:
        return _bounded(log_ratio, np.maximum(wild, self.wild))

    def sizes(self, rows: Ints, share: Floats, group: Ints, guess: Floats) -> Floats:
        packets, groups = self.scale[rows] * share, len(guess)
        lost = np.bincount(group, packets * self.excess(rows), groups)
        exposed = np.bincount(group, packets * share * (1 - self.high[rows]), groups)
        return np.clip(lost / np.maximum(exposed, 1e-12), 0, 1)


def add_loss(first: Floats, second: Floats) -> Floats:
    """Return the loss of two lossy stretches in a row."""
    return 1 - (1 - first) * (1 - np.clip(second, 0, 1))


def binomial_log_ratio(lost: Floats, packets: Floats, rate: Floats, rival: Floats) -> Floats:
    """Return the log likelihood ratio of two loss rates, given the share of packets lost."""
    rate, rival = (np.clip(p, 1e-6, 1 - 1e-3) for p in (rate, rival))
    ratio = xlogy(lost, rate / rival) + xlogy(1 - lost, (1 - rate) / (1 - rival))
    # A rate varies by a share of itself, which matters more than counting once many are lost.
    dispersion = 1 + packets * np.minimum(rate, rival) * DETECTION.unevenness**2
    return packets * ratio / dispersion
