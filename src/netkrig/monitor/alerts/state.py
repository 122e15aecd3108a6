"""The detector's state by names, so that it outlasts a restart and a change of network.

| Key | Holds |
|---|---|
| `nodes` | The names that `src` and `dst` below refer to. |
| `record` | JSON: counters, spikes, thresholds, mutes, and each change with its cause by names. |
| `heard` | How often each node has answered, up to a few times. |
| `ends` | Each node's silence in its two roles. |
| `delay_readings`, `loss_readings` | The latest calm readings of each path that has any. |
| `failing` | The paths that fail by themselves. |
| `asked` | The requests for the next epoch. |
| `delay`, `loss` | The two windows of probes. |
| `panels` | The panels of the changes, one after the other. |

Those after `ends` are tables of paths, in which `src`, `dst` and `route` (a checksum of the names
of the links) stand for the position. The earlier forecasts are not saved.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netkrig.monitor.alerts.baseline import Forecast
from netkrig.monitor.alerts.causes import Cause, nodes_named
from netkrig.monitor.alerts.change import PANEL, Change
from netkrig.monitor.alerts.detector import Detector
from netkrig.monitor.alerts.evidence import ROW, Rows
from netkrig.monitor.alerts.probing import REQUEST
from netkrig.monitor.alerts.silence import FAILING
from netkrig.monitor.alerts.spikes import Spikes
from netkrig.monitor.alerts.thresholds import Thresholds
from netkrig.network.network import Network
from netkrig.results.alert import Reading
from netkrig.types import Flags, Floats, Ints

Saved = Mapping[str, NDArray[Any]]
_PLAIN = [field.name for field in fields(Change) if field.name not in ("cause", "panel")]
_KEY = [("src", np.int32), ("dst", np.int32), ("route", np.float64)]


class PathKeys:
    """Turns a table's positions into ends and checksums, and back."""

    def __init__(self, network: Network) -> None:
        self.network = network

    @cached_property
    def _checksums(self) -> Floats:
        names = self.network.links.names
        return np.sqrt(1.0 + np.array([zlib.crc32(x.encode(errors="replace")) for x in names]))

    @cached_property
    def _all_routes(self) -> Floats:
        return self.network.routing.apply(self._checksums)

    def routes(self, index: Ints) -> Floats:
        """Return a number for each path that depends only on its links' names; 0 for no route."""
        if not len(self.network.links) or not len(index):
            return np.zeros(len(index))
        if len(self.network.paths) < 100 * len(index):
            return self._all_routes[index]
        return self.network.routing.rows(index) @ self._checksums

    def rerouted(self, index: Ints, before: Floats) -> Flags:
        now = self.routes(index)
        return (before > 0) & (now > 0) & ~np.isclose(before, now, rtol=1e-6, atol=0)

    def save(self, table: Rows) -> Rows:
        kept = [name for name in table.dtype.names or () if name not in ("at", "src", "dst")]
        saved = np.zeros(len(table), _KEY + [(name, table.dtype[name]) for name in kept])
        saved[kept], saved["route"] = table[kept], self.routes(table["at"])
        directed = "src" in (table.dtype.names or ())
        ends = (table["src"], table["dst"]) if directed else self.network.paths.ends(table["at"])
        saved["src"], saved["dst"] = ends
        return saved

    def load(self, saved: Rows, node: Ints, dtype: np.dtype[np.void]) -> Rows:
        """Return the rows whose paths are still there, on the same route."""
        src, dst = node[saved["src"]], node[saved["dst"]]
        known = {"at": self.network.paths.locate(src, dst), "src": src, "dst": dst}
        table = np.zeros(len(saved), dtype)
        for name in dtype.names or ():
            table[name] = known[name] if name in known else saved[name]
        there = known["at"] >= 0
        return table[there][~self.rerouted(known["at"][there], saved["route"][there])]


