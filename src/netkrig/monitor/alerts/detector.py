"""The detector as the monitor's cycle sees it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from netkrig.monitor.alerts import probing
from netkrig.monitor.alerts.baseline import Forecast, among
from netkrig.monitor.alerts.causes import Probes
from netkrig.monitor.alerts.change import Change
from netkrig.monitor.alerts.evidence import ROW, Rows
from netkrig.monitor.alerts.families import Family, families
from netkrig.monitor.alerts.groups import nearby_groups
from netkrig.monitor.alerts.incidents import Incidents
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.monitor.alerts.review import Review
from netkrig.monitor.alerts.silence import MISSES, UNPROBED, Silence
from netkrig.monitor.alerts.thresholds import Thresholds
from netkrig.monitor.alerts.watch import DelayWatch, LossWatch, Watch
from netkrig.network.epochs import Epoch
from netkrig.network.labels import Label
from netkrig.network.lookup import find, value_of
from netkrig.network.network import Network
from netkrig.results.pathset import PathSet
from netkrig.types import Flags, Floats, Ints, Metric

Results = Mapping[Metric, Epoch]
_KNOWN = 6
"""The replies, at most two an epoch, before the model is believed about an endpoint's delays."""
_MOST_IMPLIED, _SAMPLED = 10_000, 2_000


