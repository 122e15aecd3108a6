"""What a proven finding is: a better account of a change, more of one, its end, or a new one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from netkrig.monitor.alerts.causes import Cause, Probes, cause_named
from netkrig.monitor.alerts.change import COOLING, REMEMBERED, YOUNG, Change
from netkrig.monitor.alerts.evidence import Evidence
from netkrig.monitor.alerts.families import path_cause
from netkrig.monitor.alerts.incidents import Incidents
from netkrig.monitor.alerts.opening import change_of, suspects_of
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.monitor.alerts.proof import Verdict
from netkrig.monitor.alerts.search import Finding
from netkrig.monitor.alerts.watch import VERDICT_AGE, Watch
from netkrig.network.lookup import value_of
from netkrig.types import Flags, Floats

_PANEL = 128
_ACCOUNT = ("cause", "suspects", "tied", "size", "reach", "panel", "first", "peak", "recent")
"""What a better account of a change replaces."""


@dataclass
class Matcher:
    watch: Watch
    incidents: Incidents
    evidence: Evidence
    epoch: int
    time: float
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self._shares: dict[Cause, Floats] = {}

    def allow_for_changes(self) -> Flags:
        """Widen what is expected across the known changes; mark the probes that cross one."""
        evidence = self.evidence
        covered = np.zeros(len(evidence.rows), bool)
        for change in self.incidents.felt(self.watch.metric, self.epoch):
            rows = np.flatnonzero(share := self._share(change.cause))
            covered[rows] |= change.gone is None
            if change.is_refined(self.epoch) or not len(rows):
                continue
            last = self.epoch if change.gone is None else change.gone
            shown = evidence.rows["epoch"][rows] <= last + COOLING * (change.ended == "accepted")
            evidence.allow(rows, change.size * share[rows] * shown, change.margin)
            if evidence.timed:
                # The model may have followed the change, and not yet its end.
                rows = rows[~evidence.rows["firm"][rows]]
                reach = np.copysign(change.margin * change.peak, change.size)
                evidence.widen(rows, -reach * share[rows])
        return covered

    def continuations(self, findings: list[Finding]) -> dict[Finding, Change]:
        """Pair each young change with the finding that holds most nearly the same probes."""
        pairs = []
        for change in (change for change in self._present() if change.is_refined(self.epoch)):
            held = self._share(change.cause) != 0
            count = (held & (self.evidence.rows["epoch"] >= change.onset)).sum()
            for finding in findings:
                if finding.size * change.size > 0 and (common := held[finding.rows].sum()):
                    named = change.suspects[0] in finding.cause.names
                    pairs.append((named + common / max(count, len(finding.rows)), finding, change))
        paired: dict[Finding, Change] = {}
        for likeness, finding, change in sorted(pairs, key=lambda pair: -pair[0]):
            if likeness > 1 / 3 and finding not in paired and change not in paired.values():
                paired[finding] = change
        return paired

    def is_recovery(self, finding: Finding) -> bool:
        """Say whether a finding only undoes a change of the other sign."""
        for change in self.incidents.changes:
            if (
                change.metric != "delay"
                or not self.evidence.timed
                or change.size * finding.size > 0
            ):
                continue
            if finding.size > 0:
                undone = change.suspects[0] in finding.cause.names and (
                    change.gone is None or self._is_return(finding, change)
                )
            else:
                since = 0 if change.gone is None else self.epoch - change.gone
                undone = since < REMEMBERED or change.ended == "accepted"
            if undone and self._inside(finding, change) > 0.5:
                return True
        return False

    def _is_return(self, rise: Finding, fall: Change) -> bool:
        """Say whether a rise only leads back to what the paths read before a repaired fall."""
        rows = self.evidence.rows[rise.rows]
        above = rows["value"] - value_of(fall.panel["at"], fall.panel["calm"], rows["at"], np.nan)
        back = (above < rise.size / 2).sum() > (above >= rise.size / 2).sum()
        return bool(back) and fall.ended == "repaired" and rise.onset <= (fall.gone or 0)

    def take(self, finding: Finding, verdict: Verdict, young: Change | None) -> None:
        """Take a proven finding, which may continue a `young` change."""
        cause = finding.cause
        if cause.family == "from" and cause.network.round_trip:
            return  # Others reach the site, so it is its prober that has failed.
        if young is None:
            if self._is_reportable(finding, verdict):
                self._place(finding, verdict)
        elif self.evidence.timed and _is_same(cause, young.cause):
            young.suspects, young.tied = suspects_of(finding, cause)
        elif self.evidence.timed and not (
            0.5 < verdict.size / young.first * np.sign(young.size) < 2
            and finding.onset <= young.onset + 1
        ):
            return  # A later or unlike step, as jitter makes, is no better account of this one.
        elif self.evidence.timed and any(
            later.onset > young.onset + 1 and self._inside(finding, later) > 0.5
            for later in self._present()
        ):
            return  # Nor is one that was fitted through a later change.
        elif all(c is young or c.suspects[0] != cause.names[0] for c in self._present()):
            self._recast(young, finding, verdict, cause)
            self._supersede(young)

    def _is_reportable(self, finding: Finding, verdict: Verdict) -> bool:
        rows = self.evidence.rows[finding.rows]
        if finding.cause.family == "path":
            usual = float(np.abs(rows["usual"]).mean())
            return (
                self.incidents.thresholds.severity(self.watch.metric, verdict.size, usual) != "info"
            )
        if not self.evidence.timed:
            return True
        if firm := np.sign(np.trunc(finding.support[rows["firm"]])).sum():
            return bool(firm > 0)
        if finding.size < 0 and self.incidents.felt("delay", self.epoch):
            return False  # A model that follows one change may overshoot on other paths.
        # What has never been measured cannot have changed: the model's guess was wrong.
        window = self.evidence.rows
        before = window[(window["epoch"] < finding.onset) & (self._share(finding.cause) != 0)]
        if len(before) or finding.cause.block is None:
            same = np.abs(before["value"] - before["usual"]) < abs(finding.size) / 2
            return 2 * same.sum() > len(before)
        read = self.watch.readings.table
        earlier = read[read["epoch"] < finding.onset - YOUNG]
        return bool(finding.cause.paths.covers(earlier["at"]).any())

    def _place(self, finding: Finding, verdict: Verdict) -> None:
        cause, lone = finding.cause, finding.cause.family == "path"
        alike = [change for change in self._present() if change.size * finding.size > 0]
        for change in alike:
            if change.suspects[0] in cause.names:
                # A much smaller step on more paths must not replace the one that is known.
                large = change.cause.listed is not None or abs(verdict.size) > change.first / 2
                if large and self._inside(finding, change) < DETECTION.majority:
                    if change.cause.back == cause.back == 0:
                        cause = cause_named(cause.network, change.suspects[0]) or cause
                    self._recast(change, finding, verdict, cause)
                return
        if lone and any(self._explains(change, finding) for change in alike):
            return
        for change in alike:
            # Some paths may suffer more from a cause than others, as detours do.
            together = abs(finding.onset - change.onset) <= 2
            together &= change.cause.family not in ("all", "label")
            if (together or (lone and change.reroute)) and self._inside(finding, change) > 0.9:
                if lone and change.cause.links is not None and not change.reroute:
                    # A link treats all alike, but a reroute takes some epochs to show as one.
                    if self.epoch - change.raised <= VERDICT_AGE:
                        return
                    continue
                change.widest = max(change.widest, 1.5 * (1 + verdict.size / change.size))
                return
        new = self._change(finding, verdict, cause)
        if not (lone and any(self._extend(change, new) for change in alike)):
            self.incidents.open(new)
            self._supersede(new)

    def _explains(self, change: Change, path: Finding) -> bool:
        """Say whether a path shows no more than a change that the search was left to find again.

        It can miss one that the model has followed, as after a restart.
        """
        rows, share = self.evidence.rows[path.rows], self._share(change.cause)[path.rows[0]]
        rise, added = np.median(rows["value"] - rows["usual"]), change.size * share
        return change.is_refined(self.epoch) and bool(0 < rise <= change.margin * added)

    def _recast(self, change: Change, finding: Finding, verdict: Verdict, cause: Cause) -> None:
        new = self._change(finding, verdict, cause, change)
        for name in _ACCOUNT:
            setattr(change, name, getattr(new, name))
        change.evidence = new.evidence

    def _supersede(self, wider: Change) -> None:
        """End the young changes that have turned out to be parts of a wider one."""
        for change in self._present() if wider.cause.listed is None else ():
            together = change.is_young(self.epoch) and wider.onset <= change.onset + 1
            if change is not wider and together and _similar(change, wider):
                probes = Probes.of(self.watch.network, change.panel["at"])
                if np.mean(wider.cause.share(probes) != 0) > DETECTION.majority:
                    self.incidents.supersede(change, wider, self.epoch, self.time)

    def _extend(self, change: Change, path: Change) -> bool:
        """Add one path to a like change of other paths of one of its ends, if this is one."""
        if not _similar(change, path) or self.epoch - change.raised > REMEMBERED or change.ended:
            return False
        if (cause := _extended(change.cause, path.cause)) is None or not self._joined(
            change, cause
        ):
            return False
        if cause.listed is not None:
            if any(c is not change and c.suspects[0] == cause.names[0] for c in self._present()):
                return False
            change.suspects, change.tied = list(cause.names), len(cause.names)
        panel = np.concatenate([change.panel, path.panel])
        change.cause, change.panel = cause, panel[np.unique(panel["at"], return_index=True)[1]]
        return True

    def _joined(self, change: Change, wider: Cause) -> bool:
        """Say whether most of the paths that `wider` adds have read high since the change began."""
        added = (self._share(wider) != 0) & (self._share(change.cause) == 0)
        rows = self.evidence.rows[added & (self.evidence.rows["epoch"] > change.onset)]
        rows = rows[np.unique(rows["at"], return_index=True)[1]]
        return 2 * int((rows["value"] - rows["usual"] > change.size / 3).sum()) >= len(rows)

    def _change(
        self, finding: Finding, verdict: Verdict, cause: Cause, old: Change | None = None
    ) -> Change:
        felt = self.incidents.felt(self.watch.metric, self.epoch)
        rows = self.evidence.rows[finding.rows]
        panel = self.watch.panel(cause.sample(_PANEL, verdict.paths, self.rng), rows, felt, old)
        return change_of(self.watch.metric, finding, verdict, cause, rows, panel, self.epoch)

    def _present(self) -> list[Change]:
        return self.incidents.present(self.watch.metric)

    def _share(self, cause: Cause) -> Floats:
        if cause not in self._shares:
            self._shares[cause] = cause.share(self.evidence.probes)
        return self._shares[cause]

    def _inside(self, finding: Finding, change: Change) -> float:
        """Return the share of a finding's probes that cross a change."""
        return float(np.mean(self._share(change.cause)[finding.rows] != 0))


