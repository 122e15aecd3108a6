"""One epoch of one metric: follow its changes, search for more, and ask for the next probes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from netkrig.monitor.alerts import probing
from netkrig.monitor.alerts.causes import Probes
from netkrig.monitor.alerts.change import COOLING, YOUNG, Change
from netkrig.monitor.alerts.evidence import Evidence, Rows
from netkrig.monitor.alerts.families import Family
from netkrig.monitor.alerts.incidents import Incidents
from netkrig.monitor.alerts.matching import Matcher
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.monitor.alerts.proof import Verdict, judge, paths_wanted
from netkrig.monitor.alerts.search import Finding, search
from netkrig.monitor.alerts.watch import VERDICT_AGE, Watch
from netkrig.network.lookup import find
from netkrig.types import Flags, Floats, Ints

Followed = dict[Change, tuple[Floats, Floats]]
"""For each change that stands: each probe's share of it, and what the other changes add."""
_LEAST_PRIORITY = 0.7
"""A fainter sign in delay is worth less than the probe that it would displace."""
_MOST_SAMPLED = 24
"""The most shared causes that are followed up in one epoch."""


@dataclass
class Review:
    watch: Watch
    incidents: Incidents
    epoch: int
    time: float
    budget: int
    planned: bool
    """Whether the prober does as it is asked."""
    chance: probing.Chance
    rng: np.random.Generator

    def run(self, rows: Rows, families: list[Family]) -> list[Rows]:
        """Take an epoch's probes; return the requests for the next."""
        watch, epoch, limits = self.watch, self.epoch, self.incidents.thresholds
        probes = Probes.at_rows(watch.network, rows)
        watch.expect(probes, self.incidents.felt(watch.metric, epoch), rows, limits)
        followed = self._follow(probes, rows)
        told = np.isfinite(rows["usual"] + rows["scale"])
        watch.add(rows[told], epoch)

        evidence = watch.evidence(watch.window)
        matcher = Matcher(watch, self.incidents, evidence, epoch, self.time, self.rng)
        covered, scores = matcher.allow_for_changes(), evidence.scores()
        least = watch.least(evidence.usual, limits)
        findings = search(evidence, families, epoch, least)
        self._measure(followed, rows, findings, evidence)
        asked = self._place(findings, matcher, (scores > watch.wild_score) & ~covered)

        age = np.where(covered, -1, epoch - watch.window["epoch"])
        watch.count(watch.window[age == VERDICT_AGE], scores[age == VERDICT_AGE])
        calm = age == watch.settling(scores)
        watch.remember(np.concatenate([watch.window[calm], rows[~told]]), epoch)
        return asked + self._checks()

    def _follow(self, probes: Probes, rows: Rows) -> Followed:
        present = self.incidents.present(self.watch.metric)
        shares = [change.cause.share(probes) for change in present]
        # A change that may have gone is not taken off the readings of the others.
        effects = [c.size * share * (not c.doubt) for c, share in zip(present, shares, strict=True)]
        total, followed = np.sum(effects, axis=0), {}
        for change, share, effect in zip(present, shares, effects, strict=True):
            if change.follow(rows, share, total - effect):
                self.incidents.close(change, "repaired", self.epoch, self.time)
            elif self._is_normal(change):
                self.incidents.close(change, "accepted", self.epoch, self.time)
                self.watch.forget(change)
            else:
                followed[change] = share, total - effect
        return followed

    def _measure(
        self, followed: Followed, rows: Rows, findings: list[Finding], evidence: Evidence
    ) -> None:
        """Size each change by the probes that show no step in delay of another shared cause."""
        shared = [f for f in findings if evidence.timed and f.cause.listed is None]
        taken = {f: np.isin(rows["at"], evidence.rows["at"][f.rows]) for f in shared if followed}
        for change, (share, others) in followed.items():
            theirs = [taken[f] for f in shared if change.suspects[0] not in f.cause.names]
            change.measure(rows, share * ~np.any(theirs, axis=0), others)

    def _is_normal(self, change: Change) -> bool:
        lasted = self.time - change.since > self.incidents.thresholds.accept_after_s
        # The baseline that a restart leaves may hold an unproven rise, whose end is then a fall.
        restored = self.watch.reference.restored
        lasted |= change.size < 0 < restored and change.onset - restored < 2 * COOLING
        lasted &= self.epoch - change.raised >= COOLING
        return lasted and change.metric == "delay" and not change.doubt

    def _place(self, findings: list[Finding], matcher: Matcher, wild: Flags) -> list[Rows]:
        """Hand on what is proven, and ask for the probes that the rest need."""
        young, asked, sampled = matcher.continuations(findings), [], 0
        for finding in findings:
            # A prober that picks its own paths may never give a fair sample.
            waived = not self.planned and finding.onset <= self.epoch - YOUNG
            wanted = 1 if waived else paths_wanted(finding, matcher.evidence, self.budget)
            verdict = judge(finding, matcher.evidence, wild, wanted)
            if not verdict.alive or (finding not in young and matcher.is_recovery(finding)):
                continue
            worth = partial(self._worth, finding.size)
            if verdict.proven:
                matcher.take(finding, verdict, young.get(finding))
            if verdict.proven or finding in young:
                at = probing.telling_sample(finding, verdict.paths, worth, self.rng)
                asked.append(probing.requests(at, finding.cause, probing.PRESSING / 2))
            elif priority := self._priority(finding, verdict, matcher.evidence):
                at = verdict.paths[:1]
                if finding.cause.family != "path" and (sampled := sampled + 1) <= _MOST_SAMPLED:
                    fair = probing.fair_sample(finding, verdict.paths, worth, self.rng)
                    at = np.append(at[: len(verdict.paths) == 1], fair)
                    if verdict.epochs < 2 and matcher.evidence.timed:
                        # Most first signs are spikes, so one gets only a second look.
                        sure = self.watch.wild <= DETECTION.restless
                        at = at[: 1 + round(priority * (1 + sure))]
                asked.append(probing.requests(at, finding.cause, priority))
        return asked

    def _worth(self, size: float, index: Ints) -> Floats:
        """Return the chance that a probe of each path tells whether it has changed by `size`."""
        if self.watch.metric == "loss":
            return np.maximum(self.chance(index), 0.8)  # No reply is an answer too.
        noisy = self.watch.readings(index, self.watch.wild).spread > abs(size) / 3
        return self.chance(index) * np.where(noisy, 0.3, 1)

    def _priority(self, finding: Finding, verdict: Verdict, evidence: Evidence) -> float:
        usual = float(np.abs(evidence.usual[finding.rows]).mean())
        severity = self.incidents.thresholds.severity(self.watch.metric, finding.size, usual)
        lone, support = finding.cause.family == "path", finding.support.sum()
        if lone and severity == "info":
            return 0
        if not lone and evidence.timed and verdict.epochs > VERDICT_AGE + 1:
            return 0  # It has had its sample, and its paths disagree.
        if evidence.timed:
            # The longer a path has gone unread, the likelier it is to have changed meanwhile.
            waited = self.watch.readings.waited(verdict.paths[:1], finding.onset)[0]
            odds = finding.urgency + np.log(waited if lone else DETECTION.sample)
            priority = odds / DETECTION.proof
        elif lone:
            priority = min(support / DETECTION.proof, 1) * (1 + verdict.epochs / 4)
        else:
            priority = 2 * support / DETECTION.proof
        minor = severity == "info" or (
            finding.cause.family == "group" and support < 4 * DETECTION.proof
        )
        priority = min(priority, probing.PRESSING) * (0.5 if minor else 1)
        return float(priority * (priority > _LEAST_PRIORITY * evidence.timed))

    def _checks(self) -> list[Rows]:
        asked = []
        for change in self.incidents.felt(self.watch.metric, self.epoch):
            if change.gone is None:
                asked.append(probing.checks(change, self.epoch, self.chance, self.rng))
            elif change.ended == "repaired" and change.metric == "delay":
                # While the model lags, only a path with a calm reading can show that it is back.
                at = change.panel["at"]
                if 2 * (find(self.watch.readings.at, at) < 0).sum() > len(at):
                    asked.append(probing.requests(self.rng.permutation(at)[:2], change.cause, 0.4))
        return asked
