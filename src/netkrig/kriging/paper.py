"""The methods of "Network Kriging" (Chua, Kolaczyk and Crovella), on arrays.

Σ = CCᵀ is a matrix, or a vector that stands for a diagonal one. Neither G nor GC is ever formed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from netkrig.kriging.covariance import times
from netkrig.kriging.rules import Rules
from netkrig.network import memory
from netkrig.network.operator import Routing
from netkrig.network.parallel import one_blas_thread
from netkrig.network.types import Floats, Ints, Progress

_ZERO = 1e-11
"""The share of the largest eigenvalue below which one is rounding error."""
_DEPENDENT = 1e-9
"""The share of the longest row's squared length that is left of a row in the span of others."""
_FEWER = "Choose a smaller budget, or name fewer nodes with --endpoints."


class Spectrum(NamedTuple):
    """The positive eigenvalues of (GC)ᵀGC, largest first, and what the selection needs of them."""

    values: Floats
    directions: Floats
    """CVΛ^(-1/2), (links, values): G times these are the left singular vectors of GC."""


def spectrum(routing: Routing, covariance: Floats, count: int) -> Spectrum:
    """Return the leading `count` singular directions of GC, from the link-by-link Gram matrix."""
    links = routing.shape[1]
    count = min(count, *routing.shape)
    root = np.sqrt(covariance) if covariance.ndim == 1 else linalg.cholesky(covariance, lower=True)
    # Lanczos takes about 3·count + 40 products with G; a dense solver takes about links³ steps.
    if count < links // 4 and links**3 > 50 * (3 * count + 40) * max(routing.shape[0], 1e5):
        from scipy.sparse.linalg import LinearOperator, eigsh

        memory.require(40 * links * count, f"Finding {count:,} singular vectors", _FEWER)
        gram = LinearOperator(
            (links, links), lambda x: times(root.T, routing.normal(times(root, x))), dtype=float
        )
        values, vectors = eigsh(gram, count, v0=np.random.default_rng(0).normal(size=links))
    else:
        memory.require(32 * links**2, f"The spectrum of {links:,} links", _FEWER)
        values, vectors = linalg.eigh(times(root.T, times(root.T, routing.gram()).T), driver="evd")
    order = np.argsort(-values, kind="stable")[:count]
    order = order[values[order] > _ZERO * values.max()]
    return Spectrum(values[order], times(root, vectors[:, order]) / np.sqrt(values[order]))


def select(
    routing: Routing,
    directions: Floats,
    rules: Rules | None = None,
    progress: Progress | None = None,
) -> Ints:
    """Return the paper's plan: the pivots of a QR of Uᵀ, for U = G·directions.

    Pass the first k columns of `spectrum(...).directions` for a budget of k.
    """
    with one_blas_thread:
        return _pivots(routing, directions, directions.shape[1], rules, progress)


def basis(
    routing: Routing,
    rules: Rules | None = None,
    *,
    budget: int | None = None,
    progress: Progress | None = None,
) -> Ints:
    """Return paths that determine all others: rank(G) of them, unless a rule or budget binds."""
    with one_blas_thread:
        return _pivots(routing, None, budget or routing.shape[0], rules, progress)


