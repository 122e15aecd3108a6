"""What a prediction returns: every path, any average, and the alerts in force."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from netkrig.errors import InputError
from netkrig.network.network import Network
from netkrig.network.types import Flags, Floats, Ints, Metric, Pair


@dataclass(frozen=True)
class Summary:
    """An average or a difference of averages, with its interval (NaN if there is none)."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Alert:
    """One change in the network and what is likeliest to have caused it."""

    id: int
    started: float
    """Unix seconds of the epoch in which the change first showed."""
    size: float
    """The change on an affected path: ms of delay, or a fraction of packets lost."""
    suspects: list[str]
    """Likeliest first: "A>B" is a link and "A" a node."""
    tied: int
    """How many of the first suspects the measurements cannot tell apart."""
    paths: Sequence[Pair] = field(repr=False)
    """The paths that the first suspect affects."""


class Block(NamedTuple):
    """The estimates of some paths. Bounds are NaN where the method gives no interval."""

    values: Floats
    low: Floats
    high: Floats
    measured: Flags
    stale: Flags
    """Paths with an end that has stopped answering."""


class Posterior(Protocol):
    """What a method knows of the paths at one time. It never changes once made."""

    def block(self, index: Ints | slice) -> Block:
        """Return the estimates of the paths at `index`."""

    def summary(self, index: Ints | None, weights: Floats | None) -> Summary:
        """Return Σ weights·y[index], for distinct positions; given None twice, the mean of all."""


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """Every path of a network in one epoch. Arrays follow `network.paths`, in ms or fractions.

    The constructor, `posterior` and `contrast` are private.
    """

    network: Network
    posterior: Posterior
    time: float | None = None
    metric: Metric = "delay"
    level: float = 0.9
    alerts: list[Alert] = field(default_factory=list)
    down: list[Pair] = field(default_factory=list)
    """Paths that lost every packet."""
    notes: tuple[str, ...] = ()

    @cached_property
    def _all(self) -> Block:
        return self.posterior.block(slice(0, len(self.network.paths)))

    @property
    def values(self) -> Floats:
        return self._all.values

    @property
    def low(self) -> Floats:
        return self._all.low

    @property
    def high(self) -> Floats:
        return self._all.high

    @property
    def measured(self) -> Flags:
        return self._all.measured

    @property
    def stale(self) -> Flags:
        return self._all.stale

    def mean(self, pairs: Iterable[Pair] | None = None) -> Summary:
        """Return the average over `pairs`, or over every path."""
        if pairs is None:
            return self.posterior.summary(None, None)
        return self.contrast(self.network.paths.positions(pairs))

    def difference(self, first: Iterable[Pair], second: Iterable[Pair]) -> Summary:
        """Return the average over `first` less the average over `second`."""
        paths = self.network.paths
        return self.contrast(paths.positions(first), paths.positions(second))

    def contrast(self, first: Ints, second: Ints | None = None) -> Summary:
        """Return `mean` or `difference` for groups given as path positions."""
        groups = [np.unique(group) for group in (first, second) if group is not None]
        if not all(len(group) for group in groups):
            raise InputError("A group with no paths has no average. Name at least one pair.")
        shares = [np.full(len(group), (-1) ** i / len(group)) for i, group in enumerate(groups)]
        index, place = np.unique(np.concatenate(groups), return_inverse=True)
        weights = np.bincount(place, np.concatenate(shares)).astype(float)
        return self.posterior.summary(index, weights)

    def __repr__(self) -> str:
        return f"<Estimate: {self.metric} of {len(self.network.paths):,} paths>"


def check_level(level: float) -> float:
    """Return the share of values that an interval should hold, or refuse it."""
    if not 0 < level < 1:
        raise InputError(f"An interval's level cannot be {level:g}. Give a share such as 0.9.")
    return level
