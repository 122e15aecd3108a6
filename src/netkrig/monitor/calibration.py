"""Turning the model's spreads into honest intervals and averages, from its own recent errors."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from netkrig.monitor.state import Parts
from netkrig.network.types import Floats

KEPT = 4096
QUANTILE_MEMORY = 400.0
"""The weight of errors that the quantiles rest on."""
MOMENT_MEMORY = 2000.0
"""A mean of heavy-tailed errors needs a longer record than a quantile."""
PRIOR = 10.0

_PRIOR_SCORES = stdtrit(6, (np.arange(200) + 0.5) / 200)


class Calibration:
    """A fading record of errors made on probes that were held out, in units of their spread."""

    def __init__(self) -> None:
        self._scores = np.zeros((2, KEPT), np.float32)
        self._sums = np.zeros(6)

    def parts(self) -> Parts:
        return {"scores": (None, self._scores), "sums": (None, self._sums)}

    def record(self, errors: Floats, spreads: Floats, weights: Floats) -> None:
        """Add one epoch's errors; a path chosen at random has the weight 1."""
        if not len(errors):
            return
        share = min(1.0, MOMENT_MEMORY / 5 / weights.sum())
        self._sums *= min(1.0, (MOMENT_MEMORY - share * weights.sum()) / max(self._sums[0], 1))
        terms = [np.ones(len(errors)), errors, spreads, errors**2, spreads**2]
        self._sums[:5] += share * (np.array(terms) @ weights)

        most = KEPT // 8
        keep = np.linspace(0, len(errors) - 1, min(len(errors), most)).astype(int)
        weights = weights[keep] * min(1.0, QUANTILE_MEMORY / 3 / weights[keep].sum())
        self._scores[1] *= min(
            1.0, (QUANTILE_MEMORY - weights.sum()) / max(self._scores[1].sum(), 1)
        )
        self._scores[:] = np.hstack(
            [self._scores[:, len(keep) :], [(errors / spreads)[keep], weights]]
        )

    def quantiles(self, level: float) -> Floats:
        """Return the multiples of the spread at the interval's low end, middle and high end."""
        scores = np.concatenate([self._scores[0], _PRIOR_SCORES])
        weights = np.concatenate([self._scores[1], np.full(200, PRIOR / 200)])
        shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
        return np.quantile(scores, shares, weights=weights, method="inverted_cdf")

    def moments(self) -> tuple[float, float, float]:
        """Return, in units of the spread, the mean error, its variance, and the mean square."""
        count, errors, spreads, error_squares, spread_squares = self._sums[:5]
        if count == 0:
            return 0.0, 0.0, 1.0
        trust = count / (count + PRIOR)
        power = trust * error_squares / spread_squares + (1 - trust)
        return trust * errors / spreads, power * spread_squares / spreads**2 * trust, power
