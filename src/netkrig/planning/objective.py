"""What a plan is to remove, and what each path would remove as the first probe.

With P the links' covariance, probing row g lowers the target's variance by gᵀPBPg / gᵀPg, where
B = GᵀG for all paths and B = ccᵀ, c = Gᵀl, for one summary lᵀy. Where GᵀG is too large to hold, the
search is guided by a low-rank B; the variance that a plan leaves is still found exactly.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from netkrig.kriging.covariance import diagonal, times
from netkrig.network.routing.operator import Routing
from netkrig.planning.gram import LowRank, Whole, nystrom, rank_for
from netkrig.runtime.executor import LOCAL_PATHS, Held
from netkrig.types import Floats, Progress

_ALIKE = 100
"""The most that a variance may exceed the median one in single precision."""


class Objective:
    """The variance that a plan is to remove: tr(BΣ)."""

    def __init__(self, routing: Routing, covariance: Floats, summary: Floats | None) -> None:
        """`summary` is c = Gᵀl for the variance of lᵀy, or None for that of all paths."""
        self.routing, self.covariance, self.summary = routing, covariance, summary
        self._nystrom: tuple[int, LowRank] | None = None
        self._terms: list[Floats] = []
        """The first terms of a small network, for searches that start again."""
        self._total = None if summary is None else float(summary @ times(covariance, summary))

    @property
    def total(self) -> float:
        if self._total is None:
            blocks = self.routing.blocks
            self._total = sum(self.routing.executor.map(_total_variance, blocks, self.covariance))
        return self._total

    @cached_property
    def _exact(self) -> Whole | LowRank | None:
        routing = self.routing
        if self.summary is not None:
            return LowRank(self.summary[:, None])
        if routing.tour is not None and routing.shape[0] > LOCAL_PATHS:
            return None
        return None if (matrix := routing.cheap_gram()) is None else Whole(matrix)

    @property
    def exact(self) -> bool:
        """Whether a search is guided by B itself."""
        return self._exact is not None

    def precision(self, budget: int) -> type:
        """Return the type in which to keep all paths' terms.

        Single precision halves the time and the memory. It does while the last gains stay far above
        the rounding of the first: for a budget far below the rank, and variances of like sizes.
        """
        routing, variances = self.routing, diagonal(self.covariance)
        if self.exact or routing.shape[0] <= LOCAL_PATHS or 10 * budget > len(variances):
            return np.float64
        alike = 1e-9 < variances.max() < min(1e9, _ALIKE * np.median(variances))
        return np.float32 if alike else np.float64

    def removed(self, factor: Floats) -> Floats:
        """Return the variance that each column f removes as it takes ffᵀ from Σ."""
        if self.summary is not None:
            return np.square(self.summary @ factor)
        return np.einsum("ij,ij->j", factor, self.routing.normal(factor))

    def explained(self, factor: Floats) -> float:
        """Return the share of the variance that is gone once the links' covariance is Σ − FFᵀ."""
        if not self.total > 0 or not factor.size:
            return float(not self.total > 0)
        return min(1.0, float(self.removed(factor).sum()) / self.total)

    def start(
        self, budget: int, progress: Progress | None = None
    ) -> tuple[Whole | LowRank, list[Held]]:
        """Return the B to search with, and gᵀΣBΣg and gᵀΣg as (2, paths) beside each block."""
        routing, covariance, gram = self.routing, self.covariance, self._exact
        if gram is None:
            rank, sd = rank_for(budget, len(covariance)), np.sqrt(diagonal(covariance))
            if self._nystrom is None or self._nystrom[0] != rank:
                self._nystrom, self._terms = None, []
                self._nystrom = rank, nystrom(routing, sd, rank)
            gram = self._nystrom[1]
        if self._terms:
            return gram, [terms.copy() for terms in self._terms]
        dtype = self.precision(budget)
        given = (gram.scaled(covariance.astype(dtype, copy=False)), covariance, dtype)
        terms = routing.executor.keep(_first_terms, routing.blocks, *given, progress=progress)
        if self._total is None:
            self._total = variance_left(routing, terms)
        if routing.shape[0] <= LOCAL_PATHS:
            self._terms = [part.copy() for part in terms]
        return gram, terms


def variance_left(routing: Routing, terms: list[Held]) -> float:
    """Return the sum of all paths' variances, from their terms."""
    return sum(routing.executor.map(_sum_of_variances, terms))


def _sum_of_variances(terms: Floats) -> float:
    return float(terms[1].sum(dtype=np.float64))


def _first_terms(
    block: Routing, scaled: Whole | LowRank, covariance: Floats, dtype: type
) -> Floats:
    terms: Floats = np.empty((2, block.shape[0]), dtype)
    terms[0] = scaled.quadratic(block)
    terms[1] = _variances(block, covariance)
    return terms


def _variances(block: Routing, covariance: Floats) -> Floats:
    if covariance.ndim == 2:
        return block.quadratic(covariance)
    return block.variances(sparse.diags_array(covariance, format="csr"))


def _total_variance(block: Routing, covariance: Floats) -> float:
    return float(_variances(block, covariance).sum())
