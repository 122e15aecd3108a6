"""What a webhook and Alertmanager are sent."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from netkrig.results.alert import rank
from netkrig.service.alerts.records import AlertRecord, Event
from netkrig.service.alerts.settings import Receiver
from netkrig.service.alerts.wording import describe

WEBHOOK_VERSION = 1
RESEND_S = 60.0
"""Alertmanager forgets an alert that is not sent again."""
_VALID_S = 10 * RESEND_S
_ALERT_NAMES = {"delay": "NetkrigChange", "loss": "NetkrigLoss", "outage": "NetkrigOutage"}
"""As in deploy/alerts.yml."""


def concerns(receiver: Receiver, event: Event) -> bool:
    """Say whether a webhook hears of an event. Of a muted alert it hears only that, and its end."""
    quiet = event.after.muted and event.event not in ("muted", "resolved")
    return not quiet and rank(event.after.announced) >= rank(receiver.min_severity)


def for_webhook(receiver: Receiver, number: int, event: Event) -> dict[str, Any]:
    return {
        "version": WEBHOOK_VERSION,
        "number": number,
        "time": event.time,
        "event": event.event,
        "text": event.text,
        "alert": event.after.public(),
        "labels": receiver.labels,
        "url": _link(receiver, event.after),
    }


def for_alertmanager(
    receiver: Receiver, events: Iterable[Event], active: Iterable[AlertRecord], now: float
) -> list[dict[str, Any]]:
    """Return the alerts that fire now, and as ended those that fired before one of `events`.

    Alertmanager knows an alert by its labels, so a new severity or kind ends one and begins one.
    """
    ended = [(event.before, min(event.time, now)) for event in events if event.before]
    alerts = {}
    for record, end in [*ended, *((record, now + _VALID_S) for record in active)]:
        if rank(record.firing) < rank(receiver.min_severity):
            continue
        labels = record.labels() | {"kind": record.kind, "severity": record.severity}
        labels = {"alertname": _ALERT_NAMES[record.kind]} | labels | receiver.labels
        summary = describe(record)
        alerts[record.id, record.kind, record.severity] = {
            "labels": {name: value for name, value in labels.items() if value},
            "annotations": {"summary": summary[0].upper() + summary[1:]},
            "startsAt": _rfc3339(min(record.started, now, end)),
            "endsAt": _rfc3339(end),
        } | ({"generatorURL": link} if (link := _link(receiver, record)) else {})
    return list(alerts.values())


def _link(receiver: Receiver, record: AlertRecord) -> str | None:
    base = receiver.dashboard_url
    return base and f"{base.rstrip('/')}/#incident={record.id}"


def _rfc3339(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
