"""A proven step in one metric, and the test of whether it still stands."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from netkrig.monitor.alerts.causes import Cause
from netkrig.monitor.alerts.evidence import Rows, add_loss, binomial_log_ratio
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.network.lookup import find
from netkrig.results.alert import Ending, Kind, Reading, Severity
from netkrig.types import Floats, Ints, Metric

PANEL = np.dtype(
    [("at", np.int64), ("calm", np.float64), ("scale", np.float64), ("seen", np.float64, 2)]
)
"""One path of a change: its value before, its noise, and the change in its last two readings."""
OUTAGE = 0.9
"""Paths that lose this share of their packets are down."""
YOUNG, COOLING, REMEMBERED = DETECTION.window // 2, 4 * DETECTION.window // 3, 5 * DETECTION.window
"""The epochs for which a change is refined after it was raised, for which the model may still show
it after it has ended, and for which its return reopens it."""
_MOST_READINGS = 24


class Weighed(NamedTuple):
    """The probes that tell of a change."""

    rows: Rows
    place: Ints
    """In its panel."""
    changes: Floats
    packets: Floats
    against: Floats
    """The log odds that it has gone."""


@dataclass(eq=False)
class Change:
    metric: Metric
    cause: Cause
    suspects: list[str]
    tied: int
    size: float
    """On a path that crosses the cause in full."""
    reach: float
    """The share of `size` that a typical affected path shows: less than 1 under ECMP."""
    panel: Rows
    """A fair sample of its paths, by ascending position."""
    onset: int
    raised: int
    heard: int
    """The epochs of its first sign, of its proof, and of the latest reading of its panel."""
    started: float
    since: float
    """The times of its alert's first sign, and of its own. They differ once it has reopened."""
    first: float = 0.0
    peak: float = 0.0
    """The magnitude of `size` at its proof, and at most."""
    widest: float = 0.0
    """The most times its size that it is known to add to a path."""
    doubt: float = 0.0
    doubted: int = 0
    """The log odds that it has gone (a cumulative sum test), and the epochs that have said so."""
    recent: list[list[float]] = field(default_factory=list)
    """The epoch, the change and the packets of its latest readings."""
    gone: int | None = None
    """The epoch in which it was repaired or accepted. A dismissed change is still followed."""
    id: int = 0
    subject: str = ""
    severity: Severity = "info"
    ended: Ending | None = None
    resolved: float | None = None
    reroute: bool = False
    evidence: list[Reading] = field(default_factory=list)

    @property
    def kind(self) -> Kind:
        return (
            "outage" if self.metric == "loss" and self.size * self.reach >= OUTAGE else self.metric
        )

    @property
    def margin(self) -> float:
        return max(self.widest, self.cause.margin)

    def is_refined(self, epoch: int) -> bool:
        """Say whether it is searched for afresh in each epoch, which may find a better cause."""
        return self.is_young(epoch) and (self.cause.listed is None or len(self.cause.listed) == 1)

    def is_young(self, epoch: int) -> bool:
        return self.gone is None and epoch - self.raised < YOUNG

    def follow(self, rows: Rows, share: Floats, others: Floats) -> bool:
        """Take an epoch's probes, which `others` have moved too; return whether it has gone."""
        rows, *_, against = self._weigh(rows, share, others)
        if not len(rows):
            return False
        vote = float(np.clip(against, np.log(DETECTION.spared), -np.log(DETECTION.spared)).sum())
        self.heard = int(rows["epoch"][0])
        if self.kind == "outage" and (rows["value"] < 0.5).any():
            self.raised = self.heard  # A path answers, so the cause must be looked for again.
        # A delay is gone or not, but a lossy path gets many packets through by chance.
        self.doubt = max(self.doubt + vote, 0) if vote > 0 or self.metric == "loss" else 0
        self.doubted = (self.doubted + 1) * (self.doubt > 0)
        proof = DETECTION.proof * (1 if self.metric == "delay" else 1.5)
        return self.doubt >= proof and self.doubted >= 2 and vote > 0

    def measure(self, rows: Rows, share: Floats, others: Floats) -> None:
        """Take its size from probes that it has followed."""
        rows, place, changes, packets, against = self._weigh(rows, share, others)
        if not len(rows):
            return
        if self.metric == "delay":
            self.see(place, changes)
        kept = slice(None, None, 1 + len(changes) // _MOST_READINGS)
        self.recent += np.column_stack([rows["epoch"], changes, packets])[kept].tolist()
        if not self.doubt:
            self._resize()
            self.note(rows[against < 0][:2])

    def _weigh(self, rows: Rows, share: Floats, others: Floats) -> Weighed:
        place = find(self.panel["at"], rows["at"])
        read = (share != 0) & ((place >= 0) | (self.metric == "loss"))
        rows, share, others, place = rows[read], share[read], others[read], place[read]
        weigh = self._weigh_delays if self.metric == "delay" else self._weigh_losses
        return Weighed(rows, place, *weigh(rows, share, others, place))

    def _weigh_delays(
        self, rows: Rows, share: Floats, others: Floats, place: Ints
    ) -> tuple[Floats, Floats, Floats]:
        panel = self.panel[place]
        changes = (rows["value"] - panel["calm"] - others) / share
        noise = np.hypot(panel["scale"], others / 10) / np.abs(share)
        # What is left of it must be lost in the noise, or be a small part of what it was.
        bar = np.minimum(self.first / 2, np.maximum(DETECTION.unusual * noise, self.peak / 5))
        against = 2 * bar * (bar - changes * np.sign(self.size)) / (noise**2 + bar**2 / 4)
        return changes, np.full(len(rows), np.inf), against

    def _weigh_losses(
        self, rows: Rows, share: Floats, others: Floats, _: Ints
    ) -> tuple[Floats, Floats, Floats]:
        calm = add_loss(np.full(len(rows), self.panel["calm"][0]), others)
        packets = rows["scale"] * share * (1 - calm)
        least = np.minimum(self.size, np.maximum(4 / np.maximum(packets, 1), self.peak / 5))
        against = binomial_log_ratio(
            rows["value"], rows["scale"], calm, add_loss(calm, least * share)
        )
        return (rows["value"] - calm) / np.maximum(share * (1 - calm), 1e-9), packets, against

    def _resize(self) -> None:
        """Take the size from the last three epochs' readings, and older losses that agree."""
        table = np.array(self.recent)
        epochs, changes, packets = table.T
        kept = epochs >= np.unique(epochs)[-3:][0]
        if self.metric == "delay":
            size = float(np.median([np.median(changes[epochs == e]) for e in set(epochs[kept])]))
            self._note_unevenness()
        else:
            lately = np.array([pooled_loss(changes[kept], packets[kept]), self.size]).clip(0)
            moved = binomial_log_ratio(lately[0], packets[kept].sum(), *lately) > DETECTION.proof
            kept |= not moved
            size = pooled_loss(changes[kept], packets[kept])
            last = [epochs == epoch for epoch in np.unique(epochs)[-2:]]
            worst = max(pooled_loss(changes[these], packets[these]) for these in last)
            if min(self.size, worst) >= OUTAGE:
                # An outage begins and ends within an epoch, so one epoch does not make it a loss.
                size = worst
        self.recent = table[kept][-4 * _MOST_READINGS :].tolist()
        if size * self.size > 0 and len(set(epochs[kept])) > 1:
            self.size, self.peak = size, max(self.peak, abs(size))

    def _note_unevenness(self) -> None:
        """Paths that have each moved by a steady amount of their own have taken other routes."""
        seen = self.panel[np.isfinite(self.panel["seen"][:, 1])]
        twice = np.abs(np.diff(seen["seen"][np.isfinite(seen["seen"][:, 0])]))
        if len(seen) < 3 or len(twice) < 2:
            return
        low, high = np.quantile(seen["seen"][:, 1], [0.2, 0.8])
        noise = max(np.median(twice), np.median(seen["scale"]))
        if high - low > max(DETECTION.unevenness * abs(self.size), 2 * DETECTION.unusual * noise):
            self.reroute = True

    def see(self, place: Ints, changes: Floats) -> None:
        """Record the change that these rows of the panel have just shown."""
        self.panel["seen"][place] = np.column_stack([self.panel["seen"][place, 1], changes])

    def note(self, rows: Rows) -> None:
        """Keep some of these probes as evidence, and the first ones of all."""
        names = self.cause.network.nodes
        rows = rows[:: 1 + len(rows) // _MOST_READINGS]
        new = [
            Reading(time, names[src], names[dst], value, usual)
            for time, src, dst, value, usual in rows[
                ["time", "src", "dst", "value", "usual"]
            ].tolist()
        ]
        kept = sorted({*self.evidence, *new})
        self.evidence = kept[:_MOST_READINGS] + kept[_MOST_READINGS:][-_MOST_READINGS:]


def pooled_loss(changes: Floats, packets: Floats) -> float:
    """Return the mean of some losses, which a few wild ones do not move far."""
    middle = float(np.median(changes))
    if middle >= 1 and np.median(packets) > 2:
        return 1.0
    capped = np.minimum(changes, 3 * (max(middle, 0) + 1 / np.maximum(packets, 1e-9)))
    return min(float(capped @ packets / max(packets.sum(), 1e-9)), 1)