class Detector:
    def __init__(self, network: Network, thresholds: Thresholds, seed: int = 0) -> None:
        self.network, self.seed = network, seed
        self.incidents = Incidents(network, thresholds)
        self.delay, self.loss = DelayWatch(network), LossWatch(network)
        self.silence = Silence.none(network.paths)
        self.heard = np.zeros(len(network.nodes), np.int64)
        """How many delays each node has been an end of, until it is known."""
        self.epoch = 0
        self.credit = np.inf
        """The probes that detection has saved up."""
        self.implied = 1.0
        """The packets behind a loss that has no count: as many as the smallest loss implies."""
        self.asked: Rows = np.zeros(0, probing.REQUEST)
        self._families: dict[Metric, list[Family]] = {}

    def required(self, budget: int) -> Ints:
        """Return the paths that must be probed in the next epoch."""
        return np.sort(self._granted(budget)["at"])

    def direction(self, index: Ints) -> tuple[Ints, Ints]:
        """Return the end that probes each path in the next epoch, and the other end."""
        src, dst = self.network.paths.ends(index)
        if not self.network.round_trip:
            return src, dst
        # Every fourth epoch skips a turn, or a path probed in every other one would never turn.
        turned = (src + dst + self.epoch + self.epoch // 4) % 2 == 1
        mute, deaf = self.silence.stale_ends() > 0
        there, back = mute[src] | deaf[dst], mute[dst] | deaf[src]
        turned = np.where(there != back, there, turned)
        turned = np.where(there & back & (mute[src] != mute[dst]), mute[src], turned)
        aimed = self.asked[self.asked["target"] >= 0]
        aimed = aimed[np.lexsort((-aimed["priority"], aimed["at"]))]
        target = value_of(aimed["at"], aimed["target"], index, -1)
        turned = np.where((target == src) | (target == dst), target == src, turned)
        return np.where(turned, dst, src), np.where(turned, src, dst)

    def learn(self, results: Results) -> None:
        """Take a past epoch as calm."""
        self.epoch += 1
        for watch, rows in self._rows(results, np.nan).items():
            some = slice(None, None, 1 + len(rows) // _SAMPLED)
            sample, limits = rows[some], self.incidents.thresholds
            watch.expect(Probes.of(self.network, sample["at"]), [], sample, limits)
            sample = sample[np.isfinite(sample["usual"] + sample["scale"])]
            watch.count(sample, watch.evidence(sample).scores())
            watch.remember(rows, self.epoch)
            if watch is self.delay:
                self._hear(rows)

    def observe(
        self,
        results: Results,
        time: float,
        planned: Ints | None,
        budget: int,
        silent: Collection[str] = (),
    ) -> None:
        """Take an epoch. `planned` is what the prober was asked for, unless it chose for itself."""
        granted = 0 if planned is None else len(self._granted(budget))
        credit = min(self.credit, probing.most_credit(budget)) - granted
        self.credit = credit + probing.allowance(budget)
        self.incidents.shown = self.incidents.next_id - 1
        probed = self._rows(results, time)
        self._note_silence(probed[self.loss], planned, silent)
        self._hear(probed[self.delay])
        self.epoch += 1
        rng, asked = np.random.default_rng([self.seed, self.epoch, 2]), [self._retries()]
        for watch, rows in probed.items():
            rows["epoch"] = self.epoch
            review = Review(
                watch,
                self.incidents,
                self.epoch,
                time,
                budget,
                planned is not None,
                self.silence.chance,
                rng,
            )
            asked += review.run(rows, self._families_of(watch))
        self.incidents.settle(time)
        self.note_outages()
        self.asked = np.concatenate([*asked, self._rechecks()])

    def note_outages(self) -> None:
        """Bring the silence into line with the changes in loss."""
        cut = PathSet.union(self.network.paths, self._outages())
        self.silence = replace(self.silence, cut=cut)
        lost = self.loss.window[self.loss.window["value"] >= 1]
        if len(lost := lost[self._explained(lost, lambda c: c.is_young(self.epoch))]):
            self.silence = self.silence.pardoned(Probes.at_rows(self.network, lost))

    def _explained(self, rows: Rows, among: Callable[[Change], bool]) -> Flags:
        """Mark the probes that cross one of some changes in loss."""
        probes, crossing = Probes.at_rows(self.network, rows), np.zeros(len(rows), bool)
        for change in self.incidents.changes if len(rows) else ():
            if change.metric == "loss" and among(change):
                crossing |= change.cause.share(probes) > 0
        return crossing

    def offer(self, metric: Metric, forecast: Callable[[], Forecast]) -> None:
        """Offer the model's forecast after an epoch. It is made only if it will be kept."""
        watch = self.delay if metric == "delay" else self.loss
        known = self.heard >= _KNOWN
        if watch is self.loss or known[self.network.paths.endpoints].all():
            watch.reference.offer(forecast, every=watch is self.delay)
        else:
            paths = self.network.paths
            watch.reference.offer(lambda: partial(among, forecast(), paths, known), every=True)

    def down(self) -> PathSet:
        """Return the paths that outages cut, and those that have just lost every packet."""
        paths = self.network.paths
        return PathSet.union(paths, [PathSet(paths, self._just_lost()["at"]), self.silence.cut])

    def _outages(self) -> list[PathSet]:
        changes = self.incidents.changes
        return [c.cause.paths for c in changes if c.gone is None and c.kind == "outage"]

    def _just_lost(self) -> Rows:
        """Return the recent probes with a loss of 1 whose paths have not answered since."""
        first, window = self.epoch - MISSES + 1, self.loss.window
        rows = window[np.searchsorted(window["epoch"], first) :][::-1]
        rows = rows[np.isin(rows["at"], rows["at"][(rows["value"] >= 1) & rows["firm"]])]
        rows = rows[np.unique(rows["at"], return_index=True)[1]]
        lost = rows[rows["value"] >= 1]
        for change in self.incidents.changes:
            if change.metric == "loss" and change.gone is not None and change.gone >= first:
                lost = lost[~change.cause.paths.covers(lost["at"]) | (lost["epoch"] >= change.gone)]
        return lost

    def mark_down(self, index: Ints) -> None:
        """Take it that these paths lost every packet in the latest epoch."""
        rows = np.zeros(len(index), ROW)
        rows["at"], rows["src"], rows["dst"] = index, *self.network.paths.ends(index)
        rows["epoch"], rows["value"], rows["scale"], rows["firm"] = self.epoch, 1, 1, True
        rows["usual"] = self.incidents.thresholds.loss
        self.loss.add(rows, self.epoch)
        self.asked = np.concatenate([self.asked, self._rechecks()])

    def _rechecks(self) -> Rows:
        """Ask again for the paths that have just lost every packet, or whose prober was silent."""
        failing, lost = self.silence.failing, self._just_lost()["at"]
        lost = lost[~self.silence.cut.covers(lost)]
        unprobed = failing["at"][failing["rate"] == UNPROBED]
        asked = np.zeros(len(lost) + len(unprobed), probing.REQUEST)
        asked["at"], asked["target"], asked["priority"] = np.append(lost, unprobed), -1, 1
        return asked

    def _hear(self, delays: Rows) -> None:
        replies = np.bincount(np.append(delays["src"], delays["dst"]), minlength=len(self.heard))
        self.heard = np.minimum(self.heard + np.minimum(replies, 2), _KNOWN)

    def _granted(self, budget: int) -> Rows:
        return probing.grant(self.asked, budget, min(self.credit, probing.most_credit(budget)))

    def _rows(self, results: Results, time: float) -> dict[Watch, Rows]:
        """Return each watch's probes: the delays, and what became of every probe's packets."""
        nothing = Epoch(time, np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
        delay, loss = results.get("delay", nothing), results.get("loss", nothing)
        at = np.union1d(delay.index, loss.index)
        rows = np.zeros(len(at), ROW)
        rows["at"], rows["time"], rows["value"], rows["scale"] = at, time, 1, 1
        rows["src"], rows["dst"] = self.direction(at)
        delay, loss = delay.answered(), loss.answered()
        replied, counted = find(at, delay.index), find(at, loss.index)
        delays = rows[replied]
        delays["value"], rows["value"][replied] = delay.values, 0
        least = loss.values[np.isnan(loss.sent) & (loss.values > 0)].min(initial=1)
        self.implied = float(np.clip(np.round(1 / least), self.implied, _MOST_IMPLIED))
        rows["value"][counted], rows["firm"][counted] = loss.values, True
        rows["scale"][counted] = np.where(
            np.isnan(loss.sent), self.implied, np.maximum(loss.sent, 1)
        )
        return {self.delay: delays, self.loss: rows}

    def _note_silence(self, rows: Rows, planned: Ints | None, silent: Collection[str]) -> None:
        answered = rows["at"][rows["value"] < 1]
        failed = np.setdiff1d(
            rows["at"] if planned is None else np.union1d(rows["at"], planned), answered
        )
        lost = rows[rows["value"] >= 1]
        failed = np.setdiff1d(failed, lost["at"][self._explained(lost, lambda c: c.gone is None)])
        nodes = self.network.paths.numbers(silent)
        self.silence = self.silence.after(
            Probes(self.network, answered, *self.direction(answered)),
            Probes(self.network, failed, *self.direction(failed)),
            nodes[nodes >= 0],
            unprompted=planned is None,
        )

    def _retries(self) -> Rows:
        """Ask now and then whether the silent ends are back: a round trip otherwise avoids them."""
        paths, silent_for = self.network.paths, self.silence.stale_ends()
        period = np.where(silent_for < 4 * DETECTION.window, MISSES + 1, DETECTION.window)
        role, node = np.nonzero((silent_for > 0) & (silent_for % period == 0))
        rng = np.random.default_rng([self.seed, self.epoch, 3])
        other = rng.choice(paths.endpoints, (4, len(node)))
        src, dst = np.where(role, other, node), np.where(role, node, other)
        at = paths.locate(src, dst)
        best = ((at >= 0) * (1 + (silent_for[1 - role, other] == 0))).argmax(axis=0)
        asked, each = np.zeros(len(node), probing.REQUEST), np.arange(len(node))
        asked["at"], asked["target"] = at[best, each], dst[best, each]
        asked["priority"] = 1
        return asked[asked["at"] >= 0]

    def _families_of(self, watch: Watch) -> list[Family]:
        network = self.network
        grouped = not (len(network.links) or network.labels) and len(network.paths.endpoints) >= 4
        # The delays by which endpoints are grouped are known ever better at first.
        period = min(1 + self.epoch // 4, DETECTION.window)
        if not self._families or (grouped and watch is self.delay and self.epoch % period == 0):
            groups: list[Label] = nearby_groups(network, self._usual_delays) if grouped else []
            self._families = {
                "delay": families(network, groups, timed=True),
                "loss": families(network, groups, timed=False),
            }
        return self._families[watch.metric]

    def _usual_delays(self, index: Ints) -> Floats:
        own, held = self.delay.readings(index, self.delay.wild).median, self.delay.reference.held
        return np.where(np.isnan(own), held[-1](index)[0], own) if held else own
