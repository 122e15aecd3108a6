"""The prior of one epoch: from the network's file, or from a history.

It gives a mean, and variance components with a first guess at the scale of each.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from netkrig.errors import InputError
from netkrig.kriging import likelihood
from netkrig.kriging.covariance import diagonal
from netkrig.kriging.design import Component, Design
from netkrig.kriging.history import History
from netkrig.kriging.likelihood import Observations
from netkrig.kriging.terms import PathTerms, overlap
from netkrig.network.geography import KM_PER_MS, distance_km
from netkrig.network.network import Network
from netkrig.stats.gaussian import Gaussian
from netkrig.stats.metrics import quantity
from netkrig.types import Floats, Ints, Metric

Knowledge = Literal["delays", "distances", "nothing"]
SPREAD: dict[Knowledge, float] = {"delays": 0.1, "distances": 0.3, "nothing": 0.7}
"""How far a link is first expected to be from its guess, as a share of the typical link."""

CLOSE_FIT, LOOSE_FIT = 0.03, 0.6
"""First guesses at what links cannot explain, as a share of what they can: if the routes are
right, and if they may be stale or incomplete, as traced routes often are."""

_REVERSE_CORRELATION = 0.9
"""The correlation between the unknown delays of a link's two directions."""
_TRUSTED = 0.4
"""The standard deviation of the log scale of link variances that are given."""
_JITTER = 0.05
"""The first guess at how much a value varies in time, as a share of a typical value."""
_RECENT = 12
"""Past epochs from which the sizes of the components are fitted."""


class Prior(NamedTuple):
    """z is `state` plus the `components`, each times its entry in `scales`."""

    state: Gaussian
    components: list[Component]
    scales: Floats
    baseline: PathTerms
    """How paths lastingly differ from the sum of their links and ends."""
    own: PathTerms
    """In its variances: the paths' own passing variation, before it is scaled."""

    def marginal(self, design: Design, index: Ints) -> tuple[Floats, Floats]:
        """Return the mean and the covariance of some paths, with the scales as first guessed."""
        rows, (_, offset, lasting) = design.rows(index), self.baseline.at(index)
        state, own = likelihood.combine(self.state, self.components, self.scales)
        variance = lasting + own * self.own.at(index)[2]
        return rows @ state.mean + offset, state.covariance(rows) + np.diag(variance)


def from_network(
    design: Design,
    rows: sparse.csr_array,
    values: Floats,
    noise: Floats,
    covariance: Floats | None,
    metric: Metric,
    misfit: float = CLOSE_FIT,
) -> Prior:
    """Start from link delays or distances, and from the measurements' size where there are none."""
    links = len(design.network.links)
    unguided = quantity(metric).timed and usual_delays(design.network, metric)[0] == "nothing"
    if unguided and not len(values):
        raise InputError(
            "No path with a known route was measured, and the network gives no link delays. "
            "Give at least one such measurement, a history, or delay_ms for the links."
        )
    scale = link_scale(rows, links, values, noise) if len(values) else 0.01
    state, components = usual_values(design, metric, scale, covariance is not None)
    spread = sum(c.local.diagonal().sum() for c in components if c.local is not None) / links
    if covariance is not None:
        components += [
            design.on_links(covariance, _TRUSTED),
            _common_factor(design, covariance, 0.2),
        ]
        spread += diagonal(covariance).mean()
    elif quantity(metric).timed:
        jitter = np.full(links, (_JITTER * state.mean[:links].mean()) ** 2)
        components.append(design.on_links(jitter, 1.5))
        spread += jitter[0]
    own = misfit**2 * spread
    components += beyond_links(design, own)
    return Prior(state, components, np.ones(len(components)), PathTerms.none(), PathTerms.none(own))


