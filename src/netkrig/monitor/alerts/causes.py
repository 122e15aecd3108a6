"""The things that an alert can blame, and the paths of each."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.network.lookup import find
from netkrig.network.network import Network
from netkrig.results.pathset import PathSet
from netkrig.types import Flags, Floats, Ints

ALL_PATHS = "all paths"
_LISTABLE = 1 << 17
"""Up to this many paths, those over a link are found by a sweep of them all."""


@dataclass(frozen=True, eq=False)
class Probes:
    """Some paths, each from the end that probes it."""

    network: Network
    at: Ints
    src: Ints
    dst: Ints

    @classmethod
    def of(cls, network: Network, index: Ints) -> Probes:
        return cls(network, index, *network.paths.ends(index))

    @classmethod
    def at_rows(cls, network: Network, rows: NDArray[np.void]) -> Probes:
        """Return the probes of a table that has these columns."""
        return cls(network, *(rows[name].copy() for name in ("at", "src", "dst")))

    @cached_property
    def routes(self) -> sparse.csc_array:
        """The rows of the routing matrix."""
        return self.network.routing.rows(self.at).tocsc()


@dataclass(frozen=True, eq=False)
class Cause:
    """Some links, or a block of paths between two sets of nodes, or a list of paths."""

    network: Network
    family: str
    names: tuple[str, ...]
    """What it makes suspect."""
    links: Ints | None = None
    block: tuple[Flags, Flags] | None = field(default=None, repr=False)
    back: int = 1
    """What a block does to the opposite direction: the same, nothing (0), or the opposite (-1)."""
    listed: Ints | None = None
    """Sorted positions."""

    def share(self, probes: Probes) -> Floats:
        """Return the share of a change in this cause that each probe shows."""
        if self.links is not None:
            crossings = probes.routes[:, self.links].sum(axis=1)
            return np.minimum(crossings * link_weight(self.network, self.family), 1)
        if self.block is not None:
            sources, targets = self.block
            there = sources[probes.src] & targets[probes.dst]
            back = sources[probes.dst] & targets[probes.src]
            return np.where(there, 1.0, self.back * back)
        assert self.listed is not None
        return 1.0 * (find(self.listed, probes.at) >= 0)

    @cached_property
    def paths(self) -> PathSet:
        network = self.network
        if self.block is not None:
            return PathSet.between(network.paths, *self.block, both_ways=self.back == 1)
        if self.links is None:
            return PathSet(network.paths, self.listed)
        marked = np.bincount(self.links, minlength=len(network.links)).astype(float)
        return PathSet(network.paths, partial(_crossing, network, marked))

    def sample(self, count: int, known: Ints, rng: np.random.Generator) -> Ints:
        """Return up to `count` of its paths at random, given some that are `known` to be its."""
        paths = self.network.paths
        if self.links is None or len(paths) <= _LISTABLE:
            size = len(self.paths)
            return self.paths.take(rng.choice(size, min(count, size), replace=False))
        # A path that shares an end with one over the link is far likelier than others to cross it.
        src, dst = (rng.choice(ends, (2, 4 * count)) for ends in paths.ends(known))
        src[0, ::2], dst[0, 1::2] = rng.choice(paths.endpoints, (2, 2 * count))
        tried = np.setdiff1d(np.append(paths.locate(src.ravel(), dst.ravel()), known), [-1])
        return rng.permutation(tried[self.share(Probes.of(self.network, tried)) > 0])[:count]

    def reversed(self) -> Cause:
        """Return a block with its two sets exchanged."""
        assert self.block
        return replace(self, block=self.block[::-1])

    @property
    def margin(self) -> float:
        """How many times its size a change here may add to a path. A link treats all alike."""
        return 1 + DETECTION.unevenness * (2 if self.links is None else 1)

    @property
    def exists(self) -> bool:
        """Whether any path crosses it."""
        if self.links is not None:
            return bool(self.network.routing.usage[self.links].any())
        return len(self.paths) > 0

    @property
    def site(self) -> int:
        """The node that is to blame, or -1 if the cause is not one node."""
        return self.network.paths.number.get(self.names[0], -1)


def _crossing(network: Network, marked: Floats) -> Ints:
    return np.flatnonzero(network.routing.apply(marked))


def link_weight(network: Network, family: str) -> float:
    """A round trip crosses a hop twice."""
    return 0.5 if network.round_trip and family == "hop" else 1.0


def cause_named(network: Network, suspect: str) -> Cause | None:
    """Return the cause that holds every path of a suspect, or None if the network lacks it."""
    paths, names = network.paths, (suspect,)
    everyone = np.ones(len(network.nodes), bool)
    if suspect in network.links.names:
        return Cause(network, "link", names, links=np.array([network.links.names.index(suspect)]))
    if (nodes := nodes_named(network, suspect)) is not None:
        family = "site" if suspect in paths.number else "label"
        return Cause(network, family, names, block=(nodes, everyone))
    if suspect == ALL_PATHS:
        return Cause(network, "all", names, block=(everyone, everyone))
    for cut in (at for at, letter in enumerate(suspect) if letter == ">"):
        first, second = suspect[:cut], suspect[cut + 1 :]
        if first.startswith("path ") and (pair := (first[5:], second)) in paths:
            return Cause(network, "path", names, listed=paths.positions([pair]))
        sources, targets = nodes_named(network, first), nodes_named(network, second)
        if sources is not None and targets is not None and "=" in first:
            return Cause(network, "label", names, block=(sources, targets), back=0)
    return None


def paths_of(network: Network, suspect: str) -> PathSet | None:
    """Return every path of a suspect, or None if the network does not have it."""
    cause = cause_named(network, suspect)
    return None if cause is None else cause.paths


def nodes_named(network: Network, name: str) -> Flags | None:
    """Mark a site, or the nodes with a label "key=value"."""
    if name in network.paths.number:
        return np.arange(len(network.nodes)) == network.paths.number[name]
    for label in network.labels:
        value = name.removeprefix(f"{label.key}=")
        if value != name and value in label.values:
            return label.codes == label.values.index(value)
    return None
