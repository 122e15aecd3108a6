"""The networks that the benchmarks run on."""

import json
from dataclasses import replace
from importlib.resources import files
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import netkrig
from netkrig.network.links import Topology

SPREADS = {
    "paper": lambda rng, links: rng.uniform(0.16, 0.94, links),
    "lognormal": lambda rng, links: rng.lognormal(-1, 1, links),
    "equal": lambda rng, links: np.ones(links),
}
"""Ways to draw link standard deviations, in ms. The first is the range that the paper reports."""


def topohub(name):
    """Return the file of a topohub network, such as "sndlib/geant"."""
    return str(files("topohub") / "data" / f"{name}.json")


def rocketfuel(folder):
    """Return {AS number: file} for a folder of Rocketfuel maps, each in a folder of its own."""
    found = sorted(Path(folder).glob("*/weights.intra")) if folder else []
    if folder and not found:
        raise SystemExit(f"{folder} holds no */weights.intra.")
    return {path.parent.name: str(path) for path in found}


def with_variances(network, seed=0, spread="paper"):
    """Return `network` with link standard deviations drawn as `SPREADS` says."""
    sd = SPREADS[spread](np.random.default_rng(seed), len(network.links))
    return replace(network, links=replace(network.links, sd_ms=sd))


def read(path, seed=0, spread="paper"):
    return with_variances(netkrig.read_network(path), seed, spread)


def others(count, seed, taken):
    """Return `count` real topohub networks of 10 to 200 nodes, drawn from those not `taken`."""
    data = Path(str(files("topohub") / "data"))
    names = sorted(str(path.relative_to(data).with_suffix("")) for path in data.rglob("*.json"))
    names = [name for name in names if name not in taken and not name.startswith("gabriel")]
    drawn = np.random.default_rng(seed).permutation(names).tolist()
    sizes = ((name, len(json.loads(Path(topohub(name)).read_bytes())["nodes"])) for name in drawn)
    return list(islice((name for name, nodes in sizes if 10 <= nodes <= 200), count))


def isp(endpoints, seed=0, uplinks=1):
    """Return a generated ISP with three tiers, in which the customer sites are the endpoints.

    A backbone router for each 100 sites is linked to its three nearest peers and along a spanning
    tree. An aggregation router for each 10 sites is linked to its two nearest backbone routers.
    Each site is linked to its `uplinks` nearest aggregation routers, three in ten to one more.
    """
    rng = np.random.default_rng(seed)
    cores, hubs = max(4, endpoints // 100), max(4, endpoints // 10)
    core = rng.uniform(0, (4000, 2000), (cores, 2))
    hub = core[rng.integers(cores, size=hubs)] + rng.normal(0, 120, (hubs, 2))
    site = hub[rng.integers(hubs, size=endpoints)] + rng.normal(0, 30, (endpoints, 2))
    edges = {(int(np.linalg.norm(core[:i] - core[i], axis=1).argmin()), i) for i in range(1, cores)}
    for i, near in enumerate(KDTree(core).query(core, 4)[1]):
        edges |= {(min(i, j), max(i, j)) for j in near[1:]}
    for i, near in enumerate(KDTree(core).query(hub, 2)[1]):
        edges |= {(j, cores + i) for j in near}
    for i, near in enumerate(KDTree(hub).query(site, uplinks + 1)[1]):
        edges |= {(cores + j, cores + hubs + i) for j in near[: uplinks + (rng.random() < 0.3)]}
    a, b = np.array(sorted(edges)).T
    places = np.vstack([core, hub, site])
    delay = 0.05 + np.linalg.norm(places[a] - places[b], axis=1) / 200
    # Costs rise tier by tier, so that traffic between others never passes through a site.
    weight = np.ceil(10 * delay) + np.select([b < cores, b < cores + hubs], [0, 100], 1000)
    routers = [f"core{i}" for i in range(cores)] + [f"hub{i}" for i in range(hubs)]
    return Topology(
        (*routers, *(f"site{i}" for i in range(endpoints))),
        np.concatenate([a, b]),
        np.concatenate([b, a]),
        np.tile(weight, 2),
        np.tile(delay, 2),
        rng.uniform(0.02, 0.2, 2 * len(a)),
        transit=tuple(routers),
    )
