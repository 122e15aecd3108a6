"""The life of an alert: its identity, its severity, how it ends, and who has muted it."""

from __future__ import annotations

from typing import get_args

import numpy as np

from netkrig.errors import InputError, suggest
from netkrig.monitor.alerts.causes import Cause, Probes, nodes_named
from netkrig.monitor.alerts.change import COOLING, REMEMBERED, YOUNG, Change
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.monitor.alerts.thresholds import Thresholds
from netkrig.network.network import Network
from netkrig.results.alert import Alert, Ending, Kind, Severity, rank
from netkrig.types import Flags, Metric

_MOST_ENDED = 100
_KINDS = get_args(Kind)


class Incidents:
    """An alert is the changes with one id: a cause's delay, its loss, or both."""

    def __init__(self, network: Network, thresholds: Thresholds) -> None:
        self.network, self.thresholds = network, thresholds
        self.changes: list[Change] = []
        self.mutes: dict[str, float] = {}
        self.next_id = 1
        self.shown = 0
        """The highest id from before this epoch."""

    def felt(self, metric: Metric, epoch: int) -> list[Change]:
        """Return the changes that may show in the probes, or in the model's earlier forecasts."""
        changes = (change for change in self.changes if change.metric == metric)
        return [c for c in changes if c.gone is None or epoch - c.gone < COOLING]

    def present(self, metric: Metric) -> list[Change]:
        return [c for c in self.changes if c.metric == metric and c.gone is None]

    def open(self, change: Change) -> None:
        """Raise an alert, unless the cause has one, or had one that ended lately."""
        for other in reversed(self.changes):
            lately = other.gone is not None and change.raised - other.gone < REMEMBERED
            lately &= other.ended != "accepted"
            if (other.ended is None or lately) and _same_cause(change, other):
                change.id, change.subject = other.id, other.subject
                change.started = other.started if other.metric == change.metric else change.started
                alike = change.suspects[0] == other.suspects[0] and change.cause.listed is None
                alike &= change.metric == other.metric == "delay"
                if alike and lately and change.raised - other.heard < YOUNG:
                    # The model may still show the fault, so the baseline from before it stands.
                    change.panel = other.panel
                break
        else:
            change.id, change.subject = self.next_id, change.suspects[0]
            self.next_id += 1
        same = change.id, change.metric
        self.changes = [c for c in self.changes if c.gone is None or (c.id, c.metric) != same]
        self.changes.append(change)

    def close(self, change: Change, how: Ending, epoch: int, time: float | None) -> None:
        """Stop following a change."""
        change.gone = epoch
        if change.ended is None:
            change.ended, change.resolved = how, time

    def supersede(self, part: Change, whole: Change, epoch: int, time: float) -> None:
        """Leave one alert for a change that has turned out to be part of another."""
        if whole.id > self.shown and part.id <= self.shown:
            # The newer one has not been shown yet, so the older lives on in it.
            whole.id, whole.subject, whole.started = part.id, part.subject, part.started
            whole.ended, whole.resolved = part.ended, part.resolved
            self.changes.remove(part)
        elif part.id > self.shown or part.id == whole.id:
            self.changes.remove(part)
        else:
            self.close(part, "dismissed", epoch, time)

    def dismiss(self, id: int, time: float | None) -> None:
        changes = [change for change in self.changes if change.id == id and change.ended is None]
        if not changes:
            raise InputError(f"No open alert has the id {id!r}. Give the id of an open alert.")
        for change in changes:
            change.ended, change.resolved = "dismissed", time
            change.first = change.peak = abs(change.size)

    def mute(self, name: str, until: float | None, time: float | None) -> None:
        network = self.network
        if name not in self.mutes and nodes_named(network, name) is None:
            labels = [f"{x.key}={value}" for x in network.labels for value in x.values]
            hint = suggest(name, [*network.nodes, *labels])
            hint = hint or ' Give a site, or a label as "key=value".'
            raise InputError(f"The network has no site or label {name!r}.{hint}")
        self.mutes[name] = until or 0
        self.settle(time)

    def regrade(self, thresholds: Thresholds) -> None:
        """Take new thresholds. Nothing else lowers an open alert's severity."""
        if thresholds != self.thresholds:
            self.thresholds = thresholds
            for change in (change for change in self.changes if change.gone is None):
                change.severity = self.grade(change)

    def settle(self, time: float | None) -> None:
        """Grade the open changes, and forget the oldest of those that have ended."""
        self.mutes = {name: until for name, until in self.mutes.items() if until > (time or 0)}
        for change in (change for change in self.changes if change.gone is None):
            grown = abs(change.size) > 2 * change.first
            grown |= change.kind == "outage" and change.first < DETECTION.majority
            if change.ended == "dismissed" and grown:
                change.ended = change.resolved = None
            change.severity = max(change.severity, self.grade(change), key=rank)
        gone = sorted((c for c in self.changes if c.gone is not None), key=lambda c: c.gone or 0)
        old = set(gone[:-_MOST_ENDED])
        self.changes = [change for change in self.changes if change not in old]

    def grade(self, change: Change) -> Severity:
        if change.cause.family == "clock":
            return "info"
        usual = float(np.median(np.abs(change.panel["calm"])))
        return self.thresholds.severity(change.kind, change.size, usual)

    def alerts(self) -> tuple[list[Alert], list[Alert]]:
        """Return the open alerts by id, and the resolved ones by the time they ended."""
        by_id: dict[int, list[Change]] = {}
        for change in self.changes:
            by_id.setdefault(change.id, []).append(change)
        muted = self._muted_nodes()
        alerts = [_alert(by_id[id], muted) for id in sorted(by_id)]
        ended = sorted((a for a in alerts if a.ended), key=lambda alert: alert.resolved or 0)
        return [alert for alert in alerts if not alert.ended], ended

    def _muted_nodes(self) -> Flags:
        muted = np.zeros(len(self.network.nodes), bool)
        for name in self.mutes:
            if (nodes := nodes_named(self.network, name)) is not None:
                muted |= nodes
        return muted


