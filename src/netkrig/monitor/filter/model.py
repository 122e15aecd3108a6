"""The model's state, and the order of its steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netkrig.monitor.filter import baseline, own, shared, table, update
from netkrig.monitor.filter.belief import Belief, OwnTerms
from netkrig.monitor.filter.covariance import Covariance, Joint
from netkrig.monitor.filter.shared import Shared
from netkrig.monitor.filter.table import Records, Table
from netkrig.monitor.filter.terms import ENDPOINTS, LABELS, LINKS, Terms
from netkrig.monitor.parameters import Parameters
from netkrig.network.epochs import Epoch
from netkrig.network.lookup import find
from netkrig.stats.metrics import Quantity
from netkrig.types import Flags, Floats, Ints

_GROWTH, _NEW_NODES = 1.25, 0.01
"""The baseline is fitted again when the paths seen have grown by this factor, or when they have
doubled at this share of the endpoints."""


class Errors(NamedTuple):
    """How some probes would have been estimated from others."""

    own: OwnTerms
    shared: Floats
    """The shared terms' sum…"""
    blur: Floats
    """…and its variance."""
    counting: Floats


class Expectation(NamedTuple):
    """What the model expects of one epoch's probes."""

    state: Shared
    scales: tuple[Floats, Floats]
    rows: sparse.csr_array
    own: OwnTerms
    counting: Floats
    residuals: Floats
    stray: Flags
    """One absurd reading, as after a time-out, moves no level until another probe agrees."""