def _pivots(
    routing: Routing,
    directions: Floats | None,
    budget: int,
    rules: Rules | None,
    progress: Progress | None,
) -> Ints:
    """Take again and again the row of G·directions that is farthest from the span of the rest."""
    paths, links = routing.shape
    width = links if directions is None else directions.shape[1]
    most = min(budget, width, paths)
    memory.require(8 * most * width + 16 * paths, f"Choosing {most:,} independent paths", _FEWER)
    left = squared_lengths(routing) if directions is None else routing.squares(directions)
    least, span, rank = _DEPENDENT * left.max(), np.zeros((most, width)), 0
    kept = [] if rules is None else rules.keep.tolist()
    chosen: list[int] = []
    while len(chosen) < len(kept) or (len(chosen) < budget and rank < most):
        if len(chosen) < len(kept):
            path = kept[len(chosen)]
        else:
            if rules is not None:
                rules.bar(left, chosen)
            path = int(left.argmax())
            if left[path] <= least:
                break
        chosen.append(path)
        crossed, shares = routing.row(path)
        if directions is None:
            row = np.bincount(crossed, shares, links).astype(np.float64)
            overlap = span[:rank, crossed] @ shares
        else:
            row = shares @ directions[crossed]
            overlap = span[:rank] @ row
        # Gram-Schmidt twice is as accurate as Householder's method.
        row -= overlap @ span[:rank]
        row -= (span[:rank] @ row) @ span[:rank]
        if row @ row > least / 2 and rank < most:
            span[rank] = row / np.linalg.norm(row)
            along = routing.apply(span[rank] if directions is None else directions @ span[rank])
            left -= np.square(along, out=along)
            rank += 1
        left[path] = -np.inf
        if progress:
            progress(rank, most)
    return np.array(chosen, np.int64)


def squared_lengths(routing: Routing) -> Floats:
    """Return ‖g‖² for every path: its hops, unless it splits or repeats a link."""
    return routing.variances(sparse.eye_array(routing.shape[1], format="csr"))


class Predictor:
    """Equation 5 for one set of probed paths, to be used on any number of epochs.

    ŷ = V·Vₛₛ⁺·yₛ = G·x̂ with x̂ = ΣGₛᵀVₛₛ⁺yₛ. Redundant paths are reconciled by least squares.
    """

    def __init__(self, routing: Routing, covariance: Floats, index: Ints) -> None:
        self.routing, self.index = routing, index
        self._rows = rows = routing.rows(index)
        small = min(rows.shape)
        memory.require(
            32 * small * (small + rows.shape[1]), f"Kriging from {len(index):,} paths", _FEWER
        )
        # The row space of Gₛ does not depend on Σ, and is better conditioned without it.
        wide = rows.shape[0] < rows.shape[1]
        values, vectors = np.linalg.eigh((rows @ rows.T if wide else rows.T @ rows).toarray())
        positive = values > _ZERO * values.max(initial=0)
        self._values, vectors = values[positive], vectors[:, positive]
        self._span = rows.T @ (vectors / np.sqrt(self._values)) if wide else vectors
        spread = times(covariance, self._span)
        self._root = np.linalg.cholesky(self._span.T @ spread)
        self.factor: Floats = self._solve(spread.T).T
        """F, (links, rank): given the probes, the links' covariance is Σ − FFᵀ."""

    @property
    def rank(self) -> int:
        return len(self._values)

    def links(self, measured: Floats) -> Floats:
        """Return x̂, given yₛ: (probes,) → (links,), or (probes, epochs) → (links, epochs)."""
        estimate = self._estimate(measured)
        return estimate + self._estimate(measured - self._rows @ estimate)

    def paths(self, measured: Floats) -> Floats:
        """Return every path in one epoch; the probed ones keep their measurements."""
        values = self.routing.apply(self.links(measured))
        values[self.index] = measured
        return values

    def bias(self, mean: Floats) -> Floats:
        """Return b such that a path's estimate is off by gᵀb when the links are at `mean`."""
        return self.links(self._rows @ mean) - mean

    def determines_all(self) -> bool:
        """Say whether every routed path is a combination of the probed ones."""
        unseen = np.random.default_rng(0).normal(size=len(self._span))
        for _ in range(2):
            unseen -= self._span @ (self._span.T @ unseen)
        return bool(unseen @ self.routing.normal(unseen) < 1e-8)

    def _estimate(self, measured: Floats) -> Floats:
        coordinates = ((self._span.T @ (self._rows.T @ measured)).T / self._values).T
        return self.factor @ self._solve(coordinates)

    def _solve(self, right: Floats) -> Floats:
        return linalg.solve_triangular(self._root, right, lower=True) if self.rank else right
