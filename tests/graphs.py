"""Seeded random topologies, and dense references to check the operators against."""

import numpy as np

from netkrig.network.build import from_topology
from netkrig.network.links import Topology


def topology(edges, *, one_way=False, delay=None, sd=None, **more):
    """Make a topology of (from, to, weight) rows, each running both ways unless `one_way`."""
    rows = list(edges) if one_way else [*edges, *((b, a, w) for a, b, w in edges)]
    nodes = tuple(dict.fromkeys(name for row in rows for name in row[:2]))
    tail, head = np.array([(nodes.index(a), nodes.index(b)) for a, b, _ in rows]).T
    weight = np.array([row[2] for row in rows], float)
    delay, sd = (np.resize(np.nan if v is None else v, len(rows)) for v in (delay, sd))
    return Topology(nodes, tail, head, weight, delay.astype(float), sd.astype(float), **more)


def random_edges(seed, nodes=12, extra=8, weights=(1, 2, 3)):
    """Return the edges of a random tree plus `extra` more."""
    rng = np.random.default_rng(seed)
    pairs = {(int(rng.integers(i)), i) for i in range(1, nodes)}
    pairs |= {tuple(sorted(rng.choice(nodes, 2, replace=False).tolist())) for _ in range(extra)}
    return [(f"n{a}", f"n{b}", rng.choice(weights)) for a, b in sorted(pairs)]


def random_network(seed, nodes=12, extra=8, *, delay=False, sd=False, **options):
    """Return a connected network, with link delays and standard deviations if asked."""
    rng = np.random.default_rng(seed)
    edges = random_edges(seed, nodes, extra, weights=range(1, 9))
    delays = rng.uniform(2, 30, len(edges)) if delay else None
    sds = rng.uniform(0.1, 1, 2 * len(edges)) if sd else None
    return from_topology(topology(edges, delay=delays, sd=sds), **options)


def dense(network):
    """Return G as a dense matrix."""
    return network.routing.rows(np.arange(len(network.paths))).toarray()


def unexplained(g, covariance, index, weights=None):
    """Return the variance left, of all paths or of one weighted sum, by the textbook formula."""
    v = g @ covariance @ g.T
    left = v - v[:, index] @ np.linalg.pinv(v[np.ix_(index, index)], rcond=1e-10) @ v[index]
    return np.trace(left) if weights is None else weights @ left @ weights