def save(detector: Detector) -> dict[str, NDArray[Any]]:
    """Return the detector's state as arrays that `numpy.savez` stores without pickling."""
    keys, incidents = PathKeys(detector.network), detector.incidents
    watches = detector.delay, detector.loss
    record = {
        "epoch": detector.epoch,
        "credit": min(detector.credit, 1e18),
        "implied": detector.implied,
        "empty_epochs": detector.silence.empty_epochs,
        "tallies": [watch.tally.tolist() for watch in watches],
        "stretch": detector.delay.stretch,
        "spikes": [detector.delay.spikes.counts.tolist(), detector.delay.spikes.probes],
        "offered": [watch.reference.offered for watch in watches],
        "thresholds": vars(incidents.thresholds),
        "next_id": incidents.next_id,
        "mutes": incidents.mutes,
        "changes": [
            {name: getattr(change, name) for name in _PLAIN}
            | {"cause": _describe(change.cause), "panel": len(change.panel)}
            for change in incidents.changes
        ],
    }
    tables = {
        "delay_readings": detector.delay.readings.table,
        "loss_readings": detector.loss.readings.table,
        "failing": detector.silence.failing,
        "asked": detector.asked,
        "delay": detector.delay.window,
        "loss": detector.loss.window,
        "panels": np.concatenate([np.zeros(0, PANEL), *(c.panel for c in incidents.changes)]),
    }
    return {
        "nodes": np.array(detector.network.nodes),
        "record": np.frombuffer(json.dumps(record).encode(), np.uint8),
        "heard": detector.heard,
        "ends": detector.silence.ends.copy(),
    } | {name: keys.save(table) for name, table in tables.items()}


def load(saved: Saved, detector: Detector, time: float | None) -> None:
    """Write what still applies into a new detector. An alert whose cause is no more ends now."""
    network, incidents = detector.network, detector.incidents
    keys, record = PathKeys(network), json.loads(saved["record"].tobytes())
    node = network.paths.numbers(saved["nodes"].tolist())

    def table(rows: Rows, dtype: np.dtype[np.void]) -> Rows:
        return np.sort(keys.load(rows, node, dtype), order="at", kind="stable")

    detector.epoch, detector.credit, detector.implied = (
        record[name] for name in ("epoch", "credit", "implied")
    )
    detector.heard[node[node >= 0]] = saved["heard"][node >= 0]
    ends = detector.silence.ends.copy()
    ends[:, node[node >= 0]] = saved["ends"][:, node >= 0]
    detector.silence = replace(
        detector.silence,
        ends=ends,
        failing=table(saved["failing"], FAILING),
        empty_epochs=record["empty_epochs"],
    )
    detector.delay.stretch = record["stretch"]
    if "spikes" in record:
        detector.delay.spikes = Spikes(np.array(record["spikes"][0]), record["spikes"][1])
    detector.asked = keys.load(saved["asked"], node, REQUEST)
    detector.asked["target"] = np.append(node, -1)[detector.asked["target"]]
    for place, watch in enumerate((detector.delay, detector.loss)):
        watch.window = keys.load(saved[watch.metric], node, ROW)
        found = keys.load(saved[f"{watch.metric}_readings"], node, watch.readings.table.dtype)
        watch.readings.table = found[np.argsort(found["at"])]
        watch.tally = np.array(record["tallies"][place])
        watch.reference.offered = watch.reference.restored = record["offered"][place]
    incidents.next_id, incidents.mutes = record["next_id"], record["mutes"]
    panels, start = saved["panels"], 0
    for plain in record["changes"]:
        panel, start = panels[start : start + plain["panel"]], start + plain["panel"]
        change = Change(
            **plain
            | {
                "cause": _cause(network, plain["cause"]),
                "panel": table(panel, PANEL),
                "evidence": [Reading(*reading) for reading in plain["evidence"]],
            }
        )
        if change.metric == "loss" and change.gone is None and len(panel):
            change.panel = _refilled(change, panel["calm"][0])
        if change.gone is None and not (len(change.panel) and change.cause.exists):
            incidents.close(change, "dismissed", detector.epoch, time)
        incidents.changes.append(change)
    current, incidents.thresholds = incidents.thresholds, Thresholds(**record["thresholds"])
    incidents.regrade(current)
    detector.note_outages()