def from_history(
    design: Design, history: History, covariance: Floats | None, metric: Metric
) -> Prior:
    """Krige the paths' usual values, then learn from past epochs how they vary around them."""
    spread, typical = history.spread()
    if not typical:
        typical = max(_JITTER * float(np.abs(history.usual).mean()), 1e-6) ** 2
        spread = np.full(len(spread), typical)
    state, baseline = _usual_paths(design, history, spread, metric)
    if covariance is None:
        covariance = np.full(len(design.network.links), typical / 3)
    components = [design.on_links(covariance, 1.0), _common_factor(design, covariance, 0.2)]
    components += beyond_links(design, typical / 30)
    ones = np.ones(len(spread))
    own = PathTerms(history.index, ones, 0 * ones, spread / 10, typical / 10)
    changes = []
    for epoch, noise in history.epochs[:: -max(1, len(history.epochs) // _RECENT)]:
        at = overlap(history.index, epoch.index)[1]
        keep = history.count[at] > 2
        index, change = epoch.index[keep], (epoch.values - history.usual[at])[keep]
        changes.append(Observations(design.rows(index), change, own.at(index)[2], noise[keep]))
    still = Gaussian.certain(np.zeros(design.size))
    scales = likelihood.fit_scales(still, components, changes, np.ones(len(components))).scales
    return Prior(
        state, [replace(component, log_sd=1.0) for component in components], scales, baseline, own
    )


def _common_factor(design: Design, covariance: Floats, share: float) -> Component:
    """Return the component by which all links rise and fall at once, as they do over a day."""
    return Component(1.5, factor=design.padded(share * np.sqrt(diagonal(covariance))[:, None]))


def _usual_paths(
    design: Design, history: History, spread: Floats, metric: Metric
) -> tuple[Gaussian, PathTerms]:
    """Return the usual links and ends, and how each path of the history differs from their sum."""
    routed = design.network.routing.routed(history.index)
    rows, noise = design.rows(history.index), (spread + history.sampling) / history.count
    state, own, kept = Gaussian.certain(np.zeros(design.size)), 0.0, np.ones(len(noise))
    if len(design.network.links):
        usual = history.usual[routed]
        before = from_network(design, rows[routed], usual, noise[routed], None, metric)
        shape = np.full(len(usual), before.own.otherwise)
        observed = Observations(rows[routed], usual, shape, noise[routed])
        fit = likelihood.fit(before.state, before.components, observed, before.scales)
        state, own, kept[routed] = fit.state, fit.own * before.own.otherwise, fit.kept
    offset = kept * (history.usual - rows @ state.mean)
    variance = kept * noise + ~routed * spread
    return state, PathTerms(history.index, np.ones(len(kept)), offset, variance, own)


def fibre_delays(network: Network) -> Floats:
    """Return each link's delay in fibre laid along a great circle; NaN if an end has no place."""
    links = network.links
    if network.coordinates is None:
        return np.full(len(links), np.nan)
    places = np.vstack([network.coordinates, [np.nan, np.nan]])
    return distance_km(places[links.tail], places[links.head]) / KM_PER_MS


def usual_delays(network: Network, metric: Metric) -> tuple[Knowledge, Floats]:
    """Return what is known of most links, and a guess at each; all ones if nothing is known."""
    stated = network.links.delay_ms
    delays = np.where(np.isnan(stated), fibre_delays(network), stated)
    if not quantity(metric).timed or not (delays > 0).any():
        return "nothing", np.ones(len(stated))
    knowledge: Knowledge = "delays" if np.isfinite(stated).mean() > 0.5 else "distances"
    return knowledge, np.where(np.isnan(delays), np.nanmean(delays), delays)


def link_scale(rows: sparse.csr_array, links: int, values: Floats, noise: Floats) -> float:
    """Return the size of a typical link, as the measurements show it."""
    hops = rows[:, :links].sum(axis=1)
    if not hops.any():
        return 1.0
    weight = hops / (noise + noise.mean()) if noise.any() else hops
    size = np.sum(weight * np.abs(values)) / np.sum(weight * hops)
    return max(size, np.sqrt(noise.min()) / hops.sum(), 1e-9)


def usual_values(
    design: Design, metric: Metric, scale: float, variances_known: bool
) -> tuple[Gaussian, list[Component]]:
    """Return the expected z and how it may differ, given the measured size of a typical link."""
    network = design.network
    knowledge, guess = usual_delays(network, metric)
    stated = np.isfinite(network.links.delay_ms) & (knowledge != "nothing")
    blank = ~stated & (np.isnan(fibre_delays(network)) | (knowledge == "nothing"))
    guess = guess * (scale if knowledge == "nothing" else 1)
    typical = float(guess.mean())
    # A link whose delay is stated as zero, or whose ends share a place, still takes some time.
    guess = np.maximum(guess, np.where(stated, 1e-3, 0.05) * typical)
    trusted = SPREAD["delays"] * (0.03 if variances_known else 0.5)
    spread = np.where(stated, trusted, np.where(blank, SPREAD["nothing"], SPREAD["distances"] / 2))
    correlation = _REVERSE_CORRELATION if quantity(metric).timed else 0.3
    components = [design.on_links(spread**2 * (guess**2 + typical**2) / 2, 1.5, correlation)]
    # All links may be off together: by a factor, by a constant, or in step with their weights.
    # And plans favour busy links, which need not be like the others.
    busy = np.log1p(network.routing.usage)
    trends = [2 * spread * guess, 2 * spread * typical, spread * typical * (busy - busy.mean()) / 2]
    weight = network.links.weight
    if blank.any() and quantity(metric).timed and weight is not None and weight.std() > 0:
        trends.append(blank * typical * (weight - weight.mean()) / weight.std() / 2)
    components.append(Component(1.5, factor=design.padded(np.column_stack(trends))))
    return Gaussian.certain(design.padded(guess)), components


def beyond_links(design: Design, variance: float) -> list[Component]:
    """Return what links cannot explain: busy hosts, small clock offsets and a path's own term."""
    components = [design.on_ends(variance, 2.5, 1.0)]
    if not design.network.round_trip:
        components.append(design.on_ends(variance, 2.5, -1.0))
    return [*components, Component(2.5)]
