"""The forms in which a search holds B, the weights of the links' covariance in its target.

A search keeps the `coordinates` of each of its vectors x. From them come both Bx and xᵀBy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from netkrig.network.routing.operator import Routing
from netkrig.runtime import simd
from netkrig.runtime.threads import Kernel, each, split
from netkrig.types import Floats

_ROUNDING = 1e-6
"""The share of the largest eigenvalue below which single precision tells nothing."""
_RANGE = 30
"""The most by which one link's weight in Ω exceeds another's, lest it drown it in rounding."""
_PATHS_A_COLUMN = 32
_NOISE = 0.03
"""The Gaussian part of Ω, which reaches the links that no sampled path crosses."""
_COLUMNS_AT_ONCE = 512


class Whole(NamedTuple):
    """B itself, dense or sparse. The coordinates of x are Bx."""

    matrix: Floats | sparse.csr_array

    def coordinates(self, x: Floats) -> Floats:
        """Return the coordinates of x; quickest if it is mostly zeros."""
        some = np.flatnonzero(x)
        if sparse.issparse(self.matrix) or 4 * len(some) > len(x):
            return self.matrix @ x
        return x[some] @ self.matrix[some]

    def times(self, coordinates: Floats) -> Floats:
        """Return Bx."""
        return coordinates

    def inner(self, rows: Floats, their_coordinates: Floats, coordinates: Floats) -> Floats:
        """Return rows·B·x."""
        return rows @ coordinates

    def scaled(self, covariance: Floats) -> Whole:
        """Return ΣBΣ."""
        if covariance.ndim == 2:
            return Whole(covariance @ (self.matrix @ covariance))
        if sparse.issparse(self.matrix):
            scale = sparse.diags_array(covariance)
            return Whole((scale @ self.matrix @ scale).tocsr())
        scaled = self.matrix * covariance
        scaled *= covariance[:, None]
        return Whole(scaled)

    def quadratic(self, block: Routing) -> Floats:
        """Return gᵀBg for a block's rows."""
        return block.quadratic(self.matrix)


class LowRank(NamedTuple):
    """B = ZZᵀ. The coordinates of x are Zᵀx."""

    matrix: Floats
    """Z. A large one is in single precision, which halves the memory that each product reads."""

    def coordinates(self, x: Floats) -> Floats:
        some = np.flatnonzero(x)
        return x[some] @ self.matrix[some]

    def times(self, coordinates: Floats) -> Floats:
        """Return Bx, in the precision of the coordinates."""
        z, result = self.matrix, np.zeros(len(self.matrix), coordinates.dtype)
        if z.dtype == np.float64:
            return z @ coordinates
        each(lambda run: _add_product(z[run], coordinates, result[run]), _row_runs(z))
        return result

    def inner(self, rows: Floats, their_coordinates: Floats, coordinates: Floats) -> Floats:
        return their_coordinates @ coordinates

    def scaled(self, covariance: Floats) -> LowRank:
        """Return ΣBΣ, in single precision if Z and the covariance both are."""
        z = self.matrix
        return LowRank(covariance @ z if covariance.ndim == 2 else covariance[:, None] * z)

    def quadratic(self, block: Routing) -> Floats:
        return block.squares(self.matrix)


def rank_for(budget: int, links: int) -> int:
    """Return the rank of `nystrom` at which plans are as good as with GᵀG itself."""
    return min(links, 64 * max(4, round(2 * budget / 64)))


def nystrom(routing: Routing, sd: Floats, rank: int) -> LowRank:
    """Return GᵀG at a low rank, from sweeps alone, and closest on the links of largest `sd`.

    For a random Ω and Y = GᵀGΩ, the Nyström approximation is Y(ΩᵀY)⁺Yᵀ. That never exceeds GᵀG,
    holds its leading directions best, and is exact if Ω has at least rank(G) columns.
    """
    weight = np.clip(sd / np.quantile(sd[routing.usage > 0], 0.99), 1 / _RANGE, 1)
    omega = _test_matrix(routing, weight, rank)
    omega *= weight.astype(np.float32)[:, None]
    sketch = routing.normal(omega).astype(np.float32, copy=False)
    runs = _row_runs(sketch)
    core = np.sum(each(lambda run: omega[run].T @ sketch[run], runs), axis=0, dtype=np.float64)
    values, vectors = np.linalg.eigh((core + core.T) / 2)
    kept = values > _ROUNDING * values[-1]
    root = (vectors[:, kept] / np.sqrt(values[kept])).astype(np.float32)
    z = omega.ravel()[: len(sd) * root.shape[1]].reshape(len(sd), -1)  # Ω is no longer needed.
    each(lambda run: np.matmul(sketch[run], root, out=z[run]), runs)
    return LowRank(z)


def _test_matrix(routing: Routing, weight: Floats, rank: int) -> Floats:
    """Return nearly orthonormal columns, each drawn as a sum of random paths with random signs.

    That is half a power iteration with no sweep. It does as well as a third more Gaussian columns.
    """
    rng = np.random.default_rng(0)
    omega = rng.standard_normal((len(weight), rank), np.float32)
    omega *= _NOISE
    for part in simd.runs(rank, _COLUMNS_AT_ONCE):
        count = (part.stop - part.start) * _PATHS_A_COLUMN
        rows = routing.rows(rng.integers(routing.shape[0], size=count))
        column = np.arange(count) // _PATHS_A_COLUMN
        signs = sparse.csr_array((rng.choice([-1.0, 1.0], count), (column, np.arange(count))))
        sums = (signs @ rows).tocoo()
        omega[sums.col, part.start + sums.row] += weight[sums.col] * sums.data
    # Shifted Cholesky QR, or the Nyström core would lose its small eigenvalues to rounding.
    products = omega.T @ omega
    products[np.diag_indices(rank)] += 10 * _ROUNDING * products.trace()
    root = linalg.cholesky(products, lower=True)
    return linalg.solve_triangular(root, omega.T, lower=True, overwrite_b=True).T


def _row_runs(matrix: Floats) -> list[slice]:
    return [slice(*run) for run in split(np.arange(len(matrix) + 1), matrix.shape[1] / 16)]


@Kernel
def _add_product(matrix: Floats, x: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = out[row]
        for j in range(len(x)):
            total += matrix[row, j] * x[j]
        out[row] = total
