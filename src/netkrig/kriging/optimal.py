"""The default plan: how the search is started, and how long it may go on."""

from __future__ import annotations

import numpy as np

from netkrig.kriging import paper
from netkrig.kriging.rules import Rules
from netkrig.kriging.scores import Objective
from netkrig.kriging.search import Search
from netkrig.network.parallel import one_blas_thread
from netkrig.network.types import Ints, Progress

_EXCHANGE_STEPS = 6e6
"""Paths that the exchanges may look at, beyond the trials that any plan gets."""
_FEW_LINKS = 1100
"""Links up to which the paper's plan costs about as much as a greedy one, at any budget."""
_FEW_PROBES, _FEW_PATHS = 30, 1_000_000
"""A budget and a network up to which it is cheap however many links there are."""


def best_paths(
    objective: Objective, rules: Rules, budget: int, progress: Progress | None = None
) -> tuple[Ints, float]:
    """Return at most `budget` paths, and the variance that they leave.

    Where the paper's plan is cheap it is a second starting point, so the result is never worse.
    """
    paths, links = objective.routing.shape
    trials = _trials(objective, budget)

    def picked(done: int, _: int) -> None:
        if progress:
            progress(done, min(budget, links) + trials)

    with one_blas_thread:
        search = Search(objective, rules, budget)
        search.grow(budget, progress=picked)
        search.exchange(trials, lambda done, total: picked(len(search) + done, total))
        found = [(search.chosen, search.left)]
        cheap = links <= _FEW_LINKS or (budget <= _FEW_PROBES and paths <= _FEW_PATHS)
        if cheap and len(search) > len(rules.keep) and search.left > 1e-9 * objective.total:
            directions = paper.spectrum(objective.routing, objective.covariance, budget).directions
            search = Search(objective, rules, budget)
            for path in paper.select(objective.routing, directions, rules)[len(rules.keep) :]:
                search.add(int(path))
            search.grow(budget)
            search.exchange(trials)
            found.append((search.chosen, search.left))
    return min(found, key=lambda pair: pair[1])


def greedy_budget(
    objective: Objective, rules: Rules, goal: float, progress: Progress | None = None
) -> int:
    """Return how many greedy picks bring the variance down to `goal`, or as low as it goes."""
    most, budget = objective.routing.shape[0], max(256, len(rules.keep))
    with one_blas_thread:
        while True:
            search = Search(objective, rules, min(budget, most))
            search.grow(min(budget, most), goal, progress)
            if search.left <= goal or search.finished or budget >= most:
                return max(1, len(search))
            budget *= 4


def _trials(objective: Objective, budget: int) -> int:
    """Return how many exchanges to try: all that help on a small network, a few on a large one."""
    paths, links = objective.routing.shape
    budget = min(budget, links)
    return int(np.minimum(20 * budget, budget / 10 + _EXCHANGE_STEPS / paths))