def _extended(cause: Cause, path: Cause) -> Cause | None:
    """Return a group or a list of paths with one path more, if it has an end of that path."""
    network = cause.network
    assert path.listed is not None
    src, dst = (int(end[0]) for end in network.paths.ends(path.listed))
    if cause.family == "group" and cause.block:
        sources, targets = (nodes.copy() for nodes in cause.block)
        if cause.back and (targets[src] or sources[dst]):
            src, dst = dst, src
        if not (sources[src] or targets[dst]):
            return None
        sources[src] = targets[dst] = True
        return replace(cause, block=(sources, targets))
    if cause.listed is None:
        return None
    listed = np.union1d(cause.listed, path.listed)
    ends = np.array(network.paths.ends(listed))
    common = [network.nodes[node] for node in (src, dst) if (ends == node).any(axis=0).all()]
    if len(common) == 1:
        return Cause(network, "paths", (common[0],), listed=listed)
    return path_cause(network, listed) if common else None


def _is_same(first: Cause, second: Cause) -> bool:
    return (first.family, first.names, first.back) == (
        second.family,
        second.names,
        second.back,
    ) and (first.block is None or np.array_equal(first.block, second.block or ()))


def _similar(first: Change, second: Change) -> bool:
    return 0.5 < first.size / second.size < 2
