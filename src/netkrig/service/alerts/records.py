"""An alert and a change of its state, as they are stored."""

from __future__ import annotations

import json
import zlib
from typing import Any, Literal, NamedTuple

from netkrig.monitor.alerts.causes import paths_of
from netkrig.network.network import Network
from netkrig.results.alert import Alert, Ending, Kind, Reading, Severity, rank
from netkrig.results.pathset import PathSet
from netkrig.service.alerts.wording import blamed_by_name, listing
from netkrig.types import Pair

Change = Literal["raised", "changed", "muted", "unmuted", "resolved", "reopened"]
MOST_STORED_PATHS = 1000

_PUBLIC = (
    *("id", "started", "resolved", "size", "suspects", "tied", "paths"),
    *("kind", "severity", "ended", "muted", "reroute"),
)


class AlertRecord(NamedTuple):
    id: int
    started: float
    resolved: float | None
    ended: Ending | None
    kind: Kind
    severity: Severity
    muted: bool
    reroute: bool
    size: float
    suspects: list[str]
    tied: int
    paths: int
    subject: list[str]
    """What was blamed when it was raised. It never changes."""
    announced: Severity | None
    """Its highest severity while not muted: receivers that heard of it must hear of its end."""

    @classmethod
    def of(cls, alert: Alert, before: AlertRecord | None = None) -> AlertRecord:
        """Return the record of an open alert, which goes on from the one `before`."""
        heard = before.announced if before else None
        return cls(
            int(alert.id),
            float(alert.started),
            None,
            None,
            alert.kind,
            alert.severity,
            bool(alert.muted),
            bool(alert.reroute),
            float(alert.size),
            list(alert.suspects),
            int(alert.tied),
            len(alert.paths),
            before.subject if before else blamed_by_name(alert),
            heard if alert.muted else max(heard, alert.severity, key=rank),
        )

    @classmethod
    def from_row(cls, row: tuple[Any, ...]) -> AlertRecord:
        raw = cls._make(row)
        record = raw._replace(
            muted=bool(raw.muted), reroute=bool(raw.reroute), suspects=json.loads(str(raw.suspects))
        )
        # Schema 1 stored no subject, and its series were named by what was blamed last.
        return record._replace(
            subject=json.loads(str(raw.subject or "[]")) or blamed_by_name(record)
        )

    def row(self) -> list[Any]:
        return [json.dumps(value) if isinstance(value, list) else value for value in self]

    def public(self) -> dict[str, Any]:
        """Return the fields that the API and webhooks give."""
        return {name: getattr(self, name) for name in _PUBLIC}

    def labels(self) -> dict[str, str]:
        """Return the labels that name it in Prometheus and Alertmanager for all its life."""
        first, *others = self.subject
        return {"id": str(self.id), "suspect": first, "tied_with": listing(others)}

    @property
    def firing(self) -> Severity | None:
        """The severity at which it calls for attention, unless it is muted or over."""
        return None if self.muted or self.resolved is not None else self.severity


class Details(NamedTuple):
    """What is too bulky to read with every record."""

    affected: list[Pair]
    """The first of the paths."""
    evidence: tuple[Reading, ...]

    @classmethod
    def of(cls, alert: Alert) -> Details:
        return cls(alert.paths[:MOST_STORED_PATHS], alert.evidence)

    def pack(self) -> bytes:
        return zlib.compress(json.dumps(self, default=float).encode(), 1)

    @classmethod
    def unpack(cls, data: bytes | None) -> Details:
        pairs, readings = json.loads(zlib.decompress(data)) if data else ([], [])
        return cls([(src, dst) for src, dst in pairs], tuple(map(Reading._make, readings)))

    def paths(self, record: AlertRecord, network: Network) -> PathSet:
        """Return the paths in today's network. If not all were stored, the first suspect's."""
        partial = len(self.affected) < record.paths
        if partial and (whole := paths_of(network, record.suspects[0])) is not None:
            return whole
        paths = network.paths
        found = paths.locate(*(paths.numbers(p[end] for p in self.affected) for end in (0, 1)))
        return PathSet(paths, found[found >= 0])


def as_alert(record: AlertRecord, details: Details, network: Network) -> Alert:
    more: dict[str, Any] = {"paths": details.paths(record, network), "evidence": details.evidence}
    return Alert(**record.public() | more, subject=record.subject[0])


class Event(NamedTuple):
    """A change of an alert's state."""

    time: float
    event: Change
    text: str
    before: AlertRecord | None
    after: AlertRecord

    def row(self) -> tuple[Any, ...]:
        return *self[:3], *(one and json.dumps(one._asdict()) for one in self[3:])

    @classmethod
    def from_row(cls, row: tuple[Any, ...]) -> Event:
        return cls._make([*row[:3], *(one and AlertRecord(**json.loads(one)) for one in row[3:])])
