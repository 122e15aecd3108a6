"""The likely baseline of paths that have never been measured."""

from __future__ import annotations

import numpy as np

from netkrig.kriging.completion import fit_surface
from netkrig.kriging.prediction import predict
from netkrig.monitor.model import Model
from netkrig.monitor.tracks import LEVEL
from netkrig.network.measurements import Measurements
from netkrig.network.types import Floats, Ints, Metric

GROWTH = 1.15
"""The guesses are made again once the paths seen have grown by this factor."""
MOST_FITTED = 30_000
_ONE_SD = 0.6827


class Baseline:
    """Kriges the levels of the paths seen: along routes if there are any, else by coordinates."""

    def __init__(self, model: Model, metric: Metric, seed: int) -> None:
        self._model, self._metric, self._seed = model, metric, seed
        self._fitted_on = 0
        self.guess = np.zeros(len(model.effects.src), np.float32)
        self.variance = np.ones(len(self.guess), np.float32)

    @property
    def ready(self) -> bool:
        return self._fitted_on > 0

    def refresh(self) -> None:
        """Bring the guesses up to date, if enough has been learned to be worth it."""
        started = self._model.own.started
        count = np.count_nonzero(started)
        small = self._fitted_on < count <= 200
        if not count or count == len(started) or not (small or count >= GROWTH * self._fitted_on):
            return
        self._fitted_on = count
        seen = np.flatnonzero(started)
        if count > MOST_FITTED:
            seen = np.random.default_rng(self._seed).choice(seen, MOST_FITTED, replace=False)
        levels = self._model.own.table[LEVEL, seen].astype(float)
        routed = len(self._model.effects.network.links)
        (self._along_routes if routed else self._by_coordinates)(seen, levels)
        np.maximum(self.variance, np.float32(1e-5 * self._model.typical) ** 2, out=self.variance)

    def _along_routes(self, seen: Ints, levels: Floats) -> None:
        network, loss = self._model.effects.network, self._metric == "loss"
        values = -np.expm1(-np.maximum(levels, 0)) if loss else levels
        table = Measurements(network.nodes, *network.paths.ends(seen), values, metric=self._metric)
        posterior = predict(network, table, level=_ONE_SD).posterior
        for block in network.paths.blocks():
            ends = np.array(posterior.block(block)[:3])
            middle, low, high = -np.log1p(-np.minimum(ends, 0.999)) if loss else ends
            self.guess[block], self.variance[block] = middle, ((high - low) / 2) ** 2

    def _by_coordinates(self, seen: Ints, levels: Floats) -> None:
        effects = self._model.effects
        surface = fit_surface(
            len(effects.network.nodes),
            effects.src[seen],
            effects.dst[seen],
            levels,
            directed=not effects.network.round_trip,
            quick=True,
            seed=self._seed,
        )
        low, high = surface.bounds(_ONE_SD)
        for block in effects.network.paths.blocks():
            self.guess[block], spread = surface.predict(effects.src[block], effects.dst[block])
            self.variance[block] = (spread * (high - low) / 2) ** 2
