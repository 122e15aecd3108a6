"""Every path's worth as the next probe, kept up to date as the links' covariance P changes.

Probing row g lowers the target's variance by gᵀPBPg / gᵀPg, where B = GᵀG for all paths and
B = ccᵀ, c = Gᵀl, for one summary lᵀy. The two terms of that ratio are stored for every path.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netkrig.kriging.covariance import times
from netkrig.network import memory, sweeps
from netkrig.network.crossings import Crossings
from netkrig.network.operator import Routing, SparseRouting
from netkrig.network.parallel import each, stage
from netkrig.network.trees import TreeRouting
from netkrig.network.types import Flags, Floats, Ints, Progress

_TERMS_BYTES = 1 << 25
"""The most that is spent on remembering the first terms, for searches that start again."""
_MANY_LINKS = 8000
"""Links above which the GᵀG of listed routes is held as a sparse matrix."""


class Objective:
    """The variance that a plan is to remove: tr(BΣ)."""

    def __init__(self, routing: Routing, covariance: Floats, summary: Floats | None) -> None:
        """`summary` is c = Gᵀl for the variance of lᵀy, or None for that of all paths."""
        self.routing, self.covariance, self.summary = routing, covariance, summary
        self._gram: Floats | sparse.csr_array | None = None
        self._crossings: Crossings | None = None
        self._terms: Floats | None = None
        self.total = float(
            self._variances().sum() if summary is None else summary @ times(covariance, summary)
        )

    def explained(self, factor: Floats) -> float:
        """Return the share of the variance that is gone once the links' covariance is Σ − FFᵀ."""
        if not self.total > 0 or not factor.size:
            return float(not self.total > 0)
        if self.summary is None:
            return min(1.0, float(self.routing.squares(factor).sum()) / self.total)
        return min(1.0, float(np.square(self.summary @ factor).sum()) / self.total)

    def times(self, x: Floats) -> Floats:
        """Return B·x; quickest if x is mostly zeros."""
        if self.summary is not None:
            return self.summary * (self.summary @ x)
        if self._crossings is not None and self._crossings.kept:
            return self._crossings.times(x)
        if self._gram is None:
            return self.routing.normal(x)
        if sparse.issparse(self._gram):
            return self._gram @ x
        some = np.flatnonzero(x)
        return x[some] @ self._gram[some] if 4 * len(some) < len(x) else self._gram @ x

    def terms(self, progress: Progress | None = None) -> Floats:
        """Return gᵀΣBΣg and gᵀΣg for every path, (2, paths), in an array of the caller's own."""
        if self._terms is not None:
            return self._terms.copy()
        terms = np.zeros((2, self.routing.shape[0]))
        terms[1] = self._variances()
        self._add_gains(terms[0], progress)
        if terms.nbytes <= _TERMS_BYTES:
            self._terms = terms.copy()
        return terms

    def _add_gains(self, out: Floats, progress: Progress | None) -> None:
        routing, covariance, links = self.routing, self.covariance, self.routing.shape[1]
        if self.summary is not None:
            np.square(routing.apply(times(covariance, self.summary)), out=out)
        elif covariance.ndim == 1 and isinstance(routing, TreeRouting):
            self._crossings = self._crossings or routing.crossings()
            keep = _may_keep(4 * self._crossings.size**2)
            self._crossings.overlaps(covariance, out, keep=keep, progress=progress)
        elif covariance.ndim == 1 and isinstance(routing, SparseRouting) and links > _MANY_LINKS:
            self._gram = (routing.matrix.T @ routing.matrix).tocsr()
            scale = sparse.diags_array(covariance)
            out += routing.variances((scale @ self._gram @ scale).tocsr())
        else:
            memory.require(
                24 * links**2,
                f"Planning over every pair of {links:,} links",
                "Plan without --ecmp, or split the network into regions.",
            )
            if self._gram is None:
                self._gram = routing.gram(stage(progress, 0, 1, 2))
            both = times(covariance, times(covariance, self._gram).T)
            out += routing.quadratic(both, stage(progress, 1, 1, 2))

    def _variances(self) -> Floats:
        if self.covariance.ndim == 2:
            return self.routing.quadratic(self.covariance)
        return self.routing.variances(sparse.diags_array(self.covariance, format="csr"))


def _may_keep(size: int) -> bool:
    """Say whether GᵀG may take this many bytes. If not, each pick sweeps over the paths for it."""
    return size <= _TERMS_BYTES or size <= 0.6 * memory.available()


@dataclass(frozen=True)
class Change:
    """P ← P − sign·aaᵀ, which takes sign·(gᵀa)² from gᵀPg and sign·(gᵀa)(gᵀb) from gᵀPBPg."""

    a: Floats
    b: Floats
    sign: float


class Scores:
    """The two terms for every path."""

    def __init__(self, routing: Routing, terms: Floats, least: float, sources: Ints | None) -> None:
        """A path whose variance is at most `least` has nothing to tell.

        `sources` holds each path's source, where one may be closed and the routes are not trees.
        """
        self._routing, self._terms, self._least, self._sources = routing, terms, least, sources

    def drop(self, path: int) -> None:
        """Record that a path has nothing to tell, whatever rounding has left of its variance."""
        self._terms[1, path] = min(0, self._terms[1, path])

    def best(
        self, change: Change | None, closed: Flags, *, store: bool = True
    ) -> tuple[float, int]:
        """Return the largest gain after `change` and its path, or -1 if no path has any."""
        routing = self._routing
        if not routing.shape[0]:
            return -np.inf, -1
        if change is None:
            change = Change(np.zeros(routing.shape[1]), np.zeros(routing.shape[1]), 1.0)
        if isinstance(routing, TreeRouting):
            both = routing.both_ways(np.column_stack([change.a, change.b]))
            given = (both, change.sign, self._terms, self._least, store, closed)
            found = each(lambda run: sweeps.rescore(routing.forest, *run, *given), routing.blocks)
            return max(found, key=lambda pair: pair[0])
        along = routing.apply(change.a)
        gain = self._terms[0] - change.sign * along * routing.apply(change.b)
        variance = self._terms[1] - change.sign * along * along
        if store:
            self._terms[0], self._terms[1] = gain, variance
        useless = variance <= self._least
        if self._sources is not None and closed.any():
            useless |= closed[self._sources]
        gain /= np.maximum(variance, self._least)
        gain[useless] = -np.inf
        winner = int(gain.argmax())
        return float(gain[winner]), -1 if useless[winner] else winner
