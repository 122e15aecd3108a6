"""Student's t distribution, for noise with outliers and for variances that are estimates."""

from __future__ import annotations

import math

import numpy as np

from netkrig.types import Floats

FREEDOM = 4.0
"""The degrees of freedom of heavy-tailed noise: tails are wide, and the variance is finite."""
_LOG_MULTIPLES = np.linspace(-2, 10.7, 11)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


def precision(squares: Floats, variance: Floats | float = 1.0, freedom: float = FREEDOM) -> Floats:
    """Return (ν + 1) / (ν·variance + residual²), given the squared residuals.

    This is the weight of a residual in iteratively reweighted least squares under Student-t
    noise of scale √variance. Its inverse is the variance of the Gaussian noise that stands in.
    """
    return (freedom + 1) / (freedom * variance + squares)


def quantile(freedom: float, level: float) -> float:
    """Return how many scales on each side of the centre hold `level` of the distribution."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + level) / 2))


def matched_variance(seen: Floats, blur: Floats, scale: Floats, freedom: float) -> Floats:
    """Return the variance of the Gaussian prior that gives a Student-t prior's posterior mean.

    The quantity has the squared scale `scale`, and is `seen` through Gaussian noise of variance
    `blur`. Student's t is a mixture of Gaussians whose variances v are inverse-gamma, so the mean
    is seen·E[v / (v + blur)]. The mixture is summed on a grid, with one more point for an outlier.
    """
    multiples = np.empty((len(_LOG_MULTIPLES) + 1, len(seen)))
    multiples[:-1] = np.exp(_LOG_MULTIPLES)[:, None]
    outlier = np.minimum(seen**2, 1e18 * scale) / scale
    multiples[-1] = np.maximum(outlier, 3 * multiples[-2])
    total = scale * multiples + blur
    cost = freedom * (np.log(multiples) + 1 / multiples - 1)
    cost += np.log(total) + seen**2 / total
    weights = np.exp((cost.min(axis=0) - cost) / 2) / total
    return scale * (weights * multiples).sum(axis=0) / weights.sum(axis=0)


def log_scale_score(
    seen: Floats, blur: Floats, scale: Floats, doubt: Floats, freedom: float
) -> tuple[Floats, Floats]:
    """Return the Gaussian evidence on log `scale` of one noisy Student-t value: (score, Fisher).

    The score is chosen so that a log scale of variance `doubt` gets its exact posterior mean,
    which is found by Gauss–Hermite quadrature.
    """
    steps = _NODES[:, None] * np.sqrt(doubt)
    total = scale * np.exp(steps) + blur
    cost = (freedom + 1) * np.log1p(seen**2 / (freedom * total)) + np.log(total)
    weights = _WEIGHTS[:, None] * np.exp((cost.min(axis=0) - cost) / 2)
    fisher = (scale / (scale + blur)) ** 2 * freedom / (2 * freedom + 6)
    return (weights * steps).sum(axis=0) / weights.sum(axis=0) * (1 / doubt + fisher), fisher


def density(x: Floats, scale: Floats) -> Floats:
    """Return the density of noise with `FREEDOM` degrees of freedom."""
    peak = math.gamma((FREEDOM + 1) / 2) / math.gamma(FREEDOM / 2) / math.sqrt(FREEDOM * math.pi)
    return peak / scale * (1 + (x / scale) ** 2 / FREEDOM) ** (-(FREEDOM + 1) / 2)
