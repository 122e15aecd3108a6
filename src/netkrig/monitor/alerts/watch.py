"""What the probes of one metric are compared with, and the window in which they are kept."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from netkrig.monitor.alerts.baseline import Readings, Reference, usual_delays
from netkrig.monitor.alerts.causes import Probes
from netkrig.monitor.alerts.change import PANEL, Change
from netkrig.monitor.alerts.evidence import ROW, DelayEvidence, Evidence, LossEvidence, Rows
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.monitor.alerts.spikes import Spikes
from netkrig.monitor.alerts.thresholds import Thresholds
from netkrig.network.lookup import find
from netkrig.network.network import Network
from netkrig.types import Floats, Ints, Metric

_MOST_ROWS, _LEAST_EPOCHS = 50_000, 4
"""A window that holds more probes than this is cut short, down to this many epochs."""
VERDICT_AGE = 3
"""An unusual delay that has raised nothing in so many epochs counts as calm."""
_MEDIAN_SCORE = 0.6745
_MEMORY = 1 - 1 / (4 * DETECTION.window)


class Watch(ABC):
    metric: ClassVar[Metric]
    wild_score: ClassVar[float]
    """The score above which a probe looks changed."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.reference = Reference()
        self.readings = Readings()
        self.window: Rows = np.zeros(0, ROW)
        self.tally = np.zeros(4)
        """Fading sums over calm probes: how many, the wild ones, their packets, the lost ones."""

    @property
    def wild(self) -> float:
        """The chance that a probe looks changed for no lasting reason."""
        share = self.tally[1] / (self.tally[0] + 1 / DETECTION.restless)
        return float(np.clip(share, DETECTION.wild, 0.5))

    def add(self, rows: Rows, epoch: int) -> None:
        """Move the window on to `epoch`."""
        old = self.window["epoch"]
        first = epoch - DETECTION.window + 1
        if (extra := len(old) + len(rows) - _MOST_ROWS) > 0 and len(old):
            first = max(first, min(old[min(extra, len(old) - 1)] + 1, epoch - _LEAST_EPOCHS + 1))
        self.window = np.concatenate([self.window[np.searchsorted(old, first) :], rows])

    def count(self, rows: Rows, scores: Floats) -> None:
        """Learn how calm probes behave."""
        wild = scores > self.wild_score
        packets = rows["scale"] * (self.metric == "loss")
        sums = len(rows), wild.sum(), packets.sum(), packets @ rows["value"]
        self.tally = _MEMORY * self.tally + sums

    @abstractmethod
    def evidence(self, rows: Rows) -> Evidence:
        """Return some probes, ready to be weighed."""

    @abstractmethod
    def expect(self, probes: Probes, felt: list[Change], rows: Rows, limits: Thresholds) -> None:
        """Write into `rows` what these probes would read but for the changes `felt`."""

    def forget(self, change: Change) -> None:
        """Let the paths of a change be learned afresh."""
        self.readings.table = self.readings.table[~change.cause.paths.covers(self.readings.at)]

    @abstractmethod
    def settling(self, scores: Floats) -> Ints:
        """Return the age at which each probe of the window, if it raised nothing, is calm."""

    def remember(self, rows: Rows, epoch: int) -> None:
        """Take calm probes into their paths' baselines."""
        at, first = np.unique(rows["at"], return_index=True)
        self.readings.add(at, rows["value"][first], epoch)

    @abstractmethod
    def panel(self, drawn: Ints, rows: Rows, felt: list[Change], old: Change | None) -> Rows:
        """Return what some paths of a cause read before it changed, given its probes since.

        `old` is an earlier account of the same change.
        """

    @abstractmethod
    def least(self, usual: Floats, limits: Thresholds) -> Floats:
        """Return the smallest change that is reported."""


