"""Explaining a window of probes by steps in as few causes as possible.

Causes whose probes stand out each get a size and an onset. The best are accepted, their steps are
allowed for, and the rest compete again for what is left. This is matching pursuit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from netkrig.monitor.alerts.causes import Cause
from netkrig.monitor.alerts.evidence import Evidence
from netkrig.monitor.alerts.families import Family
from netkrig.monitor.alerts.fitting import Crossings, Fit, fit_steps, paths_hit, plausible, urgency
from netkrig.monitor.alerts.groups import regrouped
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.network.lookup import find
from netkrig.types import Flags, Floats, Ints

_ROUNDS, _MOST_CANDIDATES, _MOST_RIVALS = 4, 100, 16
_FAINT = DETECTION.unusual - 1
"""The least score that is looked into."""
_LEAST_LONE = 10
"""Only the likeliest single paths can be followed up: so many, and an eighth of the probes."""
_LEAST_GROUP = 4
"""Among the many groups, some hold any two or three paths by chance."""


@dataclass(eq=False)
class Finding:
    """A step in one cause."""

    cause: Cause
    size: float
    least: float
    """The smallest size that would be reported."""
    onset: int
    members: int
    """The size of its family: the number of chances that luck had."""
    before: float
    """The share of its probes that looked as changed before the onset."""
    rows: Ints
    """The probes that have crossed it since the onset."""
    share: Floats
    exposed: Floats
    """What each probe shows of a step of 1: its share, less the packets that are lost anyway."""
    changes: Floats
    """The step that each probe implies."""
    masked: Flags
    """The probes in which noise, or a larger change, could hide it."""
    log_ratio: Floats
    support: Floats
    urgency: float = 0
    """The log odds, up to a constant, that it is a step that matters."""
    rivals: list[tuple[Cause, float]] = field(default_factory=list)
    """Other causes of the same probes, likeliest first, with their log odds against this one."""


def search(
    evidence: Evidence, families: Sequence[Family], epoch: int, least: Floats
) -> list[Finding]:
    """Return the steps that explain the evidence, best first, and allow for them in it.

    `least` is the smallest change that matters on each probe.
    """
    before = evidence.bounds.copy()
    findings = _pursue(evidence, families, epoch, least)
    if all(finding.cause.family != "router" for finding in findings):
        return findings
    # Taken one at a time, steps in two links of a router lose to one step in all of it.
    after, evidence.bounds[:] = evidence.bounds.copy(), before
    others = _pursue(evidence, [f for f in families if f.name != "router"], epoch, least)
    if _log_posterior(others) > _log_posterior(findings):
        return others
    evidence.bounds[:] = after
    return findings


def _log_posterior(findings: list[Finding]) -> float:
    return sum(max(f.support.sum() - np.log(f.members) - DETECTION.proof, 0) for f in findings)


def _pursue(
    evidence: Evidence, families: Sequence[Family], epoch: int, least: Floats
) -> list[Finding]:
    age, scores = epoch - evidence.rows["epoch"], evidence.scores()
    if not (np.abs(scores[age < 3]) > _FAINT).any():
        return []
    order, members, signs, crossings = _screen(evidence, families, scores, age)
    sizes = np.array([len(family) for family in families])[order]
    lone = np.array([family.name == "path" for family in families])[order]
    grouped = np.array([family.name == "group" for family in families])[order]
    # One probe's few lost packets say little, so loss is followed up on a weaker sign.
    suspicion = np.log(sizes) - 1 if evidence.timed else np.log(sizes) / 2 - 1
    findings: list[Finding] = []
    spare = _LEAST_LONE + (age == 0).sum() // 8
    open_ = np.ones(len(order), bool)
    for _ in range(_ROUNDS):
        kept = open_[crossings.candidate]
        crossings = Crossings._make(column[kept] for column in crossings)
        if not kept.any():
            break
        fit = fit_steps(evidence, crossings, len(order), age)
        open_ &= fit.total > np.where(lone, 0, suspicion)
        eligible = open_ & plausible(evidence, crossings, fit, lone, signs < 0, least)
        eligible &= ~grouped | (paths_hit(evidence, crossings, fit) >= _LEAST_GROUP)
        # The order of the families settles ties, and nothing more.
        merit = np.where(eligible, fit.total - order / len(families), -np.inf)
        winners, rivals = _winners(crossings, fit, merit, len(age))
        starts = np.searchsorted(crossings.candidate, np.arange(len(order) + 1))
        # Single paths come last, the most urgent first, and only so many can be followed up.
        single, urgent = winners[lone[winners]], urgency(evidence, crossings, fit, lone)
        single = single[np.argsort(-urgent[single], kind="stable")[:spare]]
        spare, found = spare - len(single), []
        for winner in np.append(winners[~lone[winners]], single):
            part = slice(starts[winner], starts[winner + 1])
            finding = _finding(
                evidence,
                families[order[winner]],
                members[winner],
                crossings.row[part],
                crossings.share[part] * signs[winner],
                size=float(fit.size[winner] * signs[winner]),
                onset=epoch - int(fit.age[winner]),
                least=least,
            )
            finding.urgency = float(urgent[winner])
            for rival in rivals.get(winner, [])[:_MOST_RIVALS]:
                if not grouped[rival]:
                    odds = float(fit.total[rival] - fit.total[winner])
                    finding.rivals.append((families[order[rival]].cause(members[rival]), odds))
            found.append(finding)
        for finding in found:
            evidence.allow(finding.rows, finding.size * finding.share, finding.cause.margin)
        findings += found
        open_[winners] = False
        if not len(winners):
            break
    return findings


def _screen(
    evidence: Evidence, families: Sequence[Family], scores: Floats, age: Ints
) -> tuple[Ints, Ints, Floats, Crossings]:
    """Return the family, member and sign of each cause whose latest probes stand out."""
    clipped = np.clip(scores, -2 * DETECTION.unusual, 2 * DETECTION.unusual)
    # The errors of a cause's delays are correlated, and lost packets must be gathered for longer.
    common, spans = (0.1, (1, 3)) if evidence.timed else (0.0, (1, 3, DETECTION.window))
    found, count = [], 0
    for order, family in enumerate(families):
        row, member, share = family.crossings(evidence.probes)
        latest = np.flatnonzero(age[row] < spans[-1])
        members, place = np.unique(member[latest], return_inverse=True)
        best = np.zeros(len(members))
        for span in spans:
            x = share[latest] * (age[row[latest]] < span)
            total, squares, mass = (
                np.bincount(place, w, len(members))
                for w in (x * clipped[row[latest]], x**2, np.abs(x))
            )
            score = total / np.sqrt(squares + common * (mass**2 - squares) + 1e-12)
            if family.name == "path" and evidence.timed:
                # Rows are in order of time, so this leaves each path's last score.
                score[place] = scores[row[latest]]
            if family.name in ("path", "group") or not evidence.timed:
                score = np.maximum(score, 0)
            best = np.where(np.abs(score) > np.abs(best), score, best)
        most = _MOST_CANDIDATES + len(latest) // 2 * (family.name == "path")
        top = np.argsort(-np.abs(best), kind="stable")[:most]
        top = np.sort(top[np.abs(best[top]) > (DETECTION.unusual if evidence.timed else _FAINT)])
        candidate, sign = find(members[top], member), np.sign(best[top])
        kept = np.flatnonzero(candidate >= 0)
        kept = kept[np.argsort(candidate[kept], kind="stable")]
        crossings = count + candidate[kept], row[kept], share[kept] * sign[candidate[kept]]
        found.append((np.full(len(top), order), members[top], sign, *crossings))
        count += len(top)
    orders, members, signs, *columns = map(np.concatenate, zip(*found, strict=True))
    return orders, members, signs, Crossings(*columns)


def _winners(
    crossings: Crossings, fit: Fit, merit: Floats, rows: int
) -> tuple[Ints, dict[int, list[int]]]:
    """Return the candidates that no better one shares a probe with, and the rivals of each."""
    ranked = np.argsort(-merit, kind="stable")
    rank = np.argsort(ranked)
    hit = (fit.support > 0) & np.isfinite(merit[crossings.candidate])
    candidate, row, support = crossings.candidate[hit], crossings.row[hit], fit.support[hit]
    owner = np.full(rows, len(merit))
    np.minimum.at(owner, row, rank[candidate])
    # A candidate's chief is the one that owns most of its support.
    pairs, place = np.unique(candidate * len(merit) + ranked[owner[row]], return_inverse=True)
    claimant, chief = np.divmod(pairs, len(merit))
    part = np.bincount(place, support) / np.bincount(candidate, support)[claimant]
    winners = claimant[(claimant == chief) & (part > DETECTION.majority)]
    # One probe must not be enough to rule a rival out.
    close = merit[claimant] > merit[chief] - 2 * DETECTION.proof
    rivals: dict[int, list[int]] = {}
    for at in sorted(
        np.flatnonzero(close & (claimant != chief) & (part > 0.5)),
        key=lambda at: rank[claimant[at]],
    ):
        rivals.setdefault(chief[at], []).append(claimant[at])
    return winners[np.argsort(rank[winners])], rivals


def _finding(
    evidence: Evidence,
    family: Family,
    member: int,
    rows: Ints,
    share: Floats,
    *,
    size: float,
    onset: int,
    least: Floats,
) -> Finding:
    """Make a finding of a winner, given all the probes that cross it."""
    cause, epochs = family.cause(member), evidence.rows["epoch"]
    if cause.family == "clock" and size < 0:
        cause, size, share = cause.reversed(), -size, -share
    if cause.family == "group":
        every, since = np.arange(len(epochs)), epochs >= onset
        support = evidence.support(evidence.log_ratio(every, np.full(len(every), size)))
        support *= since
        # Groups are only a guess, but moving nodes to fit a few probes would fit any noise.
        if support[rows].sum() > 4 * DETECTION.proof:
            moved = regrouped(cause, evidence.probes, support)
            shares = moved.share(evidence.probes)
            if shares[since].any():
                cause, rows, share = moved, np.flatnonzero(shares), shares[shares != 0]
    early = epochs[rows] < onset
    before = (evidence.excess(rows[early]) / (size * share[early]) > 0.5).sum() / (early.sum() + 10)
    rows, share = rows[~early], share[~early]
    log_ratio, centre = evidence.log_ratio(rows, size * share), evidence.centre[rows]
    exposed = share if evidence.timed else np.maximum(share * (1 - centre), 1e-9)
    return Finding(
        cause,
        size,
        float(least[rows].mean()),
        onset,
        len(family),
        float(before),
        rows,
        share,
        exposed,
        (evidence.value[rows] - centre) / exposed,
        evidence.blur(rows) > np.abs(size * share),
        log_ratio,
        evidence.support(log_ratio),
    )