def moved(detector: Detector, network: Network, time: float | None) -> Detector:
    """Return a detector for a changed network, which keeps the earlier forecasts too."""
    new = Detector(network, detector.incidents.thresholds, detector.seed)
    load(save(detector), new, time)
    before, after = PathKeys(detector.network), PathKeys(network)
    node = detector.network.paths.numbers(network.nodes)
    for old, watch in ((detector.delay, new.delay), (detector.loss, new.loss)):
        held, latest = (
            [partial(_translated, forecast, before, after, node) for forecast in forecasts]
            for forecasts in (old.reference.held, old.reference.latest)
        )
        watch.reference = replace(old.reference, held=list(held), latest=list(latest))
    return new


def _translated(
    forecast: Forecast, before: PathKeys, after: PathKeys, node: Ints, index: Ints
) -> tuple[Floats, Floats]:
    """Apply an earlier network's forecast to the paths that it had, on the same routes."""
    src, dst = after.network.paths.ends(index)
    old = before.network.paths.locate(node[src], node[dst])
    kept = np.flatnonzero(old >= 0)
    kept = kept[~after.rerouted(index[kept], before.routes(old[kept]))]
    found = np.full((2, len(index)), np.nan)
    found[:, kept] = forecast(old[kept])
    return found[0], found[1]


def _refilled(change: Change, calm: float) -> Rows:
    """Draw the panel of a loss afresh if it has shrunk: its paths share one calm value."""
    if len(change.panel) > 2 or not change.cause.exists:
        return change.panel
    at = np.sort(change.cause.paths.positions(32))
    panel = np.zeros(len(at), PANEL)
    panel["at"], panel["calm"], panel["seen"] = at, calm, np.nan
    return panel


def _describe(cause: Cause) -> dict[str, Any]:
    network = cause.network
    described: dict[str, Any] = {"family": cause.family, "names": cause.names, "back": cause.back}
    if cause.links is not None:
        return described | {"links": [network.links.names[link] for link in cause.links]}
    if cause.block is not None:
        return described | {"block": [_describe_nodes(cause, nodes) for nodes in cause.block]}
    assert cause.listed is not None
    return described | {"paths": network.paths.pairs(cause.listed)}


def _describe_nodes(cause: Cause, nodes: Flags) -> dict[str, list[str]]:
    """Name a set by a site or label if it can be, so that endpoints which join later are in it."""
    if nodes.all():
        return {"all but": []}
    whole = cause.names[0]
    cuts = [at for at, letter in enumerate(whole) if letter == ">"]
    for name in [whole, *(whole[:at] for at in cuts), *(whole[at + 1 :] for at in cuts)]:
        named = nodes_named(cause.network, name)
        if named is not None and len(np.unique(named ^ nodes)) == 1:
            return {"only" if named[0] == nodes[0] else "all but": [name]}
    return {"only": [cause.network.nodes[node] for node in np.flatnonzero(nodes)]}


def _cause(network: Network, described: dict[str, Any]) -> Cause:
    cause = Cause(network, described["family"], tuple(described["names"]), back=described["back"])
    if "links" in described:
        links = np.flatnonzero(np.isin(network.links.names, described["links"]))
        return replace(cause, links=links) if len(links) else replace(cause, listed=links)
    if "block" in described:
        sources, targets = (_nodes(network, side) for side in described["block"])
        return replace(cause, block=(sources, targets))
    paths, pairs = network.paths, described["paths"]
    at = paths.locate(paths.numbers(a for a, _ in pairs), paths.numbers(b for _, b in pairs))
    return replace(cause, listed=np.sort(at[at >= 0]))


def _nodes(network: Network, side: dict[str, list[str]]) -> Flags:
    ((how, names),) = side.items()
    nodes = np.zeros(len(network.nodes), bool)
    number = network.paths.numbers(names)
    nodes[number[number >= 0]] = True
    if len(names) == 1 and (named := nodes_named(network, names[0])) is not None:
        nodes |= named
    return nodes ^ (how == "all but")