class DelayWatch(Watch):
    metric, wild_score = "delay", 2 * DETECTION.unusual

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.stretch = 1.0
        """What the standard deviations are multiplied by, for half of the scores to be typical."""
        self.spikes = Spikes()

    def evidence(self, rows: Rows) -> Evidence:
        return DelayEvidence(self.network, rows, self.wild, self.spikes)

    def count(self, rows: Rows, scores: Floats) -> None:
        super().count(rows, scores)
        spiked = np.abs(scores) > self.wild_score
        self.spikes = self.spikes.added((scores * rows["scale"])[spiked], len(rows), _MEMORY)
        beyond = (np.abs(scores[~spiked]) > _MEDIAN_SCORE).sum() - (~spiked).sum() / 2
        self.stretch = max(self.stretch * float(np.exp(beyond / (len(rows) + 100))), 1)

    def expect(self, probes: Probes, felt: list[Change], rows: Rows, limits: Thresholds) -> None:
        effect, moved = np.zeros((2, len(rows)))
        for change in felt:
            share = change.cause.share(probes)
            effect += change.size * share * (change.gone is None)
            moved += change.peak * np.abs(share)
        own = self.readings(probes.at, self.wild)
        usual = usual_delays(own, self.reference, probes.at, rows["value"], effect, moved)
        rows["usual"], rows["firm"] = usual.value, usual.firm
        finest = DETECTION.resolution * np.abs(usual.value) + 1e-6
        rows["scale"] = np.maximum(self.stretch * usual.scale, finest)
        for change in (c for c in felt if c.ended != "accepted" and not rows["firm"].all()):
            place = find(change.panel["at"], probes.at)
            known = (place >= 0) & ~rows["firm"]
            panel = change.panel[place[known]]
            rows["usual"][known], rows["scale"][known] = panel["calm"], panel["scale"]
            rows["firm"] |= known

    def settling(self, scores: Floats) -> Ints:
        return VERDICT_AGE * (np.abs(scores) > DETECTION.unusual)

    def least(self, usual: Floats, limits: Thresholds) -> Floats:
        usual, most = np.abs(usual), min(limits.delay_ms, Thresholds.delay_ms)
        return np.maximum(2 * DETECTION.resolution * usual, np.minimum(usual / 4, most)) + 1e-6

    def panel(self, drawn: Ints, rows: Rows, felt: list[Change], old: Change | None) -> Rows:
        panel = _blank_panel(drawn, rows)
        probes, before = Probes.of(self.network, panel["at"]), np.zeros(len(panel), ROW)
        before["value"] = np.nan
        self.expect(probes, felt, before, Thresholds())
        # What was expected of the probes that were made dates from before the model could move.
        probed, first = np.unique(rows["at"], return_index=True)
        place = find(probed, panel["at"])
        before[place >= 0] = rows[first[place[place >= 0]]]
        panel["calm"], panel["scale"] = before["usual"], before["scale"]
        known, unsure = np.isfinite(panel["calm"] + panel["scale"]), np.zeros(len(panel), bool)
        for change in (c for c in felt if c is not old and not before["firm"].all()):
            # Here the model alone speaks, and it has probably followed an older change.
            share = change.cause.share(probes) * ~before["firm"]
            unsure |= share != 0
            if change.gone is None and not change.is_young(int(rows["epoch"][-1])):
                panel["calm"] -= change.size * share
        sure = known & ~unsure
        return panel[sure if sure.sum() >= DETECTION.sample else known]


class LossWatch(Watch):
    """It takes every probe: one that gives only a delay, or no reply, counts as one packet."""

    metric, wild_score = "loss", DETECTION.unusual

    def evidence(self, rows: Rows) -> Evidence:
        return LossEvidence(self.network, rows, self.wild)

    def expect(self, probes: Probes, felt: list[Change], rows: Rows, limits: Thresholds) -> None:
        # Heavy loss is never usual, however long it has lasted.
        most = max(limits.critical_loss, limits.loss) / 2
        overall = (self.tally[3] + most) / (self.tally[2] + 1)
        # Rare losses leave any one estimate too low as often as not, so the highest is taken.
        usual = np.fmax(self.reference(probes.at)[0], overall)
        usual = np.maximum(usual, self.readings.shrunk_means(probes.at))
        for change in felt:
            crossing = change.cause.share(probes) != 0
            usual[crossing] = np.minimum(usual[crossing], change.panel["calm"].min(initial=1))
        rows["usual"] = np.clip(usual, min(DETECTION.resolution**2, most), most)

    def least(self, usual: Floats, limits: Thresholds) -> Floats:
        return np.full(len(usual), min(limits.loss, Thresholds.loss))

    def settling(self, scores: Floats) -> Ints:
        # No one probe shows a slight loss, so none may raise the baseline while it is gathered.
        crowded = len(scores) > _MOST_ROWS / 2
        return np.full(len(scores), VERDICT_AGE if crowded else DETECTION.window - 1)

    def remember(self, rows: Rows, epoch: int) -> None:
        super().remember(rows[rows["firm"]], epoch)

    def panel(self, drawn: Ints, rows: Rows, felt: list[Change], old: Change | None) -> Rows:
        panel, first = _blank_panel(drawn, rows), rows["epoch"] <= rows["epoch"][0] + 1
        panel["calm"] = np.median(rows["usual"][first]) if old is None else old.panel["calm"][0]
        return panel


def _blank_panel(drawn: Ints, rows: Rows) -> Rows:
    at = np.union1d(drawn, rows["at"][-len(drawn) // 4 - 1 :])
    panel = np.zeros(len(at), PANEL)
    panel["at"], panel["seen"] = at, np.nan
    return panel
