"""Routes and topologies, in the forms that `read_network` reads."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, islice, pairwise
from typing import TYPE_CHECKING

import numpy as np

from netkrig.formats.networks.cells import join_names
from netkrig.formats.output import Destination
from netkrig.formats.writers.rows import write_rows
from netkrig.network.links import Topology

if TYPE_CHECKING:
    from netkrig.network.build import Route

_PREVIEW = 200_000
"""How many routes are looked at to see which columns are needed."""


def write_routes(destination: Destination, routes: Iterable[Route]) -> None:
    """Write `src,dst,hops`, with `links` in its place or beside it if routes are known that way."""
    remaining = iter(routes)
    first = list(islice(remaining, _PREVIEW))
    links = any(route.links and not route.hops for route in first)
    hops = any(route.hops for route in first) or not links

    def cells(route: Route) -> list[str]:
        # Past the preview, a route of the other kind is put in the terms of the column there is.
        named = route.links or (() if hops else [f"{a}>{b}" for a, b in pairwise(route.hops)])
        return [
            route.src,
            route.dst,
            *[join_names(route.hops, ">")] * hops,
            *[join_names(named, "|")] * links,
        ]

    header = ["src", "dst", *["hops"] * hops, *["links"] * links]
    write_rows(destination, header, map(cells, chain(first, remaining)))


def write_topology(destination: Destination, topology: Topology) -> None:
    """Write `from,to,weight[,delay_ms][,sd_ms]`, listing a link once if both ways are alike."""
    columns = {"weight": topology.weight, "delay_ms": topology.delay_ms, "sd_ms": topology.sd_ms}
    columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    numbers = [[None if np.isnan(x) else x for x in values.tolist()] for values in columns.values()]
    ends = zip(topology.tail.tolist(), topology.head.tolist(), strict=True)
    links = dict(zip(ends, zip(*numbers, strict=True), strict=True))
    rows = (
        [topology.nodes[tail], topology.nodes[head], *values]
        for (tail, head), values in links.items()
        if tail < head or links.get((head, tail)) != values
    )
    write_rows(destination, ["from", "to", *columns], rows)
