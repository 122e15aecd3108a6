"""Turning the model's spreads into honest intervals and averages, from its own recent errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from netkrig.monitor.state import Parts
from netkrig.network.types import Floats

KEPT = 4096
PER_EPOCH = 512
QUANTILE_MEMORY = 500.0
"""The record fades over this many errors, so that intervals keep up with the network."""
MOMENT_MEMORY = 2000.0
"""A mean of heavy-tailed errors needs a longer record than a quantile."""
FEWEST_EPOCHS = 4.0
PRIOR = 10.0
"""How many errors the model's own view counts for."""
BAND = 100
"""The fewest errors in a band of spreads."""
BANDS = 6

_PRIOR_SCORES = stdtrit(4, (np.arange(200) + 0.5) / 200)


class Multiples(NamedTuple):
    """What errors have been, as multiples of the spread."""

    low: Floats
    middle: Floats
    high: Floats
    bias: Floats
    """The mean error."""
    bias_sd: Floats
    rms: Floats


class Calibration:
    """A record of the errors made on probes that were held out, with the spreads foreseen."""

    def __init__(self) -> None:
        self._table = np.zeros((3, KEPT), np.float32)

    def parts(self) -> Parts:
        return {"table": (None, self._table)}

    def record(self, errors: Floats, spreads: Floats, weights: Floats) -> None:
        """Add one epoch's errors."""
        keep = np.linspace(0, len(errors) - 1, min(len(errors), PER_EPOCH)).astype(int)
        self._table[:] = np.hstack(
            [self._table[:, len(keep) :], [errors[keep], spreads[keep], weights[keep]]]
        )

    def multiples(self, spreads: Floats, level: float) -> Multiples:
        """Return the calibration at each of `spreads`.

        Paths that seem calm err by more than their spread and wild ones by less, so errors are
        taken in bands of spread, and the result is interpolated between the bands.
        """
        errors, known, weights = self._table[:, self._table[2] > 0].astype(float)
        age = np.arange(len(errors))[::-1]
        order = np.argsort(known)
        bands = np.array_split(order, int(np.clip(len(order) // BAND, 1, BANDS)))
        memory = max(QUANTILE_MEMORY, 1)
        recent, lasting = weights * np.exp(-age / memory), weights * np.exp(-age / MOMENT_MEMORY)
        rows = np.array([_band(errors[b], known[b], recent[b], lasting[b], level) for b in bands])
        if len(bands) == 1:
            return Multiples(*np.broadcast_to(rows.T.astype(np.float32), (6, len(spreads))))
        knots = np.log([np.median(known[band]) for band in bands])
        grid = np.linspace(knots[0], knots[-1] + 1e-6, 64)
        place = (np.log(spreads) - np.float32(grid[0])) / np.float32(grid[1] - grid[0])
        place = np.clip(place + 0.5, 0, len(grid) - 1).astype(np.uint8)
        rows[:, 4] /= np.sqrt(len(bands))
        return Multiples(*(np.interp(grid, knots, c).astype(np.float32)[place] for c in rows.T))


def _band(
    errors: Floats, spreads: Floats, recent: Floats, lasting: Floats, level: float
) -> list[float]:
    """Return the fields of `Multiples` for one band."""
    scores = np.concatenate([errors / spreads, _PRIOR_SCORES])
    order = np.argsort(scores)
    weights = np.concatenate([recent, np.full(len(_PRIOR_SCORES), PRIOR / len(_PRIOR_SCORES))])[
        order
    ]
    shares = (np.cumsum(weights) - weights / 2) / weights.sum()
    low, middle, high = np.interp([(1 - level) / 2, 0.5, (1 + level) / 2], shares, scores[order])
    if not len(errors):
        return [low, 0, high, 0, 0, 1]
    trust = lasting.sum() / (lasting.sum() + PRIOR)
    power = trust * (lasting @ errors**2) / (lasting @ spreads**2) + 1 - trust
    bias = trust * (lasting @ errors) / (lasting @ spreads)
    bias_sd = np.sqrt(power * lasting**2 @ spreads**2) * trust / (lasting @ spreads)
    return [low, middle * trust, high, bias, bias_sd, np.sqrt(power)]
