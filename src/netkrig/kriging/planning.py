"""Choose the paths to probe."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netkrig.errors import InputError, suggest
from netkrig.kriging import accuracy, completion, optimal, paper
from netkrig.kriging.covariance import link_covariance
from netkrig.kriging.history import History
from netkrig.kriging.rules import Rules
from netkrig.kriging.scores import Objective
from netkrig.network.budget import resolve_budget
from netkrig.network.measurements import Measurements
from netkrig.network.network import Network
from netkrig.network.types import Floats, Ints, Metric, Pair, Progress

METHODS = ("optimal", "paper", "random", "exact")


@dataclass(frozen=True, eq=False)
class Plan:
    """The paths to probe."""

    paths: list[Pair] = field(repr=False)
    index: Ints = field(repr=False)
    """The paths' positions in `network.paths`."""
    explained: float
    """The share of the target's variance that the probes remove; NaN with no known routes."""
    error: float | None = None
    """The expected relative error, if the plan was made to meet one."""
    notes: tuple[str, ...] = ()


def plan(
    network: Network,
    budget: int | str | None = None,
    *,
    method: str = "optimal",
    target: str | ArrayLike = "paths",
    error: float | str | None = None,
    history: Measurements | None = None,
    covariance: ArrayLike | None = None,
    metric: Metric | None = None,
    keep: Iterable[Pair] = (),
    exclude: Iterable[Pair] = (),
    per_source: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Plan:
    """Choose `budget` paths (a count, or a share such as "5%") to probe.

    method: "optimal" leaves the least variance; "paper" is the paper's SVD and pivoted QR;
        "random" draws paths in proportion to their length; "exact" takes no budget and returns
        the fewest paths that determine all others.
    target: whose variance counts: "paths", "mean", or that of Σ weights·y given a weight a path.
    error: in place of a budget, the root-mean-square error to stay within, as a share (0.05 or
        "5%") of the mean path delay.
    history, covariance: the source of the links' variances, if not the network's `sd_ms`.
    keep, exclude, per_source: paths that must be probed, paths that must not, and the most that
        may start at one node.
    """
    _check_request(method, budget, error)
    rules = Rules.of(network.paths, keep, exclude, per_source)
    count = None if budget is None else _budget(budget, rules)
    summary = _summary(network, target)
    if not len(network.links):
        return _unrouted_plan(network, count, method, rules, seed)
    metric = metric or getattr(history, "metric", "delay")
    past = None if history is None else History.of(network, history, metric)
    known = link_covariance(network, covariance=covariance, history=past, metric=metric)
    sigma = np.ones(len(network.links)) if known is None else known
    chooser = _Chooser(network, Objective(network.routing, sigma, summary), method, seed, progress)
    if error is None:
        choice, expected, notes = chooser.choose(rules, count), None, []
    else:
        scale = accuracy.Scale.of(network, chooser.objective, known is not None, past, metric)
        choice = chooser.smallest(rules, scale.variance_for(accuracy.parse(error)))
        expected = scale.error_of(chooser.objective.total * (1 - choice.explained))
        notes = scale.notes(expected, accuracy.parse(error))
    if count is not None and len(choice.index) < count and method != "exact":
        notes.append(f"Only {len(choice.index):,} paths are allowed, of a budget of {count:,}.")
    pairs = network.paths.pairs(choice.index)
    return Plan(pairs, choice.index, choice.explained, expected, (*choice.notes, *notes))


class _Choice(NamedTuple):
    index: Ints  # type: ignore[assignment]
    explained: float
    notes: list[str]


@dataclass(frozen=True)
class _Chooser:
    """One method at work on one network, at any budget."""

    network: Network
    objective: Objective
    method: str
    seed: int
    progress: Progress | None

    def choose(self, rules: Rules, budget: int | None) -> _Choice:
        """Spend the budget: on routed paths, on paths with no known route, then on repeats."""
        unknown, total = self.network.routing.unknown, len(self.network.paths)
        blind = np.setdiff1d(unknown, np.concatenate([rules.keep, rules.exclude]))
        if budget is None:
            budget, share = total, len(blind)
        else:  # Paths with no route get their share of the probes.
            share = budget * len(unknown) // total - np.isin(rules.keep, unknown).sum()
            share = int(np.clip(share, 0, min(len(blind), budget - len(rules.keep))))
        routed = replace(rules, exclude=np.union1d(rules.exclude, blind))
        index, explained = self._routed(routed, max(budget - share, len(rules.keep), 1))
        notes = []
        if len(blind):
            index = self._blind(rules, index, min(budget, len(index) + len(blind)), blind)
            notes.append(
                f"{np.isin(index, unknown).sum():,} probes go to the {len(unknown):,} paths with "
                "no known route; the share explained is that of the others."
            )
        if self.method == "exact":
            if explained < 1 - 1e-9:
                notes.append("The allowed paths do not determine every other path.")
            return _Choice(index, explained, notes)
        needed = len(index)
        if needed < budget:
            index = rules.fill(index, budget, np.random.default_rng(self.seed).random(total))
        if needed < len(index):
            notes.append(
                f"{needed:,} paths tell all that the allowed ones can (the rank). The other "
                f"{len(index) - needed:,} are drawn at random, to average out noise."
            )
        return _Choice(index, explained, notes)

    def smallest(self, rules: Rules, goal: float) -> _Choice:
        """Return the plan of the smallest budget that leaves at most `goal` of the variance."""
        total, unknown = len(rules.paths), len(self.network.routing.unknown)
        greedy = optimal.greedy_budget(self.objective, rules, goal, self.progress)
        guess = min(total, -(-greedy * total // (total - unknown)))
        # Where the goal is out of reach, settle for the least that can be left.
        plans = {guess: self.choose(rules, guess)}
        wanted = 1 - goal / self.objective.total - 1e-12
        if rules.per_source or len(rules.exclude):
            wanted = min(wanted, replace(self, method="exact").choose(rules, None).explained - 1e-9)

        def enough(budget: int) -> bool:
            if budget not in plans:
                plans[budget] = self.choose(rules, budget)
            return plans[budget].explained >= wanted or len(plans[budget].index) < budget

        budget = _first(enough, max(1, len(rules.keep)), guess, total)
        enough(budget)
        return plans[budget]

    def _routed(self, rules: Rules, budget: int) -> tuple[Ints, float]:
        """Return at most `budget` paths that each tell something new, and what they explain."""
        routing, objective, explained = self.network.routing, self.objective, None
        if self.method == "random":
            # Sorting by weight ÷ an exponential is drawing in turn, in proportion to the weight.
            merit = paper.squared_lengths(routing)
            merit /= np.random.default_rng(self.seed).exponential(size=len(merit))
            index = rules.fill(rules.keep, budget, merit)
        else:
            index = rules.keep
            if self.method == "optimal":
                index, left = optimal.best_paths(objective, rules, budget, self.progress)
                explained = float(np.clip(1 - left / (objective.total or 1), 0, 1))
            elif self.method == "paper":
                directions = paper.spectrum(routing, objective.covariance, budget).directions
                index = paper.select(routing, directions, rules, self.progress)
            if len(index) < budget:
                more = replace(rules, keep=index)
                index = paper.basis(routing, more, budget=budget, progress=self.progress)
        if explained is None:
            factor = paper.Predictor(routing, objective.covariance, index).factor
            explained = objective.explained(factor)
        return index, explained

    def _blind(self, rules: Rules, chosen: Ints, budget: int, blind: Ints) -> Ints:
        """Add paths with no known route, spread over the endpoints."""
        barred = np.setdiff1d(np.arange(len(rules.paths)), np.concatenate([chosen, blind]))
        return _sample(self.network, budget, replace(rules, keep=chosen, exclude=barred), self.seed)


def _first(enough: Callable[[int], bool], least: int, guess: int, most: int) -> int:
    """Return the first budget that is enough, stepping out from a guess and then bisecting."""
    low, high, step = guess - 1, guess, 1
    while high < most and not enough(high):
        low, high, step = high, min(most, high + step), 2 * step
    while low >= least and enough(low):
        low, high, step = max(least - 1, low - step), low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _sample(network: Network, budget: int, rules: Rules, seed: int) -> Ints:
    return completion.sample_pairs(
        network,
        budget,
        seed=seed,
        keep=rules.keep,
        exclude=rules.exclude,
        per_source=rules.per_source,
    )


def _unrouted_plan(
    network: Network, budget: int | None, method: str, rules: Rules, seed: int
) -> Plan:
    if budget is None or method in ("paper", "exact"):
        asked = f"The {method} method" if method in ("paper", "exact") else "An error target"
        raise InputError(
            f"{asked} needs routes, and this network has none. "
            "Give a topology or routes, or use the default method with a budget."
        )
    if method == "random":
        merit = np.random.default_rng(seed).random(len(network.paths))
        index, how = rules.fill(rules.keep, budget, merit), "drawn at random"
    else:
        index, how = _sample(network, budget, rules, seed), "spread evenly over the endpoints"
    notes = (f"No routes are known, so the pairs are {how}.",)
    return Plan(network.paths.pairs(index), index, np.nan, notes=notes)


def _check_request(method: str, budget: object, error: object) -> None:
    if method not in METHODS:
        hint = suggest(method, METHODS) or f" Choose one of {', '.join(METHODS)}."
        raise InputError(f"There is no planning method {method!r}.{hint}")
    if error is not None and (budget is not None or method == "exact"):
        other = "a budget" if budget is not None else "the exact method"
        raise InputError(f"An error target and {other} each set the plan's size. Give one of them.")
    if budget is None and error is None and method != "exact":
        raise InputError(
            "A plan needs a size. Give a budget such as 50 or 5%, or an error target such as 5%."
        )


def _budget(budget: int | str, rules: Rules) -> int:
    count = resolve_budget(budget, len(rules.paths))
    if count < len(rules.keep):
        raise InputError(
            f"A budget of {count:,} cannot hold the {len(rules.keep):,} paths to keep. "
            "Raise the budget or keep fewer."
        )
    return count


def _summary(network: Network, target: str | ArrayLike) -> Floats | None:
    """Return c = Gᵀl for a target lᵀy, with Σ|l| = 1, or None if the target is every path."""
    paths = len(network.paths)
    remedy = f"Give 'paths', 'mean', or {paths:,} finite weights in the order of network.paths."
    if isinstance(target, str):
        if target not in ("paths", "mean"):
            raise InputError(f"There is no target {target!r}. {remedy}")
        return None if target == "paths" else network.routing.transpose(np.full(paths, 1 / paths))
    try:
        weights = np.asarray(target, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"The target's weights are not numbers. {remedy}") from None
    if weights.shape != (paths,) or not np.isfinite(weights).all() or not weights.any():
        raise InputError(f"The target's weights are all zero, not finite or too few. {remedy}")
    return network.routing.transpose(weights / np.abs(weights).sum())
