"""The monitor made durable: fed from the store, saved to it and resumed from it."""

from __future__ import annotations

import io
import logging
import math
from collections.abc import Collection
from time import perf_counter, time
from typing import Any
from zipfile import BadZipFile

import numpy as np

from netkrig.errors import InputError
from netkrig.formats.measurements import read_measurements
from netkrig.kriging.estimate import Estimate
from netkrig.monitor.core import MonitorCore
from netkrig.network.epochs import split_epochs
from netkrig.network.types import Pair
from netkrig.service.inputs import Inputs
from netkrig.service.rows import Row, locate
from netkrig.service.store import Store
from netkrig.service.timeline import Timeline
from netkrig.service.view import Trail, View, settle

log = logging.getLogger(__name__)

_MOST_ROWS = 250_000
"""The most rows taken into memory for one run."""
_SNAPSHOT_EPOCHS = 20
_SNAPSHOT_WORK_S = 10.0
"""A snapshot is due after that many epochs, or once they have taken this long to compute."""
_MOST_REPLAYED = 300


class DurableMonitor:
    """Only one thread may call its methods. Any thread may read `plan`, `view` and `trail`.

    A snapshot holds the state from before an epoch and is saved after it. A restart therefore
    always has an epoch to run again, and comes back with the estimates that it had.
    """

    def __init__(self, inputs: Inputs, store: Store) -> None:
        self._inputs, self._store = inputs, store
        self._monitor = self._new_monitor(inputs)
        self._timeline = Timeline(inputs.network.paths, inputs.config)
        self._epoch = self._last_row = 0
        self._unsaved_epochs, self._unsaved_s = 0, math.inf
        self.learned = 0
        """The last epoch that the snapshot holds."""
        self.trail = Trail(inputs.network.paths)
        self.view: View | None = None
        self._resume()
        self.plan: list[Pair] = self._monitor.next_paths()

    @property
    def heard(self) -> float:
        """When rows last came."""
        return self._timeline.heard

    def has_rows(self) -> bool:
        return bool(self._store.rows(self._last_row, 1))

    def save_soon(self) -> None:
        self._unsaved_s = math.inf

    def run(self, now: float, silent: Collection[str] = ()) -> None:
        """Run an epoch on the rows stored since the last one. `silent` sites run no probes."""
        due = self._unsaved_epochs >= _SNAPSHOT_EPOCHS or self._unsaved_s > _SNAPSHOT_WORK_S
        before, snapshot = self._epoch, self._snapshot() if due else None
        view = self._take(self._store.rows(self._last_row, _MOST_ROWS), now, silent)
        self.plan = self._monitor.next_paths()
        self.view = view
        mean = view.mean.value, view.mean.low, view.mean.high
        run = self._store.record(now, self._last_row, self._timeline.clock, mean, view.alerts)
        self._epoch = run.id
        if snapshot:
            self._store.save_snapshot(before, snapshot)
            self.learned, self._unsaved_epochs, self._unsaved_s = before, 0, 0.0

    def reconfigure(self, inputs: Inputs) -> None:
        """Take a new network and settings, and keep what has been learned; or change nothing."""
        monitor = self._new_monitor(inputs)
        monitor.restore(self._monitor.snapshot())
        self.plan = monitor.next_paths()
        paths = inputs.network.paths
        if paths != self.trail.paths:
            self.trail = Trail(paths)
        self._timeline = Timeline(paths, inputs.config, self._timeline.state())
        self._inputs, self._monitor = inputs, monitor
        self.save_soon()
        if estimate := monitor.estimate:
            self.view = self._show(estimate, 0, [], ())

    @staticmethod
    def _new_monitor(inputs: Inputs) -> MonitorCore:
        config = inputs.config
        return MonitorCore(
            inputs.network,
            config.budget,
            metric=config.metric,
            level=config.level,
            seed=config.seed,
        )

    def _take(self, numbered: list[tuple[int, Row]], now: float, silent: Collection[str]) -> View:
        started = perf_counter()
        rows = [row for _, row in numbered]
        # First of all, so that rows on which the monitor fails are not tried for ever.
        self._last_row = numbered[-1][0] if numbered else self._last_row
        for epoch in self._timeline.cut(rows, now):
            estimate = self._monitor.step(epoch)
        paths = self._inputs.network.paths
        lost = locate([row for row in rows if row.loss == 1], paths)
        down = paths.pairs(np.intersect1d(lost, epoch.index[np.isnan(epoch.values)]))
        view = self._show(estimate, len(epoch.index), down, silent)
        self._unsaved_epochs += 1
        self._unsaved_s += perf_counter() - started
        return view

    def _show(
        self, estimate: Estimate, probed: int, down: list[Pair], silent: Collection[str]
    ) -> View:
        paths = estimate.network.paths
        unprobed = np.isin(paths.ends()[0], paths.numbers(silent)) if silent else None
        estimate = settle(estimate, unprobed)
        self.trail.add(self._timeline.clock, estimate)
        return View(
            estimate,
            estimate.mean(),
            {name: estimate.contrast(group) for name, group in self._inputs.groups.items()},
            answered=self._timeline.answered,
            probed=probed or (self.view.probed if self.view else 0),
            down=list(dict.fromkeys(estimate.down + down)),
            coverage=self._monitor.coverage,
            notes=tuple(dict.fromkeys(estimate.notes + self._monitor.notes)),
        )

    def _snapshot(self) -> bytes:
        arrays: dict[str, Any] = {
            f"monitor.{name}": array for name, array in self._monitor.snapshot().items()
        }
        arrays |= {"timeline": self._timeline.state(), "last_row": self._last_row}
        buffer = io.BytesIO()
        np.savez(buffer, round_trip=self._inputs.config.round_trip, **arrays)
        return buffer.getvalue()

    def _resume(self) -> None:
        if not self._restore():
            self._learn_history()
        runs = self._store.runs(self._epoch, _MOST_REPLAYED + 1)
        if len(runs) > _MOST_REPLAYED:
            self._last_row = runs.pop(0).last_row
        for run in runs:
            rows = self._store.rows(self._last_row, _MOST_ROWS, until=run.last_row)
            self.view = self._take(rows, run.ran, ())
            self._epoch = run.id

    def _restore(self) -> bool:
        saved = self._store.load_snapshot()
        if saved is None:
            return False
        inputs, monitor = self._inputs, self._new_monitor(self._inputs)
        try:
            arrays = dict(np.load(io.BytesIO(saved[1]), allow_pickle=False))
            round_trip = bool(arrays.pop("round_trip"))
            timeline = Timeline(inputs.network.paths, inputs.config, arrays.pop("timeline"))
            last_row = int(arrays.pop("last_row"))
            if round_trip == inputs.config.round_trip:
                monitor.restore({name.removeprefix("monitor."): a for name, a in arrays.items()})
        except (ValueError, LookupError, EOFError, BadZipFile) as error:
            log.warning("The saved model is not used; learning from the stored rows. %s", error)
            return False
        if round_trip != inputs.config.round_trip:
            raise InputError(
                f"{inputs.config.database} holds {'round trips' if round_trip else 'one-way paths'}"
                ", and the config asks for the other kind. Name a new database."
            )
        self._monitor, self._timeline, self._last_row = monitor, timeline, last_row
        self._epoch = self.learned = saved[0]
        return True

    def _learn_history(self) -> None:
        config, paths = self._inputs.config, self._inputs.network.paths
        if config.history is None:
            return
        history = read_measurements(config.history, metric=config.metric)
        if history.times is None:
            raise InputError(f"{config.history} has no times, so it is no history. Add a column.")
        for note in history.notes:
            log.info("%s", note)
        epochs = split_epochs(history, paths, skip_unknown=True)
        self._monitor.learn(epochs)
        if estimate := self._monitor.estimate:
            self._timeline = Timeline(paths, config, np.full(4, min(epochs[-1].time or 0, time())))
            self.view = self._show(estimate, 0, [], ())
