"""Whether the routes explain the measured delays."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import lsqr

from netkrig.monitor.model import Model

POOR_FIT = 0.1
MOST_PATHS = 20_000


def route_misfit(model: Model, clock: float) -> float:
    """Return what sums of links leave of the paths' levels, as a share of a typical level.

    NaN if too few routed paths have been seen for a misfit to show.
    """
    seen = np.flatnonzero(model.own.started)
    seen = np.sort(np.random.default_rng(0).permutation(seen)[:MOST_PATHS])
    rows = model.effects.rows(seen)
    levels = model.forecast_own(seen, clock).level + rows @ model.forecast_shared(clock).level
    routes = rows[:, model.effects.links]
    routed = np.diff(routes.indptr) > 0
    spare = routed.sum() - len(np.unique(routes.indices))
    if spare < 10:
        return np.nan
    left = lsqr(routes[routed], levels[routed], atol=1e-6, btol=1e-6, iter_lim=1000)[3]
    return float(left / np.sqrt(spare) / (np.abs(levels[routed]).mean() or 1))
