"""The two ways from one epoch of measurements to a belief about the links."""

from __future__ import annotations

from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netkrig.errors import InputError
from netkrig.kriging import learning, paper, prior
from netkrig.kriging.belief import Belief
from netkrig.kriging.covariance import diagonal
from netkrig.kriging.history import History
from netkrig.kriging.learning import Observations
from netkrig.kriging.posterior import Exceptions, find
from netkrig.kriging.prior import Layout, Part
from netkrig.network.epochs import Epoch
from netkrig.network.types import Floats, Ints, Metric

_TRUSTED = 0.4
"""The doubt about the scale of link variances that are given."""
_RECENT = 12
"""Past epochs from which the sizes of the parts are learned."""
_CONSISTENT = 2e-4
"""The disagreement between measurements, as a share of their size, that rounding explains."""


class Model(NamedTuple):
    belief: Belief
    exceptions: Exceptions
    reach: float
    """Standard deviations to each end of an interval."""


def by_equation_5(
    layout: Layout,
    seen: Epoch,
    covariance: Floats | None,
    mean: Floats | None,
    corrected: bool,
    level: float,
) -> Model:
    """Return the paper's predictor, less its bias at `mean` if `corrected`.

    Its MSPE (equation 6) takes the place of a variance, if Σ and the links' mean are both known.
    """
    routing = layout.network.routing
    sigma = np.ones(routing.shape[1]) if covariance is None else covariance
    predictor = paper.Predictor(routing, sigma, seen.index)
    links, bias = predictor.links(seen.values), None if mean is None else predictor.bias(mean)
    belief = Belief.certain(
        layout.padded(links - bias if corrected and bias is not None else links)
    )
    reach = NormalDist().inv_cdf((1 + level) / 2)
    if not predictor.determines_all():
        if covariance is None or bias is None:
            reach = np.nan
        else:
            belief = layout.on_links(sigma, 0).added(belief, 1)
            belief = belief.widened(plus=None if corrected else layout.padded(bias))
            belief = replace(belief, minus=layout.padded(predictor.factor))
    zeros = np.zeros(len(seen.index))
    return Model(belief, Exceptions(seen.index, zeros, seen.values, zeros), reach)


class _Expectation(NamedTuple):
    """All that is known before an epoch's measurements."""

    belief: Belief
    parts: list[Part]
    scales: Floats
    baseline: Exceptions
    """How paths lastingly differ from the sum of their links and ends."""
    own: Exceptions
    """In its variances: the paths' own passing variation, before it is scaled."""


def by_kriging(
    layout: Layout,
    seen: Epoch,
    noise: Floats,
    covariance: Floats | None,
    history: History | None,
    metric: Metric,
    level: float,
    counted: bool,
) -> Model:
    """Return the best linear predictor under a prior whose scales the measurements set.

    `counted` says that `noise` comes from real counts of packets, not from an assumed one.
    """
    rows = layout.rows(seen.index)
    if history is None:
        expected = _from_network(layout, rows, seen.values, noise, covariance, metric)
    else:
        expected = _from_history(layout, history, covariance, metric)
    _, offset, lasting = expected.baseline.at(seen.index)
    own = expected.own.at(seen.index)[2]
    observed = Observations(rows, seen.values - offset, own, noise + lasting)
    fit = learning.fit(expected.belief, expected.parts, observed, expected.scales)
    baseline = expected.baseline
    exceptions = replace(
        baseline,
        variance=baseline.variance + fit.own * expected.own.variance,
        otherwise=baseline.otherwise + fit.own * expected.own.otherwise,
    )
    # A measured path is its measurement, but for the noise of counting packets.
    kept = 1 - (1 - fit.kept) * noise / np.where(noise > 0, noise + lasting, 1)
    exact = None if counted else _exact_links(layout, seen)
    if exact is None:
        belief = _positive(layout, fit.belief, expected.belief.mean)
    else:
        belief = replace(fit.belief, mean=exact).widened(plus=fit.belief.mean - exact)
        routed = layout.network.routing.routed(exceptions.index)
        shift = np.where(routed, 0, layout.rows(exceptions.index) @ fit.belief.mean)
        exceptions = replace(
            exceptions,
            offset=np.where(routed, 0, exceptions.offset + shift),
            variance=exceptions.variance + routed * exceptions.offset**2,
        )
        kept, offset = np.ones(len(kept)), np.zeros(len(kept))
    values = kept * seen.values + (1 - kept) * offset
    exceptions = exceptions.updated(seen.index, 1 - kept, values, kept * noise)
    return Model(belief, exceptions, _reach(fit.learned, level))


def _from_network(
    layout: Layout,
    rows: sparse.csr_array,
    values: Floats,
    noise: Floats,
    covariance: Floats | None,
    metric: Metric,
) -> _Expectation:
    network = layout.network
    if (
        not len(values)
        and metric == "delay"
        and prior.usual_delays(network, metric)[0] == "nothing"
    ):
        raise InputError(
            "No path with a known route was measured, and the network gives no link delays. "
            "Give at least one such measurement, a history, or delay_ms for the links."
        )
    scale = prior.link_scale(rows, len(network.links), values, noise) if len(values) else 0.01
    belief, parts = prior.usual_values(layout, metric, scale, covariance is not None)
    if covariance is not None:
        parts.append(layout.on_links(covariance, _TRUSTED))
    elif metric == "delay":
        typical = belief.mean[: len(network.links)].mean()
        parts.append(layout.on_links(np.full(len(network.links), (0.05 * typical) ** 2), 1.5))
    spread = sum(part.local.diagonal().sum() for part in parts if part.local is not None)
    spread += 0 if covariance is None else diagonal(covariance).sum()
    others, own = prior.misfit(layout, spread / len(network.links))
    parts += others
    return _Expectation(belief, parts, np.ones(len(parts)), Exceptions.none(), Exceptions.none(own))


