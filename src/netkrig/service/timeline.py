"""Turning rows, in whatever order and with whatever times they arrive, into epochs."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from netkrig.network.epochs import Epoch, merge_repeats
from netkrig.network.lookup import value_of
from netkrig.service.config import Config
from netkrig.service.rows import Columns
from netkrig.types import Flags, Floats, Ints, Metric

_MOST_EPOCHS = 100
"""A longer backlog is cut into longer epochs, so that catching up takes a bounded time."""
_LEAST_STEP_S = 1e-3
_MOST_HELD = 1_000_000
"""The most paths whose last probe is remembered. A row older than all of those is not used."""


class Results(NamedTuple):
    """One round of probing."""

    epoch: Epoch
    """In the config's metric."""
    other: Epoch | None
    answered: float
    """The time of the newest reply so far."""


class Timeline:
    """Gives the monitor times that only rise.

    An epoch has the time of its newest row, where a time in the future counts as now. A row from
    before the last epoch joins the next one, unless its path has been measured since.
    """

    def __init__(self, config: Config, state: Floats | None = None) -> None:
        self._config = config
        times: list[float] = [-math.inf] * 4 if state is None else state.tolist()
        # The last epoch's time and when it ran; the newest reply's time and when rows last came.
        self.clock, self._ran, self.answered, self.heard = times[:4]
        self.probed = times[4] if len(times) > 4 else self.answered
        """The time of the newest probe, answered or not."""
        # For each recent run its paths, sorted, and their newest times; none is older than _floor.
        self._latest: deque[tuple[Ints, Floats]] = deque()
        self._floor = self.answered - config.stale_after_s

    def state(self) -> Floats:
        return np.array([self.clock, self._ran, self.answered, self.heard, self.probed])

    def cut(self, rows: Columns, now: float) -> list[Results]:
        """Return the epochs of the rows that have come by `now`: one, unless they are a backlog."""
        if now < self._ran - self._config.interval_s:
            # The machine's clock has been set back, so no earlier time can outrank a new one.
            self._latest, self._floor = deque(), -math.inf
            self.answered, self.probed = min(self.answered, now), min(self.probed, now)
        metric = self._config.metric
        other: Metric = "loss" if metric == "delay" else "delay"
        times = np.minimum(rows.time, now)
        values = {"delay": rows.delay_ms, "loss": rows.loss}
        given = {name: np.isfinite(column) for name, column in values.items()}
        # A row that has only the other metric had a reply, so it is missing data in this one.
        no_reply = (rows.loss == 1) | ~(given["delay"] | given["loss"])
        counts = {metric: given[metric] | no_reply, other: given[other]}

        def epoch(name: Metric, part: Ints) -> Epoch:
            at = part[counts[name][part]]
            return merge_repeats(self.clock, rows.path[at], values[name][at], name, rows.sent[at])

        usable, results = self._usable(rows.path, times), []
        for part in self._rounds(usable, times[usable]):
            newest = times[part].max(initial=-math.inf)
            self._advance(newest, now)
            self.probed = max(self.probed, newest)
            self.answered = times[part][given[metric][part]].max(initial=self.answered)
            second = epoch(other, part) if given[other][part].any() else None
            results.append(Results(epoch(metric, part), second, self.answered))
        self.heard = now if len(times) else self.heard
        return results

    def _usable(self, index: Ints, times: Floats) -> Ints:
        """Return the numbers of the rows to use, and note the newest time of each path."""
        known = np.flatnonzero(index >= 0)
        index, times = index[known], times[known]
        usable = times > self.clock
        paths, place = np.unique(index, return_inverse=True)
        latest = np.full(len(paths), -np.inf)
        np.maximum.at(latest, place, times)
        if len(late := np.flatnonzero(~usable)):
            recent = times[late] >= latest[place[late]] - self._config.interval_s / 2
            usable[late] = recent & ~self._measured_since(index[late], times[late])
        if len(paths):
            self._remember(paths, latest)
        return known[usable]

    def _measured_since(self, index: Ints, times: Floats) -> Flags:
        since, oldest = times < self._floor, times.min()
        for paths, latest in self._latest:
            if latest.max() > oldest:
                since |= value_of(paths, latest, index, -np.inf) > times
        return since

    def _remember(self, paths: Ints, latest: Floats) -> None:
        self._latest.append((paths, latest))
        held = sum(len(paths) for paths, _ in self._latest)
        while len(self._latest) > _MOST_EPOCHS or (held > _MOST_HELD and len(self._latest) > 1):
            paths, latest = self._latest.popleft()
            held, self._floor = held - len(paths), max(self._floor, latest.max())

    def _rounds(self, rows: Ints, times: Floats) -> list[Ints]:
        fresh = times[times > self.clock]
        interval = self._config.interval_s
        if not len(fresh) or np.ptp(fresh) <= 1.5 * interval:
            return [rows]
        length = max(interval, np.ptp(fresh) / _MOST_EPOCHS)
        number = np.round((fresh.max() - np.maximum(times, fresh.min())) / length)
        return [rows[number == one] for one in np.unique(number)[::-1]]

    def _advance(self, newest: float, now: float) -> None:
        if newest > self.clock:
            self.clock = float(newest)
        elif math.isinf(self.clock):
            self.clock = now
        else:
            # Nothing newer has come, but time has passed all the same.
            passed = min(self.clock + now - self._ran, now)
            self.clock = max(passed, self.clock + _LEAST_STEP_S)
        self._ran = now
