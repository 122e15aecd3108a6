"""Which paths and endpoints answer, and which have gone silent."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from netkrig.monitor.alerts.causes import Probes
from netkrig.monitor.alerts.evidence import Rows
from netkrig.network.lookup import find, value_of
from netkrig.network.paths import Paths
from netkrig.results.pathset import PathSet
from netkrig.types import Flags, Floats, Ints

MISSES = 3
"""This many probes in a row with no result make a path, or an end, stale."""
FAILING = np.dtype([("at", np.int64), ("misses", np.int64), ("rate", np.float64)])
"""A path that has failed by itself: its misses in a row, and their fading share of its probes."""
END = np.dtype([("misses", np.float64), ("silent_for", np.float64), ("habit", np.float64)])
"""A node in one role: its misses in a row, the epochs since a result, and how often one came."""
UNPROBED = 0.06
"""The rate of a path that is stale only because its prober was silent."""
_MOST_FAILING = 1 << 16


@dataclass(frozen=True, eq=False)
class Silence:
    """The unanswered probes up to one epoch. It never changes once made."""

    paths: Paths
    ends: Rows
    """(2, nodes): as the end that probes, and as the end that is probed."""
    failing: Rows
    """By ascending position."""
    cut: PathSet
    """The paths of the outages. They are stale, and their failures are held against no end."""
    empty_epochs: int = 0

    @classmethod
    def none(cls, paths: Paths) -> Silence:
        return cls(
            paths, np.zeros((2, len(paths.nodes)), END), np.zeros(0, FAILING), PathSet(paths)
        )

    def after(self, answered: Probes, failed: Probes, silent: Ints, *, unprompted: bool) -> Silence:
        """Add an epoch, in which the nodes `silent` ran no probes.

        The paths of an `unprompted` epoch were not chosen by the monitor.
        """
        ends, nodes = self.ends.copy(), len(self.paths.nodes)
        # A path that fails by itself says little more about its ends when it fails again.
        weight = 1 - self._of_paths(failed.at, "rate")
        blameless = np.isin(failed.src, silent)
        for end, heard_at, failed_at in zip(
            ends, (answered.src, answered.dst), (failed.src, failed.dst), strict=True
        ):
            heard = np.bincount(heard_at, minlength=nodes) > 0
            end["misses"] += np.bincount(failed_at, weight * ~blameless, nodes)
            end["misses"][heard] = 0
            blameless |= end["misses"][failed_at] >= MISSES
            # A prober that picks its own paths is missed by how regularly it used to report.
            end["habit"][heard] += 0.2 * (1 / (end["silent_for"][heard] + 1) - end["habit"][heard])
            end["habit"] *= unprompted
            end["silent_for"] = np.where(heard, 0, end["silent_for"] + 1)
        ends["misses"][0, silent] = np.maximum(ends["misses"][0, silent], MISSES)
        empty = 0 if len(answered.at) else self.empty_epochs + 1
        # A round trip can be probed from its other end, but is stale until it has been.
        unprobed = failed.at[np.isin(failed.src, silent) & self.paths.round_trip]
        failing = self._failing(answered.at, failed.at[~blameless], unprobed)
        return Silence(self.paths, ends, failing, self.cut, empty)

    def _failing(self, answered: Ints, failed: Ints, unprobed: Ints) -> Rows:
        at = np.union1d(self.failing["at"], np.append(failed, unprobed))
        table = np.zeros(len(at), FAILING)
        table["at"] = at
        table[find(at, self.failing["at"])] = self.failing
        back, out = find(at, answered), find(at, failed)
        table["rate"][back[back >= 0]] *= 0.75
        table["misses"][back[back >= 0]] = 0
        table["rate"][out] += 0.3 * (1 - table["rate"][out])
        table["misses"][out] += 1
        left = find(at, unprobed)
        table["rate"][left] = np.where(table["misses"][left] < MISSES, UNPROBED, 0.3)
        table["misses"][left] = np.maximum(table["misses"][left] + 1, MISSES)
        worst = np.argsort(-table["rate"], kind="stable")[:_MOST_FAILING]
        return table[np.sort(worst[table["rate"][worst] > 0.05])]

    def pardoned(self, lost: Probes) -> Silence:
        """Forget the failures of probes whose loss has since been explained."""
        ends = self.ends.copy()
        ends["misses"][0, lost.src] = ends["misses"][1, lost.dst] = 0
        return replace(self, ends=ends, failing=self.failing[~np.isin(self.failing["at"], lost.at)])

    def chance(self, index: Ints) -> Floats:
        """Return the chance that a probe of each path brings a reply."""
        by_end = 0.6 ** np.minimum(self.ends["misses"], 7)
        src, dst = self.paths.ends(index)
        chance = by_end[0, src] * by_end[1, dst]
        if self.paths.round_trip:
            chance = np.maximum(chance, by_end[0, dst] * by_end[1, src])
        return (
            (1 - self._of_paths(index, "rate")) * chance * np.where(self.cut.covers(index), 0.1, 1)
        )

    def epochs(self, index: Ints) -> Floats:
        """Return for how many epochs each stale path has been silent, and 0 for the others."""
        by_end, (src, dst) = self.stale_ends(), self.paths.ends(index)
        silence = np.maximum(by_end[0, src], by_end[1, dst])
        if self.paths.round_trip:
            silence = np.minimum(silence, np.maximum(by_end[0, dst], by_end[1, src]))
        own = np.maximum(self._of_paths(index, "misses"), self.empty_epochs)
        own = np.maximum(own, MISSES * self.cut.covers(index))
        return np.maximum(silence, own * (own >= MISSES))

    def stale(self, index: Ints) -> Flags:
        return self.epochs(index) > 0

    def stale_ends(self) -> Floats:
        """Return the epochs for which each stale end has been silent, else 0: (2, nodes)."""
        misses, silent_for = self.ends["misses"], self.ends["silent_for"]
        missed = (misses >= MISSES) | (silent_for * self.ends["habit"] >= 2 * MISSES)
        # A silent end is asked less often, so a third miss may be long in coming.
        missed |= (misses >= MISSES - 1) & (silent_for >= MISSES)
        return missed * np.maximum(silent_for, 1)

    def stale_share(self) -> Floats:
        """Return the share of each node's paths that are stale."""
        paths, (mute, deaf) = self.paths, self.stale_ends() > 0
        if self.empty_epochs >= MISSES:
            return np.ones(len(mute))
        group, sent, received = mute + 2 * deaf, *np.array([[0, 1, 0, 1], [0, 0, 1, 1]], bool)
        between = sent[:, None] | received
        if paths.round_trip:
            between &= between.T
        own = self.failing["at"][self.failing["misses"] >= MISSES]
        stale = PathSet.union(paths, [PathSet(paths, own, (group, between)), self.cut])
        return stale.degrees() / np.maximum(paths.degrees, 1)

    def _of_paths(self, index: Ints, column: str) -> Floats:
        return value_of(self.failing["at"], self.failing[column], index, 0)
