"""The probes that detection asks for: to prove, to locate and to clear a change."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from netkrig.monitor.alerts.causes import Cause, Probes
from netkrig.monitor.alerts.change import Change
from netkrig.monitor.alerts.evidence import Rows
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.monitor.alerts.search import Finding
from netkrig.types import Floats, Ints

REQUEST = np.dtype([("at", np.int64), ("target", np.int64), ("priority", np.float64)])
"""`target` is the end of a round trip that should be probed from the other, or -1. A priority of 1
is that of a plain sign of trouble."""
Chance = Callable[[Ints], Floats]
PRESSING = 2.0
"""The priority that is granted for as long as there is any credit."""


def requests(at: Ints, cause: Cause, priority: float) -> Rows:
    """Ask for these paths, each less urgently than the one before."""
    asked = np.zeros(len(at), REQUEST)
    asked["at"], asked["target"] = at, cause.site
    asked["priority"] = priority / (1 + np.arange(len(at)) / DETECTION.sample)
    return asked


def fair_sample(finding: Finding, known: Ints, chance: Chance, rng: np.random.Generator) -> Ints:
    """Return paths of a suspect at random, but first those that would tell it from its rivals."""
    causes = [finding.cause, *(cause for cause, _ in finding.rivals)]
    drawn = [cause.sample(DETECTION.sample * 2, known, rng) for cause in causes[1:]]
    own = finding.cause.sample(DETECTION.sample * 6, known, rng)
    pool = np.concatenate([own, np.setdiff1d(np.concatenate([own, *drawn]), own)])
    replies = chance(pool)
    fair = own[np.argsort(-np.round(2 * replies[: len(own)]), kind="stable")]
    telling = _telling(finding, pool, replies * ~np.isin(pool, known), proven=False)
    picked = list(dict.fromkeys([*telling, *fair]))
    return np.array(picked[: DETECTION.sample + len(telling) // 2], np.int64)


def telling_sample(finding: Finding, known: Ints, chance: Chance, rng: np.random.Generator) -> Ints:
    """Return only the paths that would tell a suspect from its rivals."""
    if not finding.rivals:
        return known[:0]
    causes = [finding.cause, *(cause for cause, _ in finding.rivals)]
    pool = np.unique(np.concatenate([c.sample(DETECTION.sample * 4, known, rng) for c in causes]))
    pool = rng.permutation(pool)
    return _telling(finding, pool, chance(pool), proven=True)


def _telling(finding: Finding, pool: Ints, replies: Floats, *, proven: bool) -> Ints:
    """Pick paths greedily for the pairs of explanations that they tell apart.

    Until a finding is proven, one of them is that nothing has changed.
    """
    if not finding.rivals:
        return pool[:0]
    causes, log_odds = zip((finding.cause, 0), *finding.rivals, strict=True)
    probes = Probes.of(finding.cause.network, pool)
    shares = np.array([*(cause.share(probes) for cause in causes), np.zeros(len(pool))])
    shares /= np.maximum(np.abs(shares).max(axis=1, keepdims=True), 1e-12)
    weight = np.exp(np.minimum(log_odds, 0) / 4)
    weight = np.append(weight, 0 if proven else weight.sum())
    first, second = np.triu_indices(len(weight), 1)
    apart, unsettled = np.abs(shares[first] - shares[second]) > 0.5, weight[first] * weight[second]
    # A path of the likeliest cause adds to its proof as well.
    worth, picked = replies * (1 + np.abs(shares[0])), []
    for _ in range(DETECTION.sample):
        gain = worth * (unsettled @ apart)
        if gain.max() < DETECTION.spared * 2:
            break
        picked.append(best := gain.argmax())
        worth[best], unsettled = 0, unsettled * np.where(apart[:, best], 0.25, 1)
    return pool[np.array(picked, np.int64)]


def checks(change: Change, epoch: int, chance: Chance, rng: np.random.Generator) -> Rows:
    """Ask for the readings that say whether a change still stands."""
    minor = change.severity == "info" or change.ended
    interval = 4 if minor else 1 if change.metric == "loss" else 2
    overdue = (epoch + 1 - change.heard) / interval
    count, priority = int(overdue >= 1), min(overdue / (2 + bool(minor)), 2 * PRESSING)
    if change.doubt:
        count, priority = (
            2 if change.metric == "delay" else DETECTION.sample,
            PRESSING / (1 + bool(minor)),
        )
    panel = change.panel[rng.permutation(len(change.panel))] if count else change.panel[:0]
    # A second reading of a path tells a reroute from jitter.
    again = np.isnan(panel["seen"]).sum(axis=1) == 1
    best = np.lexsort((~again, -np.round(2 * chance(panel["at"]))))
    return requests(panel["at"][best[:count]], change.cause, priority)


def grant(asked: Rows, budget: int, credit: float) -> Rows:
    """Return the most pressing requests, for up to half of the budget.

    The less `credit` has been saved, the higher a priority must be, so noise cannot spend it all.
    """
    asked = asked[np.argsort(-asked["priority"], kind="stable")]
    asked = asked[np.sort(np.unique(asked["at"], return_index=True)[1])][: (budget + 1) // 2]
    left = (credit - np.arange(len(asked))) / most_credit(budget)
    return asked[asked["priority"] >= PRESSING * (1 - left)]


def allowance(budget: int) -> float:
    """Return the probes that an epoch adds to the credit."""
    return max(DETECTION.share * budget, 1.5)


def most_credit(budget: int) -> float:
    return 4 * DETECTION.window * allowance(budget)
