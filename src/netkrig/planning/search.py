"""The search for the best paths: greedy picks, then exchanges of one path for another."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.linalg import blas

from netkrig.kriging.covariance import times
from netkrig.planning.constraints import Constraints
from netkrig.planning.gram import rank_for
from netkrig.planning.objective import Objective, variance_left
from netkrig.planning.scores import Change, Scores
from netkrig.planning.shortlist import Shortlist
from netkrig.runtime import memory
from netkrig.runtime.executor import LOCAL_PATHS, THREADS, Executor
from netkrig.types import Floats, Ints, Progress

_NEGLIGIBLE = 1e-11
"""The share of the variance that is rounding error."""
_DETERMINED = {"float64": 1e-10, "float32": 1e-5}
"""The share of the largest path variance below which a path is taken as known."""
_WORTH_A_SWAP = 1e-6
"""The share of the remaining variance that an exchange has to remove."""


def require_room(
    paths: int,
    links: int,
    budget: int,
    executor: Executor = THREADS,
    besides: int = 0,
    precision: type = np.float32,
) -> None:
    """Refuse a search that cannot fit in memory, with `besides` more bytes beside the scores."""
    most, rank = min(budget, links), rank_for(budget, links)
    scores = 2 * np.dtype(precision).itemsize * paths + besides
    own = 8 * most * (2 * links + rank + most) + 12 * links * rank + 32 * rank**2
    refusal = (
        f"Planning {budget:,} of {paths:,} paths",
        "Choose a smaller budget, or name fewer endpoints.",
        "endpoints",
    )
    memory.require(own + scores * (executor is THREADS), *refusal)
    executor.require(scores, *refusal)


def _largest_variance(terms: Floats) -> float:
    return float(terms[1].max())


class Search:
    """A set of probed paths, and the links' covariance P = Σ − UᵀU that they leave.

    U = T·GₛΣ has a row for each probed path that is independent of those before it. C holds
    the rows' coordinates under the objective's B. The state is the three side by side.
    """

    def __init__(
        self,
        objective: Objective,
        constraints: Constraints,
        budget: int,
        progress: Progress | None = None,
    ) -> None:
        routing, (paths, links) = objective.routing, objective.routing.shape
        most, executor = min(budget, links), routing.executor
        precision = self._precision = objective.precision(budget)
        require_room(paths, links, budget, executor, precision=precision)
        self._objective, self._constraints = objective, constraints
        self._gram, terms = objective.start(budget, progress)
        largest = max(executor.map(_largest_variance, terms))
        self._least = _DETERMINED[np.dtype(precision).name] * largest
        self._scores: Scores | Shortlist
        if routing.tour is not None and paths > LOCAL_PATHS:
            self._scores = Shortlist(routing, terms, self._least, constraints.paths, precision)
        else:
            sources = constraints.sources if constraints.per_source else None
            self._scores = Scores(routing, terms, self._least, sources)
        self._scores.drop(constraints.exclude)
        self._state = np.zeros((most, links + self._gram.matrix.shape[1] + most))
        self._u, self._c, self._t = self._parts(self._state)
        self._members: list[int] = []
        self._redundant: list[int] = []
        self._next: int | None = None
        self.left = objective.total
        """The variance that remains; an upper bound, if the objective's B is not exact."""
        self._redundant += self.add_all(constraints.keep)

    @property
    def chosen(self) -> Ints:
        return np.array(self._members + self._redundant, np.int64)

    def __len__(self) -> int:
        return len(self._members) + len(self._redundant)

    @property
    def factor(self) -> Floats:
        """Uᵀ. Until paths are exchanged, its columns follow the picks."""
        return self._u[: len(self._members)].T

    @property
    def finished(self) -> bool:
        """Whether no allowed path would remove any variance."""
        return self.left <= _NEGLIGIBLE * self._objective.total or self._best() < 0

    def exactly_left(self) -> float:
        """Return the variance that remains."""
        if self._objective.exact:
            return self.left
        return max(0.0, variance_left(self._objective.routing, self._scores.settled()))

    def grow(self, budget: int, goal: float = 0.0, progress: Progress | None = None) -> None:
        """Add the best path until the budget is spent or the variance is down to `goal`."""
        while len(self) < budget and (self.left > goal or not len(self)) and not self.finished:
            path = self._best()
            if not self._add(path, *self._scores.row(path)):
                self._scores.drop(np.array([path]))
                self._next = None
            if progress:
                progress(len(self), budget)

    def add_all(self, paths: Ints) -> list[int]:
        """Probe these paths in turn, but for those that the others determine: return them."""
        rows, determined = self._objective.routing.rows(paths), []
        for path, ends in zip(paths.tolist(), pairwise(rows.indptr.tolist()), strict=True):
            if not self._add(path, rows.indices[slice(*ends)], rows.data[slice(*ends)]):
                determined.append(path)
        return determined

    def _best(self) -> int:
        if self._next is None:
            self._next = self._scores.best(self._constraints.closed(self.chosen))[1]
        return self._next

    def _parts(self, state: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the parts of U, C and T in some rows of the state."""
        links, width = self._gram.matrix.shape
        return state[..., :links], state[..., links : links + width], state[..., links + width :]

    def _add(self, path: int, links: Ints, shares: Floats) -> bool:
        """Probe `path`, given its row, unless the others determine it."""
        objective, k = self._objective, len(self._members)
        spread = times(
            objective.covariance, np.bincount(links, shares, self._u.shape[1]).astype(float)
        )
        overlap = self._u[:k, links] @ shares
        # The new rows of U, C and T are those of the path, less what the others explain.
        row = -(overlap @ self._state[:k])
        a, c, t = self._parts(row)
        a += spread
        variance = a[links] @ shares
        if variance <= self._least or k == len(self._state):
            return False
        c += self._gram.coordinates(spread)
        t[k] = 1
        row /= np.sqrt(variance)
        change, gain = self._change(a, c, 1.0)
        self._state[k] = row
        self._members.append(path)
        self.left -= gain
        self._record(change)
        return True

    def exchange(self, trials: int, progress: Progress | None = None) -> None:
        """Swap probed paths for better ones, until none can be or `trials` have been tried."""
        kept, tried = set(self._constraints.keep.tolist()), 0
        settled: set[int] = set()
        while queue := [path for path in self._least_missed() if path not in kept | settled]:
            for path in queue:
                if tried == trials or self.left <= _NEGLIGIBLE * self._objective.total:
                    return
                if self._swap(path):
                    settled.clear()
                else:
                    settled.add(path)
                tried += 1
                if progress:
                    progress(tried, trials)

    def _least_missed(self) -> list[int]:
        """Return the probed paths, by how much variance would return without each."""
        k = len(self._members)
        t = self._t[:k, :k]
        weighted = self._gram.inner(self._u[:k], self._c[:k], self._c[:k].T)
        missed = np.sum(t * (weighted @ t), axis=0) / np.sum(t * t, axis=0)
        return [self._members[at] for at in np.argsort(missed, kind="stable")]

    def _swap(self, path: int) -> bool:
        """Put the best path in the place of `path`, if that is a gain."""
        k, at = len(self._members), self._members.index(path)
        mix = self._t[:k, at] / np.linalg.norm(self._t[:k, at])
        row = mix @ self._state[:k]
        a, c, _ = self._parts(row)
        change, missed = self._change(a, c, -1.0)
        closed = self._constraints.closed(np.delete(self.chosen, at))
        gain, rival = self._scores.best(closed, change)
        if rival in (-1, path) or gain - missed <= _WORTH_A_SWAP * self.left:
            return False
        self._record(change)
        self._remove(at, mix, row)
        self.left += missed
        if self._add(rival, *self._scores.row(rival)):
            return True
        self._add(path, *self._scores.row(path))
        return False

    def _remove(self, at: int, mix: Floats, row: Floats) -> None:
        """Reflect the rows so that only the last, row = mixᵀ·state, involves a member; drop it."""
        last = len(mix) - 1
        sign = 1.0 if mix[last] >= 0 else -1.0
        reflected = (row + sign * self._state[last]) / (1 + sign * mix[last])
        if last:  # In place: the transpose has the memory order that BLAS writes to.
            blas.dger(-1.0, reflected, mix[:last], a=self._state[:last].T, overwrite_a=True)
        self._t[:, at:last] = self._t[:, at + 1 : last + 1]
        self._t[:, last] = 0
        del self._members[at]

    def _change(self, a: Floats, c: Floats, sign: float) -> tuple[Change, float]:
        """Return the change P ← P − sign·aaᵀ, and aᵀBa, given the coordinates of a."""
        k, gram = len(self._members), self._gram
        u, size = self._u[:k], float(gram.inner(a, c, c))
        ba = gram.times(c.astype(self._precision, copy=False))
        pba = times(self._objective.covariance, ba) - gram.inner(u, self._c[:k], c) @ u
        return Change(a, 2 * pba - sign * size * a, sign), size

    def _record(self, change: Change) -> None:
        self._scores.record(change)
        self._next = None
