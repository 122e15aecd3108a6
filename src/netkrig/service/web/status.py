"""Whether the network is healthy, in one word and one sentence."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

from netkrig.report.text import duration
from netkrig.results.alert import Alert, rank
from netkrig.service.alerts.wording import describe, listing
from netkrig.service.engine import Engine
from netkrig.service.view import View

State = Literal["waiting", "stale", "alert", "degraded", "healthy"]
_MOST_DESCRIBED = 3


class Status(NamedTuple):
    state: State
    message: str


def assess(engine: Engine, view: View | None, now: float) -> Status:
    """Return the worst of what is known of the network."""
    inputs, patience_s = engine.inputs, engine.inputs.config.stale_after_s
    silent = {site: problem for site, problem in engine.exporters.items() if problem}
    probers = _sites("No probes run at", silent) + _sites("No probes reach", engine.unprobed)
    if not len(inputs.network.paths):
        return Status("waiting", getattr(inputs.prober, "waiting", "The network has no paths."))
    if view is None:
        hint = " Push measurements to /api/v1/measurements." if inputs.prober is None else probers
        return Status("waiting", f"No probe has been answered yet, so nothing is known.{hint}")
    # When every probe is lost nothing is answered, but the outage is news of the present.
    outage = view.unexplained or any(alert.kind == "outage" for alert in _urgent(view))
    tracking = engine.monitor.tracking
    if now - (tracking.timeline.probed if outage and tracking else view.answered) > patience_s:
        age = duration(now - view.answered)
        return Status("stale", f"Stale: the newest measurement is {age} old.{_lost(view)}{probers}")
    return _judge(view, probers)


def assess_past(view: View | None) -> Status:
    if view is None:
        return Status("waiting", "No estimates are stored for that time.")
    if view.stale_paths == len(view.estimate.network.paths) and not _urgent(view):
        return Status("stale", "Stale: there were no fresh measurements at that time.")
    return _judge(view, "")


def faults(engine: Engine, *, reload: bool = True) -> list[str]:
    """Return what is wrong with the service itself. Without `reload`, only what stops its work."""
    found = [engine.store.database.failure, engine.problems.get("epoch")]
    if reload:
        found += [*map(engine.problems.get, ["reload", "shrunk"]), engine.members.problem]
        found += [notifier.problem for notifier in engine.notifiers]
    return [fault for fault in dict.fromkeys(found) if fault]


def _judge(view: View, probers: str) -> Status:
    urgent = _urgent(view)
    sentences = [describe(alert) for alert in urgent[:_MOST_DESCRIBED]]
    if (more := len(urgent) - _MOST_DESCRIBED) > 0:
        sentences.append(f"{more} more {'alert is' if more == 1 else 'alerts are'} active.")
    if urgent or view.unexplained:
        return Status("alert", " ".join(["Alert:", *sentences]) + _lost(view) + probers)
    muted = sum(alert.muted for alert in view.alerts)
    counts = {"muted": muted, "below the thresholds": len(view.alerts) - muted}
    aside = " and ".join(f"{count} {why}" for why, count in counts.items() if count)
    calm = f"alerts besides {aside}" if aside else "alerts"
    stale, paths = view.stale_paths, len(view.estimate.network.paths)
    if down := len(view.estimate.down_paths):
        return Status("degraded", f"No {calm}, but {down:,} of {paths:,} paths are down.{probers}")
    if stale:
        return Status(
            "degraded", f"No {calm}, but {stale:,} of {paths:,} paths are stale.{probers}"
        )
    if probers:
        return Status("degraded", f"No {calm}.{probers}")
    return Status("healthy", f"Healthy: no {calm}, and none of the {paths:,} paths is stale.")


def _urgent(view: View) -> list[Alert]:
    """Return the alerts that call for attention, the most severe first."""
    urgent = (alert for alert in view.alerts if alert.severity != "info" and not alert.muted)
    return sorted(urgent, key=lambda alert: -rank(alert.severity))


def _sites(lead: str, reasons: Mapping[str, str]) -> str:
    """Name the sites, with the reason for the first."""
    if not reasons:
        return ""
    (first, reason), *_ = reasons.items()
    which = f" ({first}: {reason})" if len(reasons) > 1 else f": {reason}"
    return f" {lead} {listing(list(reasons))}{which}."


def _lost(view: View) -> str:
    first = [f"{src} → {dst}" for src, dst in view.unexplained[:4]]
    return f" Every packet was lost on {listing(first, total=len(view.unexplained))}." * bool(first)
