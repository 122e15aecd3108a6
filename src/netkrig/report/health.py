"""What state a path is in, and how an alert is put into words."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import Protocol

import numpy as np

from netkrig.formats.notes import count
from netkrig.network.network import Network
from netkrig.report.figures import quantity
from netkrig.results.alert import Alert, rank
from netkrig.results.estimate import Block, Estimate
from netkrig.results.pathset import PathSet
from netkrig.types import Flags, Ints


class Health(IntEnum):
    """The worst that applies is shown. assets/health.js has the same order."""

    normal = 0
    stale = 1
    slow = 2
    lossy = 3
    down = 4


_BY_KIND = {"delay": Health.slow, "loss": Health.lossy, "outage": Health.down}
_PLAIN_LOSS = 0.055
"""A path that surely loses this share is lossy even with no alert. One packet of 20 is less."""


def alert_health(alert: Alert) -> Health:
    """Return the state that an alert puts its paths in. A notice leaves them normal."""
    return Health.normal if alert.severity == "info" else _BY_KIND[alert.kind]


def alert_sign(alert: Alert) -> str:
    """Return the name of the sign that marks an alert."""
    return health.name if (health := alert_health(alert)) else "notice"


def urgency(alert: Alert) -> tuple[bool, int, int, float]:
    """Return a key that sorts first what most needs an operator."""
    extent = abs(alert.size) * len(alert.paths)
    return alert.muted, -rank(alert.severity), -alert_health(alert), -extent


def troubles(estimate: Estimate) -> Iterator[tuple[Health, PathSet]]:
    """Yield the sets of paths that are slow, lossy or down."""
    for alert in estimate.alerts:
        if health := alert_health(alert):
            yield health, alert.paths
    if len(estimate.down_paths):
        yield Health.down, estimate.down_paths


def plainly_lossy(loss: Block) -> Flags:
    """Return which paths of a block of loss need no alert to be called lossy."""
    return (np.where(np.isnan(loss.low), loss.values, loss.low) >= _PLAIN_LOSS) & ~loss.stale


def path_health(estimate: Estimate, index: Ints, stale: Flags) -> Ints:
    """Return the `Health` of the paths at `index`, given which of them are stale."""
    health = np.where(stale, Health.stale, Health.normal)
    if estimate.loss:
        health[plainly_lossy(estimate.loss.posterior.block(index))] = Health.lossy
    for state, paths in troubles(estimate):
        health = np.maximum(health, state * paths.covers(index))
    return health


def effect(alert: Alert) -> str:
    """Return what an alert does to its paths, such as "20.0 ms slower on 12 paths"."""
    where = f"on {count(len(alert.paths), 'path')}"
    if alert.kind == "outage":
        return f"No reply {where}"
    size = quantity(abs(alert.size), alert.kind)
    if alert.kind == "loss":
        return f"{size} {'loss' if alert.size > 0 else 'less loss'} {where}"
    return f"{size} {'slower' if alert.size > 0 else 'faster'} {where}"


class _Suspected(Protocol):
    """An alert, or the service's record of one."""

    @property
    def suspects(self) -> list[str]: ...
    @property
    def tied(self) -> int: ...


def blamed(alert: _Suspected) -> list[str]:
    """Return the first suspects, which the measurements cannot tell apart."""
    return alert.suspects[: max(alert.tied, 1)]


def suspect_kind(suspect: str, network: Network) -> str:
    """Return "Site" or "Link", or nothing for a suspect whose name says what it is."""
    if suspect in network.paths.number:
        return "Site"
    return "Link" if suspect in network.links.names else ""


def cause(alert: Alert, network: Network) -> str:
    """Return the likeliest cause, such as "Link A>B or site B"."""
    first = blamed(alert)
    names = [f"{suspect_kind(name, network).lower()} {name}".lstrip() for name in first[:2]]
    text = " or ".join(names) + f" or {len(first) - 2:,} more" * (len(first) > 2)
    # A label keeps its case.
    return text if "=" in text.partition(" ")[0] else text[:1].upper() + text[1:]