def _alert(changes: list[Change], muted: Flags) -> Alert:
    """Describe a cause by the worst of its open changes, or by the last to end."""
    open_ = [change for change in changes if change.ended is None]
    if open_:
        shown = max(open_, key=lambda c: (rank(c.severity), _KINDS.index(c.kind)))
    else:
        shown = max(changes, key=lambda c: (c.resolved or 0, _KINDS.index(c.kind)))
    return Alert(
        id=shown.id,
        started=shown.started,
        size=1.0 if shown.kind == "outage" and shown.size > 0.99 else shown.size * shown.reach,
        suspects=list(shown.suspects),
        tied=shown.tied,
        paths=shown.cause.paths,
        kind=shown.kind,
        severity=shown.severity,
        ended=shown.ended,
        resolved=shown.resolved,
        muted=bool(muted.any()) and _lies_within(shown.cause, muted),
        reroute=shown.reroute,
        subject=shown.subject,
        evidence=tuple(shown.evidence),
    )


def _lies_within(cause: Cause, nodes: Flags) -> bool:
    """Say whether each link or path of a cause has an end among `nodes`."""
    if cause.block is not None:
        return any(nodes[side].all() for side in cause.block)
    if cause.links is not None:
        links = cause.network.links
        ends = np.array([links.tail[cause.links], links.head[cause.links]])
    else:
        assert cause.listed is not None
        ends = np.array(cause.network.paths.ends(cause.listed))
    return bool((nodes[ends] & (ends >= 0)).any(axis=0).all())


def _same_cause(new: Change, old: Change) -> bool:
    if new.metric == old.metric and (new.size * old.size < 0 or old.gone is None):
        return False
    if new.suspects[0] in old.suspects[: old.tied] or old.suspects[0] in new.suspects[: new.tied]:
        return True
    if "group" not in (new.cause.family, old.cause.family):
        return False
    return all(
        np.mean(a.cause.share(Probes.of(a.cause.network, b.panel["at"])) != 0) > DETECTION.majority
        for a, b in ((new, old), (old, new))
    )
