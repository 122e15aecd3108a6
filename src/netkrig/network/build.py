"""Make a network from a topology or from listed routes, and list a network's routes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netkrig.errors import InputError, suggest
from netkrig.network import mesh
from netkrig.network.links import Links, Topology
from netkrig.network.network import Network
from netkrig.network.operator import NoRouting, SparseRouting
from netkrig.network.paths import ListedPaths
from netkrig.network.shortest import Graph
from netkrig.network.types import Floats, Ints, Pair, Progress

_Link = Pair | str
"""A link by its two ends, or by a name that does not tell them."""


class Route(NamedTuple):
    """One path's route, as its nodes (ends included) or its links. With neither it is unknown."""

    src: str
    dst: str
    hops: tuple[str, ...] = ()
    links: tuple[str, ...] = ()


def from_topology(
    topology: Topology,
    *,
    round_trip: bool = False,
    ecmp: bool = False,
    endpoints: Sequence[str] | None = None,
    notes: Iterable[str] = (),
    progress: Progress | None = None,
) -> Network:
    """Route every pair of endpoints by shortest paths. Nodes and links are sorted by name."""
    by_name = sorted(range(len(topology.nodes)), key=topology.nodes.__getitem__)
    nodes = tuple(topology.nodes[i] for i in by_name)
    links, weight = _sorted_links(topology, nodes, np.argsort(by_name))
    if endpoints is None:
        chosen = set(nodes) - set(topology.transit)
    else:
        chosen = _known_endpoints(endpoints, nodes)
    if len(chosen) < 2:
        raise InputError("A network needs a path. Give at least two different endpoints.")
    graph = Graph.of(nodes, links.tail, links.head, weight)
    paths = mesh.reachable_pairs(nodes, graph, np.array([n in chosen for n in nodes]), round_trip)
    if not len(paths):
        raise InputError(
            f"No endpoint can reach another{' and be reached back' * round_trip}. "
            "Add the links between them, or choose other endpoints."
        )
    routing, tied = mesh.route(paths, graph, links.reverse, ecmp=ecmp, progress=progress)
    pairs = len(chosen) * (len(chosen) - 1) // (1 + round_trip)
    said = list(notes)
    if pairs > len(paths):
        said.append(f"{pairs - len(paths):,} of {pairs:,} pairs are unreachable and are left out.")
    if tied:
        share = f"{tied / len(paths):.1%}" if tied * 1000 >= len(paths) else "under 0.1%"
        said.append(
            f"{tied:,} of {len(paths):,} paths ({share}) have ties between shortest routes; "
            + ("each router splits them evenly." if ecmp else "each takes one. --ecmp splits them.")
        )
    places = None if topology.coordinates is None else topology.coordinates[by_name]
    return Network(paths, links, routing, places, tuple(said))


def _sorted_links(topology: Topology, nodes: Sequence[str], number: Ints) -> tuple[Links, Floats]:
    tail, head = number[topology.tail], number[topology.head]
    order = np.lexsort((head, tail))
    tail, head = tail[order], head[order]
    weight, delay, sd = (
        np.asarray(values, np.float64)[order]
        for values in (topology.weight, topology.delay_ms, topology.sd_ms)
    )
    names = tuple(f"{nodes[a]}>{nodes[b]}" for a, b in zip(tail, head, strict=True))
    for bad in np.flatnonzero(~np.isfinite(weight) | (weight < 0))[:1]:
        raise InputError(
            f"The link {names[bad]} has a weight of {weight[bad]:g}. "
            "Shortest paths need finite weights that are not negative."
        )
    return Links(names, tail, head, delay, sd, weight), weight


def _known_endpoints(endpoints: Sequence[str], nodes: Iterable[str]) -> set[str]:
    known = set(nodes)
    for name in endpoints:
        if name not in known:
            hint = suggest(name, sorted(known)) or " Correct the name or add it to the network."
            raise InputError(f"The endpoint {name!r} is not a node of the network.{hint}")
    return set(endpoints)


