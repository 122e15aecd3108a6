"""An incident, as the monitor reports it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from netkrig.results.pathset import PathSet

Kind = Literal["delay", "loss", "outage"]
Severity = Literal["info", "warning", "critical"]
Ending = Literal["repaired", "accepted", "dismissed"]


def rank(severity: Severity | None) -> int:
    """Return 0 for info, 1 for a warning, 2 for critical, and -1 for none."""
    return -1 if severity is None else get_args(Severity).index(severity)


class Reading(NamedTuple):
    """One probe behind an alert: in ms for delay, else as a share of packets lost."""

    time: float
    src: str
    dst: str
    value: float
    expected: float


@dataclass(frozen=True)
class Alert:
    """One change in the network and what is likeliest to have caused it.

    The constructor, `subject` and `evidence` are private.
    """

    id: int
    """The same for as long as the cause lasts, and again if the cause soon returns."""
    started: float
    """Unix seconds of the epoch in which the change first showed."""
    size: float
    """The change on an affected path: ms for delay, else the share of packets lost."""
    suspects: list[str]
    """Likeliest first: a link "A>B", a site "A", a label "zone=a", the paths between two labels
    "zone=a>zone=b", the endpoints close to one "near=A", one path "path A>B", or "all paths"."""
    tied: int
    """How many of the first suspects the measurements cannot tell apart."""
    paths: PathSet = field(repr=False)
    """The paths believed to be affected, which may be only some of the first suspect's."""
    kind: Kind = "delay"
    """One of "delay", "loss" and "outage"."""
    severity: Severity = "warning"
    """One of "info" (a fall, or a change below the thresholds), "warning" and "critical"."""
    ended: Ending | None = None
    """How it ended: "repaired", "accepted" (as normal) or "dismissed". None while it is open."""
    resolved: float | None = None
    """Unix seconds of the epoch in which it ended."""
    muted: bool = False
    """Whether a mute covers its cause."""
    reroute: bool = False
    """Whether the change looks like traffic that has moved to other routes."""
    subject: str = field(default="", repr=False)
    """The first suspect when the alert was raised. It never changes."""
    evidence: tuple[Reading, ...] = field(default=(), repr=False, compare=False)
    """Some of the probes that prove it, oldest first."""

    def __post_init__(self) -> None:
        if not self.subject:
            object.__setattr__(self, "subject", self.suspects[0])
