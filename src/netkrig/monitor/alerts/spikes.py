"""How often a delay is far from its baseline for no lasting reason, and by how much."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.types import Floats

_WIDTH = 0.35
_GRID = np.arange(np.log(0.01), np.log(100_000), _WIDTH)
"""The logarithms of the sizes, in ms, at which spikes are counted."""
SPAN = 5.0
"""The width of the log-uniform distribution that stands in for sizes not seen yet."""


@dataclass(frozen=True, eq=False)
class Spikes:
    """A histogram of their log sizes: queues and timers make some sizes far more common."""

    counts: Floats = field(default_factory=lambda: np.zeros((2, len(_GRID))))
    """Of rises, and of falls."""
    probes: float = 0.0

    def added(self, sizes: Floats, probes: int, kept: float) -> Spikes:
        """Return it with the spikes of so many probes more. The share `kept` of the rest stays."""
        new = np.bincount(np.rint(_place(sizes)).astype(int), minlength=self.counts.size)
        return Spikes(kept * self.counts + new.reshape(2, -1), kept * self.probes + probes)

    def rate(self, sizes: Floats) -> Floats:
        """Return the spikes a probe, for each unit of log size, at these sizes."""
        place = _place(sizes)
        below = place.astype(int)
        return self._rates[below] + (place - below) * (self._rates[below + 1] - self._rates[below])

    @cached_property
    def _rates(self) -> Floats:
        shares = self.counts / (self.probes + 1 / DETECTION.restless)
        smooth = np.array([np.convolve(row, [0.25, 0.5, 0.25], "same") for row in shares])
        unseen = np.maximum(shares.sum(axis=1, keepdims=True) / 4, DETECTION.wild)
        return np.append(0.75 * smooth / _WIDTH + unseen / SPAN, 0)


def _place(sizes: Floats) -> Floats:
    """Return where each size lies among the bins of rises, which those of falls follow."""
    logs = np.log(np.fmax(np.abs(sizes), 1e-300)).clip(_GRID[0], _GRID[-1])
    return (logs - _GRID[0]) / _WIDTH + len(_GRID) * (sizes < 0)