def from_routes(
    routes: Sequence[Route],
    *,
    round_trip: bool = False,
    endpoints: Sequence[str] | None = None,
    notes: Iterable[str] = (),
) -> Network:
    """Make a network whose paths are `routes`, in order. The first route of a pair stands."""
    said = list(notes)
    ways = _ways(routes, endpoints, said)
    if round_trip:
        ways = _round_trips(ways, said)
    used = sorted({link for way in ways.values() for link in way}, key=_name)
    ended = (link for link in used if isinstance(link, tuple))
    nodes = sorted({name for pair in (*ways, *ended) for name in pair})
    number = {name: i for i, name in enumerate(nodes)}
    src, dst = np.array([(number[a], number[b]) for a, b in ways]).T
    paths = ListedPaths(nodes, src, dst, round_trip)
    if not used:
        return Network(paths, Links.named(()), NoRouting(len(paths)), notes=tuple(said))
    if unknown := sum(not way for way in ways.values()):
        said.append(f"{unknown:,} of {len(paths):,} paths have no known route.")
    ends = [[number[n] for n in link] if isinstance(link, tuple) else [-1, -1] for link in used]
    tail, head = np.array(ends).T
    blank = np.full(len(used), np.nan)
    links = Links(tuple(map(_name, used)), tail, head, blank, blank)
    column = {link: i for i, link in enumerate(used)}
    crossed = [column[link] for way in ways.values() for link in way]
    starts = np.cumsum([0, *map(len, ways.values())])
    matrix = sparse.csr_array((np.ones(len(crossed)), crossed, starts), (len(paths), len(used)))
    return Network(paths, links, SparseRouting(matrix), notes=tuple(said))


def _ways(
    routes: Sequence[Route], endpoints: Sequence[str] | None, said: list[str]
) -> dict[Pair, list[_Link]]:
    """Return the links of each distinct pair of endpoints."""
    if endpoints is not None:
        chosen = _known_endpoints(endpoints, (name for route in routes for name in route[:2]))
        routes = [route for route in routes if route.src in chosen and route.dst in chosen]
    ways: dict[Pair, list[_Link]] = {}
    disputed = set()
    for src, dst, hops, names in routes:
        way: list[_Link] = [(a, b) for a, b in pairwise(hops) if a != b]
        way = way or [_parse(name) for name in names]
        if src != dst and not ways.get((src, dst)):
            ways[src, dst] = way
        elif src != dst and way and Counter(way) != Counter(ways[src, dst]):
            disputed.add((src, dst))
    if not ways:
        raise InputError("A network needs a path. Give a route between two different endpoints.")
    if disputed:
        said.append(f"{len(disputed):,} pairs are listed with several routes; the first is used.")
    return ways


def _round_trips(ways: dict[Pair, list[_Link]], said: list[str]) -> dict[Pair, list[_Link]]:
    """Join each way there to its way back, or to its own mirror image if none is listed."""
    trips: dict[Pair, list[_Link]] = {}
    mirrored = 0
    for (src, dst), there in ways.items():
        if (dst, src) in trips:
            continue
        back = ways.get((dst, src), [])
        one = there or back
        if _returns(one) or not one:
            trips[src, dst] = one
        elif there and back:
            trips[src, dst] = there + back
        else:
            trips[src, dst] = one + [e[::-1] if isinstance(e, tuple) else e for e in one]
            mirrored += 1
    if mirrored:
        said.append(f"{mirrored:,} round trips are listed one way; they return the way they went.")
    return trips


def _returns(way: list[_Link]) -> bool:
    """Say whether a route is a round trip already: it leaves each node as often as it enters."""
    ends = [link for link in way if isinstance(link, tuple)]
    return len(ends) == len(way) and Counter(a for a, _ in ends) == Counter(b for _, b in ends)


def _parse(name: str) -> _Link:
    ends = name.split(">")
    return (ends[0], ends[1]) if len(ends) == 2 and all(ends) and ends[0] != ends[1] else name


def _name(link: _Link) -> str:
    return ">".join(link) if isinstance(link, tuple) else link


def describe_routes(network: Network, index: Ints | slice) -> list[Route]:
    """Return the routes of the paths at `index`.

    Each known route has its `links`, and its `hops` too if it is one walk from source to
    destination: a round trip or a route that ECMP splits is not.
    """
    paths, links = network.paths, network.links
    index = np.arange(*index.indices(len(paths))) if isinstance(index, slice) else index
    rows = network.routing.rows(index)
    tail, head = links.tail.tolist(), links.head.tolist()
    times = np.maximum(1, np.rint(rows.data)).astype(np.int64)
    crossed = np.repeat(rows.indices, times).tolist()
    starts = np.concatenate([[0], np.cumsum(times)])[rows.indptr].tolist()
    src, dst = (ends.tolist() for ends in paths.ends(index))
    routes = []
    for a, b, (start, stop) in zip(src, dst, pairwise(starts), strict=True):
        way = crossed[start:stop]
        leaving = {tail[link]: link for link in way}
        walk, hops = [], [a]
        while hops[-1] in leaving:
            walk.append(leaving.pop(hops[-1]))
            hops.append(head[walk[-1]])
        whole = len(walk) == len(way)
        names = tuple(links.names[link] for link in (walk if whole else way))
        nodes = tuple(paths.nodes[hop] for hop in hops) if whole and hops[-1] == b else ()
        routes.append(Route(paths.nodes[a], paths.nodes[b], nodes, names))
    return routes