def _from_history(
    layout: Layout, history: History, covariance: Floats | None, metric: Metric
) -> _Expectation:
    """Krige the paths' usual values, then learn from recent epochs how they vary around them."""
    links = len(layout.network.links)
    spread, typical = history.spread()
    if not typical:  # Nothing was seen to vary, so the first guess is a share of the values.
        typical = max(0.05 * float(np.abs(history.usual).mean()), 1e-6) ** 2
        spread = np.full(len(spread), typical)
    belief, baseline = _usual_paths(layout, history, spread, metric)
    parts = [layout.on_links(np.full(links, typical / 3) if covariance is None else covariance, 1)]
    parts += prior.misfit(layout, 30 * typical)[0]
    ones = np.ones(len(spread))
    own = Exceptions(history.index, ones, 0 * ones, spread / 10, typical / 10)
    recent, still = [], Belief.certain(belief.mean)
    for epoch, noise in history.epochs[:: max(1, len(history.epochs) // _RECENT)]:
        at = find(history.index, epoch.index)[1]
        keep = history.count[at] > 2
        index, change = epoch.index[keep], (epoch.values - history.usual[at])[keep]
        rows = layout.rows(index)
        recent.append(Observations(rows, change + rows @ still.mean, own.at(index)[2], noise[keep]))
    scales = learning.learn(still, parts, recent, np.ones(len(parts))).scales
    parts = [replace(part, doubt=1.0) for part in parts]
    return _Expectation(belief, parts, scales, baseline, own)


def _usual_paths(
    layout: Layout, history: History, spread: Floats, metric: Metric
) -> tuple[Belief, Exceptions]:
    """Return the usual links and ends, and how each path of the history differs from their sum."""
    routed = layout.network.routing.routed(history.index)
    rows, noise = layout.rows(history.index), (spread + history.sampling) / history.count
    belief, own, kept = Belief.certain(np.zeros(layout.size)), 0.0, np.ones(len(noise))
    if len(layout.network.links):
        usual = history.usual[routed]
        before = _from_network(layout, rows[routed], usual, noise[routed], None, metric)
        shape = np.full(len(usual), before.own.otherwise)
        observed = Observations(rows[routed], usual, shape, noise[routed])
        fit = learning.fit(before.belief, before.parts, observed, before.scales)
        belief, own, kept[routed] = fit.belief, fit.own * before.own.otherwise, fit.kept
    offset = kept * (history.usual - rows @ belief.mean)
    variance = kept * noise + ~routed * spread
    return belief, Exceptions(history.index, np.ones(len(kept)), offset, variance, own)


def _exact_links(layout: Layout, seen: Epoch) -> Floats | None:
    """Return links that give every routed path, if the measurements determine them and agree."""
    routing = layout.network.routing
    routed = routing.routed(seen.index)
    index, values = seen.index[routed], seen.values[routed]
    rows = routing.rows(index)
    unseen = np.bincount(rows.indices, minlength=routing.shape[1]) == 0
    if not len(index) or routing.normal(unseen.astype(float)).any():
        return None
    predictor = paper.Predictor(routing, np.ones(routing.shape[1]), index)
    links = predictor.links(values)
    disagreement = (
        np.linalg.norm(values - rows @ links) / max(1, len(index) - predictor.rank) ** 0.5
    )
    agree = disagreement <= _CONSISTENT * np.abs(values).mean()
    return layout.padded(links) if agree and predictor.determines_all() else None


def _positive(layout: Layout, belief: Belief, usual: Floats) -> Belief:
    """Move the mean, as far as its uncertainty allows, until no link is at or below zero."""
    links = len(layout.network.links)
    each = sparse.eye_array(layout.size, format="csr")
    variance, mean = belief.variances(each[:links]), belief.mean
    floor = np.minimum(0.1 * np.abs(usual[:links]), 0.5 * np.sqrt(variance))
    held: Ints = np.zeros(0, np.int64)
    for _ in range(5):
        # A link far below zero is there for a reason: a clock, or a route that is wrong.
        low = (mean[:links] < floor / 2) & (belief.mean[:links] > -3 * np.sqrt(variance))
        more = np.setdiff1d(np.flatnonzero(low & (variance > 0)), held)
        if not len(more) or len(held) + len(more) > 3000:
            break
        held = np.concatenate([held, more])
        total = belief.covariance(each[held]) + np.diag(0.01 * variance[held])
        pull = np.linalg.solve(total, floor[held] - belief.mean[held])
        mean = belief.mean + belief.covariance_with((pull @ each[held])[None])[0]
    return replace(belief, mean=mean)


def _reach(learned: learning.Learned, level: float) -> float:
    """Return the quantile of the errors: Student's, giving way to the measurements' own."""
    from scipy.special import stdtrit

    student = float(stdtrit(learned.freedom, (1 + level) / 2))
    beyond = len(learned.surprises) * (1 - level)
    if beyond < 3:
        return student
    trust = beyond / (beyond + 10)
    return trust * float(np.quantile(np.abs(learned.surprises), level)) + (1 - trust) * student