@dataclass(eq=False)
class Model:
    terms: Terms
    quantity: Quantity
    parameters: Parameters
    seed: int
    typical: float
    """The size of a usual value, which sets the scale of every prior."""
    now: float
    shared: Shared
    pools: own.Pools
    table: Table
    idle: Floats
    """The epochs since a probe last crossed each term."""
    coordinates: baseline.Coordinates | None = None
    fitted_on: Ints | int = 0
    """How many of each node's paths had been seen when the baseline was last fitted."""
    latest: tuple[Floats, Covariance] | None = None
    """The mean and the covariance of the terms in the last epoch, with what does not last."""

    @classmethod
    def start(
        cls,
        terms: Terms,
        quantity: Quantity,
        parameters: Parameters,
        seed: int,
        typical: float,
        now: float,
    ) -> Model:
        network, memories = terms.network, len(parameters.memories)
        sd = parameters.first_sd * typical
        explained = np.isin(terms.kind, (LINKS, LABELS)).any() or not quantity.timed
        state = shared.start(terms, quantity, typical, parameters)
        trusted = explained and (isinstance(state.covariance, Joint) or not len(network.links))
        errors = (shared.BEYOND_LINKS * sd, sd) if trusted and quantity.timed else (sd, typical)
        pools = own.Pools.start(len(network.nodes), 2 - network.round_trip, *errors, memories)
        kept = Table(network.paths, memories)
        return cls(
            terms, quantity, parameters, seed, typical, now, state, pools, kept, np.ones(len(terms))
        )

    def belief(self) -> Belief:
        """Return what is known of the last epoch."""
        if self.latest is None:
            return replace(self.forecast(), now=self.now)
        return self._belief(*self.latest, self.now)

    def forecast(self) -> Belief:
        """Return what is known of the next epoch."""
        covariance = self.shared.covariance.plus(self._scales()[0])
        return self._belief(self.shared.level, covariance, self.now + 1)

    def expect(self, probes: Epoch, now: float) -> Expectation:
        """Forecast one epoch's usable probes, which are on the additive scale."""
        scales = self._scales()
        state = shared.predict(self.shared, scales[0], now - self.now - 1)
        rows = self.terms.rows(probes.index)
        belief = self._belief(state.level, state.covariance, now)
        prior = belief.own(probes.index)
        mean = rows @ state.level + prior.centre
        counting = self.quantity.sampling_variance(self.quantity.natural(mean), probes.sent)
        residuals = probes.values - mean
        gross = np.abs(residuals) > self.parameters.stray * (self.typical + prior.spread)
        # With no route or label to go by, a first reading far from the guess is only a long path.
        distant = gross & ~prior.seen & belief.unexplained(probes.index)
        prior = prior._replace(doubt=np.where(distant, residuals**2, prior.doubt))
        stray = gross & prior.seen & (gross.sum() == 1)
        return Expectation(state, scales, rows, prior, counting, residuals, stray)

    def hold_out(self, expected: Expectation, used: Ints, held: Ints) -> Errors:
        """Estimate the probes at `held` from those at `used`, and learn nothing."""
        fit, rows = self._fit(expected, used), expected.rows[held]
        mean, covariance = self._terms_now(expected.state, fit)
        own = OwnTerms._make(column[held] for column in expected.own)
        return Errors(own, rows @ mean, covariance.quadratic(rows), expected.counting[held])

    def observe(self, probes: Epoch, expected: Expectation, now: float, budget: int) -> Errors:
        """Learn from the probes. Return how each would have been estimated from all the others."""
        state, scales, rows, prior, counting, residuals, stray = expected
        paths, past, candidates = self.table.get(probes.index)
        fit, parameters = self._fit(expected, slice(None)), self.parameters
        solution, self.latest = fit.solution, self._terms_now(state, fit)
        learned = shared.learn(state, self.terms, scales, fit.shared, solution, parameters)
        updated = shared.condition(state, fit.shared, solution)
        self.shared = replace(learned, level=updated.level, covariance=updated.covariance)
        crossed = np.bincount(rows.indices, minlength=len(self.terms)) > 0
        self.now, self.idle = now, np.where(crossed, 0, self.idle + 1)

        reading, blur = prior.centre + solution.left_out, solution.blur + counting
        errors = Errors(prior, probes.values - reading, solution.blur, counting)
        sizes = _own_errors(reading - prior.level, fit.own, blur, prior)
        moved = rows @ ((self.latest[0] - state.level) * (self.terms.kind == ENDPOINTS))
        paths, pools = own.update_errors(paths, *sizes, moved, self.pools, parameters)
        # A reading is the own term's posterior mean, so the errors of the shared terms stay out of
        # it. Counting noise stays in, to be averaged away, except in a first reading.
        noise = fit.own + counting * prior.seen
        gain = noise / (fit.own + blur)
        kept = np.where(prior.seen, blur, gain * blur) + stray * residuals**2
        readings = own.Readings(
            prior.centre + gain * solution.left_out, probes.values, kept, prior.scale
        )
        paths, past, candidates, self.pools = own.update_level(
            paths, past, candidates, readings, pools, now, parameters
        )
        self.table.put(
            paths, past, candidates, table.capacity(len(self.terms.network.paths), budget)
        )
        return errors

    def refresh_baseline(self) -> None:
        """Fit the usual values of the paths never seen, if enough more have been seen by now."""
        network = self.terms.network
        if len(self.table) == len(network.paths):
            return
        seen = table.degrees(self.table.summaries, len(network.nodes))
        doubled = np.mean((seen > 2 * self.fitted_on)[network.paths.endpoints])
        if seen.sum() <= _GROWTH * np.sum(self.fitted_on) and doubled < _NEW_NODES:
            return
        self.fitted_on = seen
        paths = baseline.sample_of(self.table.summaries, len(network.nodes), self.seed)
        routed = network.routing.routed(paths["at"])
        if routed.any() and not isinstance(self.shared.covariance, Joint):
            self.move_to_terms(paths[routed])
            paths = self.table.summaries[find(self.table.summaries["at"], paths["at"])]
        blind = not len(network.links) or len(network.routing.unknown) > 0
        misfit = np.abs(paths["lasting"][~routed]).sum() / max((~routed).sum(), 1) / self.typical
        labelled = (self.terms.kind == LABELS).any() and misfit < baseline.POOR_FIT
        self.coordinates = None
        if self.quantity.timed and blind and not labelled:
            self.coordinates = baseline.Coordinates.fit(
                self.terms, self.shared.level, paths, self.typical, self.seed
            )

    def move_to_terms(self, paths: Records) -> None:
        """Give the shared terms what they can explain of these paths' own levels."""
        common = baseline.common_part(self.terms, paths, self.typical, self.parameters)
        self.table.shift(-self.terms.apply(common, self.table.summaries["at"]))
        self.shared = replace(self.shared, level=self.shared.level + common)
        if self.latest:
            self.latest = self.latest[0] + common, self.latest[1]

    def _fit(self, expected: Expectation, used: Ints | slice) -> update.Fit:
        state, (scale, _), rows, prior, counting, residuals, stray = expected
        own_scale = np.where(stray, residuals**2, prior.scale + prior.doubt)
        probes = rows[used], residuals[used], own_scale[used], counting[used]
        return update.fit(state.covariance, scale, *probes, self.parameters)

    @staticmethod
    def _terms_now(state: Shared, fit: update.Fit) -> tuple[Floats, Covariance]:
        prior = state.covariance.plus(fit.shared)
        return state.level + prior.times(fit.solution.score), fit.solution.reduce(prior)

    def _scales(self) -> tuple[Floats, Floats]:
        return shared.scales(self.shared, self.terms, self.typical, self.parameters)

    def _belief(self, mean: Floats, covariance: Covariance, now: float) -> Belief:
        own_terms = self.table.summaries, self.pools, self.coordinates
        return Belief(self.terms, mean, covariance, *own_terms, now, self.typical, self.parameters)


def _own_errors(
    errors: Floats, variance: Floats, blur: Floats, prior: OwnTerms
) -> tuple[Floats, Floats, Floats]:
    """Return what each error shows of its path's own noise, how surely, and what was usual.

    Where the error is all the path's own it is taken as it is, less the doubt about the level.
    Where it is mostly blur, it only scales the usual error by how surprising it was.
    """
    share, usual = variance / (variance + blur), np.where(prior.seen, prior.usual, prior.spread)
    noise = np.where(prior.seen, np.sqrt(prior.scale / (prior.scale + prior.doubt)), 1)
    scaled = usual / own.T_SCALE / np.sqrt(variance + blur)
    return np.abs(errors) * (share * noise + (1 - share) * scaled), share, usual
