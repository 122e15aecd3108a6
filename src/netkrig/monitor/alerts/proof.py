"""Whether a finding has been shown often enough, and on enough paths, to raise an alert."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netkrig.monitor.alerts.change import pooled_loss
from netkrig.monitor.alerts.evidence import Evidence, Rows
from netkrig.monitor.alerts.fitting import MINOR
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.monitor.alerts.search import Finding
from netkrig.types import Flags, Floats, Ints


class Verdict(NamedTuple):
    alive: bool
    """Whether its latest probes still show it."""
    proven: bool
    size: float
    """A cautious estimate."""
    start: int
    """The epoch since which it has shown with no long gap."""
    paths: Ints
    """Those that show it, the clearest first."""
    epochs: int
    """How many have shown it."""


def judge(finding: Finding, evidence: Evidence, wild_rows: Flags, least_paths: int) -> Verdict:
    """`wild_rows` marks the probes that look changed with no alert."""
    rows, lone = evidence.rows[finding.rows], finding.cause.family == "path"
    epochs, when = np.unique(rows["epoch"], return_inverse=True)
    paths, which = np.unique(rows["at"], return_inverse=True)
    support = evidence.support(finding.log_ratio, _background(finding, evidence, wild_rows))
    by_epoch = np.bincount(when, support)
    if evidence.timed and finding.cause.links is not None:
        # The probes of one epoch share the link's noise, so they say no more than the clearest.
        clearest = np.zeros(len(epochs))
        np.maximum.at(clearest, when, support)
        by_epoch = np.minimum(by_epoch, clearest)
    by_path = np.bincount(which, finding.support)
    shown = paths[np.argsort(-by_path)[: (by_path > 0).sum()]]
    # No one epoch may carry the proof: that would be a spike.
    total = np.minimum(by_epoch, (1 if evidence.timed else 3) * np.sort(by_epoch)[-2:][0]).sum()
    strong = total >= np.log(finding.members) + DETECTION.proof
    if evidence.timed:
        size, held = _lasting_size(finding, rows, evidence.wild, several=len(shown) > 1)
        alive = len(held) > 0
    else:
        held, alive = epochs[by_epoch > 0], by_epoch[-1] > np.log(DETECTION.spared) / 2
        lasting = by_epoch[-1] > 0 and len(held) >= 2 + (len(shown) < 2)
        packets = rows["scale"] * finding.exposed
        size = max(pooled_loss(finding.changes, packets), 0) if lasting else 0
    proven = strong and size and (lone or len(shown) >= least_paths)
    # Nothing is known of a long gap between two readings.
    start = held[np.append(-1, np.flatnonzero(np.diff(held) > 3))[-1] + 1] if len(held) else 0
    return Verdict(bool(alive and len(shown)), bool(proven), size, int(start), shown, len(held))


def _background(finding: Finding, evidence: Evidence, wild_rows: Flags) -> Floats:
    """Return, for each of a finding's probes, the share of the epoch's others that look changed.

    It is 0 unless that share is far above the usual one, as it is in network-wide jitter.
    """
    when, others = evidence.rows["epoch"] - evidence.rows["epoch"].min(), np.ones(len(wild_rows))
    others[finding.rows] = 0
    share = np.bincount(when, wild_rows * others) / (np.bincount(when, others) + DETECTION.sample)
    return (share * (share > evidence.wild + 1 - DETECTION.majority))[when[finding.rows]]


def _lasting_size(
    finding: Finding, rows: Rows, wild: float, *, several: bool
) -> tuple[float, Ints]:
    """Return a step in delay, or 0 unless it has lasted; and the latest epochs that all show it."""
    changes, told = finding.changes, ~finding.masked
    high = changes / finding.size > 0.5
    epochs, when = np.unique(rows["epoch"][told], return_inverse=True)
    failed = np.flatnonzero(2 * np.bincount(when, high[told]) < np.bincount(when))
    held = epochs[np.append(-1, failed)[-1] + 1 :]
    if len(held) < 2:
        return 0, held
    run = rows["epoch"] >= held[0]
    noise = DETECTION.unusual * np.median((rows["scale"] / np.abs(finding.share))[told & run])
    wanted = 2 + (wild > DETECTION.restless or abs(finding.size) < 1.5 * noise) + (not several)
    if finding.cause.family == "path":
        # So many spikes in a row are not expected of any path.
        wanted = int(np.clip(np.ceil(np.log(finding.members) / -np.log(wild)), 3, 5))
    if len(held) < wanted:
        return 0, held

    def vote(these: Flags) -> float:
        """Return the share of paths that are high, each with one vote."""
        which = np.unique(rows["at"][these], return_inverse=True)[1]
        return float(np.mean(np.bincount(which, high[these]) / np.bincount(which)))

    sizes = [np.median(changes[told & (rows["epoch"] == epoch)]) for epoch in held[-wanted:]]
    size = float(np.median([*sizes, min(sizes, key=abs)]))
    size = min(size, finding.size, key=abs)
    # Neither paths too noisy to tell nor those that often spike may tip the balance.
    agreed = vote(told & run) >= DETECTION.majority and vote(run) > max(0.55, 0.35 + finding.before)
    # Where noise alone can reach the least size, some drift would pass for a step.
    least = max(np.hypot(noise, finding.least / MINOR), finding.least)
    least *= MINOR if size < 0 or finding.cause.family == "path" else 1
    return size * bool(agreed and abs(size) >= least), held


def paths_wanted(finding: Finding, evidence: Evidence, budget: int) -> int:
    """Return on how many paths a cause must show. A small budget cannot pay for many."""
    cause, most = finding.cause, min(DETECTION.sample, max(budget // 2, 2))
    if cause.family == "group":
        return min(2 * most, len(cause.paths) * 3 // 4)
    if cause.links is None and evidence.timed:
        return min(most, len(cause.paths) // 2 + 1)
    # Some links carry one path alone.
    alone = any(rival.family == "path" for rival, _ in finding.rivals) and len(cause.paths) == 1
    return 1 if alone else 2
