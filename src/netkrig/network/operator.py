"""The routing matrix G (paths × links) as an operator."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from netkrig.network.types import Floats, Ints


class Routing(ABC):
    """G[p, e] is how often path p crosses link e; a path with an unknown route is a zero row."""

    shape: tuple[int, int]

    @abstractmethod
    def apply(self, x: Floats) -> Floats:
        """Return G·x: (links,) → (paths,)."""

    @abstractmethod
    def transpose(self, y: Floats) -> Floats:
        """Return Gᵀ·y: (paths,) → (links,)."""

    @abstractmethod
    def rows(self, index: Ints) -> sparse.csr_array:
        """Return the chosen rows of G: (len(index), links)."""

    @abstractmethod
    def gram(self) -> Floats:
        """Return GᵀG, dense: (links, links)."""

    @abstractmethod
    def quadratic(self, matrix: Floats) -> Floats:
        """Return gᵀMg for every row g, given a symmetric M: (links, links) → (paths,)."""


class SparseRouting(Routing):
    """Routes that are listed one by one."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self.matrix = sparse.csr_array(matrix, dtype=np.float64)
        self.shape = self.matrix.shape

    def apply(self, x: Floats) -> Floats:
        return self.matrix @ x

    def transpose(self, y: Floats) -> Floats:
        return self.matrix.T @ y

    def rows(self, index: Ints) -> sparse.csr_array:
        return self.matrix[index]

    def gram(self) -> Floats:
        return (self.matrix.T @ self.matrix).toarray()

    def quadratic(self, matrix: Floats) -> Floats:
        result = np.zeros(self.shape[0])
        step = max(1, (1 << 22) // max(1, self.shape[1]))
        for at in range(0, self.shape[0], step):
            block = self.matrix[at : at + step]
            result[at : at + step] = block.multiply(block @ matrix).sum(axis=1)
        return result


class NoRouting(Routing):
    """No route is known: G has no columns."""

    def __init__(self, paths: int) -> None:
        self.shape = (paths, 0)

    def apply(self, x: Floats) -> Floats:
        return np.zeros(self.shape[0])

    def transpose(self, y: Floats) -> Floats:
        return np.zeros(0)

    def rows(self, index: Ints) -> sparse.csr_array:
        return sparse.csr_array((len(index), 0))

    def gram(self) -> Floats:
        return np.zeros((0, 0))

    def quadratic(self, matrix: Floats) -> Floats:
        return np.zeros(self.shape[0])
