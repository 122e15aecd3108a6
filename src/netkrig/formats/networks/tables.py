"""Networks as tables: a topology, routes, a matrix or endpoints, told apart by their columns."""

from __future__ import annotations

import re
from math import nan

import numpy as np

from netkrig.errors import InputError
from netkrig.formats import headings
from netkrig.formats.networks import attributes
from netkrig.formats.networks.cells import split_names
from netkrig.formats.networks.draft import Draft
from netkrig.formats.networks.graph import Link
from netkrig.formats.networks.matrix import is_matrix, read_matrix
from netkrig.formats.networks.nodes import name_column, read_node_table
from netkrig.formats.numbers import SCALES, parse_number
from netkrig.formats.table import Table
from netkrig.network.build import Route
from netkrig.network.types import Floats

TAIL = (*headings.SRC, "u", "tail", "a")
HEAD = (*headings.DST, "v", "head", "b")
HOPS = ("hops", "route", "path")
LINKS = ("links", "edges")


def read_network_table(table: Table, draft: Draft, format: str | None = None) -> None:
    """Read a table as `format`, or as what its columns show it to be."""
    readers = {
        "topology": _read_topology,
        "routes": _read_routes,
        "matrix": read_matrix,
        "endpoints": read_node_table,
    }
    readers[format or _detect(table, draft)](table, draft)
    draft.notes += table.notes


def _detect(table: Table, draft: Draft) -> str:
    src, dst = table.find(*headings.SRC), table.find(*headings.DST)
    weighted = table.find(*attributes.WEIGHT, *attributes.SD) is not None
    if src is not None and dst is not None and _has_routes(table):
        return "routes"
    # The canonical topology says from,to and the canonical measurements say src,dst.
    pairs = table.find("src") is not None and table.find("dst") is not None and not weighted
    measured = (*headings.TIME, *headings.LOSS, *headings.ROUND_TRIP, *headings.DELAY * pairs)
    if not weighted and table.find(*(key for key in measured if key != "t")) is not None:
        raise InputError(
            f"{table.name} looks like measurements, not a network: {table.describe_header()}. "
            "Give a topology, routes or endpoints here; if these rows are links, give "
            "--network-format topology."
        )
    if not weighted and is_matrix(table):
        return "matrix"
    if pairs and table.find(*attributes.KILOMETRES) is None:
        draft.notes.append(
            f"{table.name}: its src,dst rows are read as paths with unknown routes. If they are "
            "links, head them from,to or give --network-format topology."
        )
        return "routes"
    if (src is None or dst is None) and name_column(table) is not None:
        return "endpoints"
    return "topology"


def _has_routes(table: Table) -> bool:
    """Tell whether there is a column of routes, and not one that only counts hops or links."""
    hops, links = table.find(*HOPS), table.find(*LINKS)
    if links is not None:
        return table.find(*attributes.WEIGHT) is None or "|" in "".join(table.text(links))
    return hops is not None and not (len(table) and all(map(str.isdigit, table.text(hops))))


def _read_topology(table: Table, draft: Draft) -> None:
    if _lacks_header(table):
        table, tail, head = table.headless(), 0, 1
        weight = 2 if len(table.header) > 2 else None
    else:
        tail, head = table.require("from", *TAIL), table.require("to", *HEAD)
        weight = table.find(*attributes.WEIGHT)
    ends = _ends(table, tail, head)
    weights = np.full(len(table), nan) if weight is None else table.numbers(weight)
    if not np.isnan(weights).all():
        for row in np.flatnonzero(np.isnan(weights))[:1]:
            raise InputError(
                f"{table.where(row)}: the link has no weight, though others do. Give it one."
            )
    timed = table.find(*attributes.DELAY)
    delay, scale = _delays(table, timed, draft.ms_per_unit)
    if timed is None and (length := table.find(*attributes.KILOMETRES)) is not None:
        delay, scale = table.numbers(length) / attributes.KM_PER_MS, np.ones(len(table))
    usual = SCALES["delay"].get("" if timed is None else table.unit(timed) or "", draft.ms_per_unit)
    sd, sd_scale = _delays(table, table.find(*attributes.SD), usual)
    values = np.column_stack([weights, delay, sd, scale, sd_scale]).tolist()
    for row, pair in enumerate(ends):
        draft.graph.add_link(*pair, Link(table.where(row), *values[row]), parallel=False)


def _lacks_header(table: Table) -> bool:
    """Tell whether the first row is a link like the others."""
    if len(table.header) == 3:
        return parse_number(table.header[2], ".,") is not None
    return (
        len(table.header) == 2
        and bool(set(table.header) & {*table.text(0), *table.text(1)})
        and (table.find("from", "src", "source") is None)
    )


def _delays(table: Table, column: int | None, ms_per_unit: float) -> tuple[Floats, Floats]:
    """Return a column's numbers and the milliseconds in each one's unit, NaN if nothing says."""
    if column is None:
        return np.full(len(table), nan), np.ones(len(table))
    if table.unit(column):
        return table.numbers(column, "delay"), np.ones(len(table))
    scale = np.full(len(table), ms_per_unit)
    scale[table.read_numbers(column, "delay").stated] = 1.0
    return table.numbers(column, "delay", "ms"), scale


def _ends(table: Table, src: int, dst: int) -> list[tuple[str, str]]:
    ends = list(zip(table.text(src), table.text(dst), strict=True))
    if not ends:
        raise InputError(f"{table.name} has a header but no rows. Check the step that made it.")
    for row in (row for row, pair in enumerate(ends) if not all(pair)):
        raise InputError(
            f"{table.where(row)}: a node's name is missing. Fill it in or remove the row."
        )
    return ends


def _read_routes(table: Table, draft: Draft) -> None:
    ends = _ends(table, table.require(*headings.SRC), table.require(*headings.DST))
    hops, links = (
        [""] * len(table) if column is None else table.text(column)
        for column in (table.find(*HOPS), table.find(*LINKS))
    )
    to_self = []
    for row, (src, dst) in enumerate(ends):
        if src == dst:
            to_self.append(row)
            continue
        place = table.where(row)
        route = Route(src, dst, _hops(hops[row], src, dst, place), split_names(links[row], "|"))
        draft.add_route(route._replace(links=tuple(filter(None, route.links))), place)
    table.note_rows("skipped {rows} from a node to itself", to_self)


def _hops(cell: str, src: str, dst: str, place: str) -> tuple[str, ...]:
    hops = split_names(cell, ">")
    if hops and hops[0] != src:
        hops = split_names(re.sub("-+>|=>|→", ">", cell), ">")
    if hops and (hops[0] != src or hops[-1] != dst or not all(hops)):
        raise InputError(
            f"{place}: the hops {cell[:80]!r} do not run from {src!r} to {dst!r}. Write them as "
            "A>B>C with both ends, or leave the cell empty if the route is unknown."
        )
    return hops
