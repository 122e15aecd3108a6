"""Picking the probes that most lower the sum of all paths' standard deviations.

A probe removes its own path's error. Through the filter's covariance C it also lowers the variance
of every other path h by (hᵀCg)² / (gᵀCg + its own variance), where g is its row.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netkrig.monitor.filter.belief import Belief, OwnTerms
from netkrig.monitor.filter.covariance import Covariance
from netkrig.monitor.filter.terms import ENDPOINTS, LINKS
from netkrig.types import Floats, Ints

_CANDIDATES = 1500
"""Every path of a network this small is a candidate. A larger one is sampled."""
_FEWEST_ROUNDS, _MOST_ROUNDS, _WORK = 4, 16, 3e7
_AGAIN = 0.02
"""The worth of crossing a link again, while more would be left than the next epoch has picks.

At 0 a link's fault is seen later, and ten times this costs a backbone's estimates 8%.
"""
_SMALL_FAULT = 0.05
"""A share of a typical value. Paths, or networks, that are noisier than that show few faults."""


class Request(NamedTuple):
    budget: int
    chosen: Ints
    """The paths that are probed anyway."""
    chance: Callable[[Ints], Floats]
    idle: Floats
    """The epochs since a probe crossed each term."""
    counting: float
    """The variance from counting packets."""
    negligible: float


def pick(request: Request, forecast: Belief, rng: np.random.Generator) -> Ints:
    """Return the whole budget of paths, ascending."""
    terms, budget = forecast.terms, request.budget
    paths, size = len(terms.network.paths), max(_CANDIDATES, budget)
    sample = np.arange(paths) if paths <= size else rng.choice(paths, size, replace=False)
    wanted = [sample, request.chosen, _least_known(forecast, 2 * budget)]
    index = np.unique(np.concatenate(wanted))
    crossed, own, answers = terms.rows(index), forecast.own(index), request.chance(index)
    rows, noise = forecast.covariance.prepare(crossed), own.scale + own.doubt + request.counting

    # A fault can come on a calm link or endpoint too, and costs for as long as it is unseen.
    watched, fault = (rows != 0) * 1.0, max(_SMALL_FAULT * forecast.typical, request.negligible)
    risk, idle = forecast.parameters.coverage * fault, np.minimum(request.idle, 2)
    uncrossed = terms.kind == (LINKS if len(terms.network.links) else ENDPOINTS)
    uncrossed &= watched.sum(axis=0) > 0
    sight = 1 / (1 + own.scale / fault**2) / (1 + np.median(own.scale) / fault**2)

    # So can one on a single path. That counts only where the budget can visit every path often.
    share = budget / paths
    overdue = fault * share * np.minimum(share * forecast.waited(index), 2) ** 2

    def given(covariance: Covariance, picks: Ints) -> Covariance:
        uncrossed[watched[picks].sum(axis=0) > 0] = False
        # A probe that may bring nothing is worth a noisier one.
        variance = noise[picks] / np.maximum(answers[picks], 0.05)
        return covariance.solve(rows[picks], variance, np.zeros(len(picks))).reduce(covariance)

    taken = np.isin(index, request.chosen)
    covariance = given(forecast.covariance, np.flatnonzero(taken))
    others = np.searchsorted(index, sample)
    # A standard deviation falls by the fall in the variance over twice itself.
    weights = paths / len(others) / 2 / np.sqrt(noise[others] + covariance.quadratic(rows[others]))
    importance, gain = (rows[others].T * weights) @ rows[others], _own_gain(own, forecast)
    work = len(terms) * (crossed.nnz + len(terms) ** 2 / 10)
    for count in _batches(budget - len(request.chosen), work):
        total = noise + covariance.quadratic(rows)
        again = _AGAIN * (uncrossed.sum() > budget - len(request.chosen))
        unseen = risk * (watched @ ((idle + again) * uncrossed))
        score = gain * np.sqrt(noise / total) + sight * (unseen + overdue)
        score += covariance.around(importance).quadratic(rows) / total
        picks = np.argpartition(np.where(taken, np.inf, -answers * score), count - 1)[:count]
        taken[picks] = True
        if taken.sum() < budget:
            covariance = given(covariance, picks)
    return index[taken]


def _own_gain(own: OwnTerms, forecast: Belief) -> Floats:
    return own.spread + forecast.parameters.follow_up * own.gap


def _least_known(forecast: Belief, count: int) -> Ints:
    """Return the kept paths whose own terms would gain most."""
    if len(forecast.paths) <= count:
        return forecast.paths["at"]
    return forecast.paths["at"][np.argpartition(-_own_gain(forecast.kept, forecast), count)[:count]]


def _batches(count: int, work: float) -> Ints:
    """Return how many paths to pick between updates of the covariance: few at first, then more."""
    rounds = int(np.clip(_WORK / work, _FEWEST_ROUNDS, _MOST_ROUNDS))
    if count <= rounds:
        return np.ones(count, np.int64)
    return np.diff(np.unique(np.round(np.geomspace(1, count + 1, rounds + 1)))).astype(np.int64)
