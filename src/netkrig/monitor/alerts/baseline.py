"""What a probe would read if nothing had changed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from netkrig.monitor.alerts.evidence import Rows
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.network.lookup import find, value_of
from netkrig.network.paths import Paths
from netkrig.types import Flags, Floats, Ints

Forecast = Callable[[Ints], tuple[Floats, Floats]]
"""A frozen model's mean and standard deviation of the next reading of some paths; NaN if none."""

MOST_PATHS, _KEPT = 1 << 17, 9
"""The readings of so many paths are kept, and so many of each."""
_HELD, _STRIDE = 5, DETECTION.window // 3
_READINGS = np.dtype([("at", np.int64), ("epoch", np.int32), ("values", np.float32, _KEPT)])
_MAD_TO_SD = 1.4826


class Summary(NamedTuple):
    """Of each path's readings, spikes aside."""

    median: Floats
    spread: Floats
    """A robust standard deviation."""
    readings: Ints


class Usual(NamedTuple):
    value: Floats
    scale: Floats
    firm: Flags
    """Whether the path's own calm readings vouch for the value."""


@dataclass
class Reference:
    """Earlier forecasts. Their median follows a step only most of a window later."""

    held: list[Forecast] = field(default_factory=list)
    latest: list[Forecast] = field(default_factory=list)
    offered: int = 0
    waited: int = 0
    restored: int = 0
    """`offered` at the last restart, which lost the earlier forecasts; 0 if there was none."""

    def offer(self, forecast: Callable[[], Forecast], *, every: bool) -> None:
        """Take an epoch's forecast if one is due, or if `every` one is kept for a while."""
        self.offered, self.waited = self.offered + 1, self.waited + 1
        # The first forecasts are poor, and are soon replaced.
        due = self.waited >= min(self.offered // _STRIDE, _STRIDE) or not self.held
        if not (due or every):
            return
        # A lone forecast counts twice, so that the next one cannot outweigh it.
        new = [forecast()] * (1 if self.held else 2)
        if every:
            self.latest = [*self.latest[1 - _HELD :], *new]
        if due:
            self.held, self.waited = [*self.held[1 - _HELD :], *new], 0

    def __call__(self, index: Ints) -> tuple[Floats, Floats]:
        means, scales = _forecasts(self.held, index)
        return row_medians(means), row_medians(scales)

    def lately(self, index: Ints) -> tuple[Floats, Floats]:
        """Return the second lowest of the latest forecasts: it follows a fall, and not a rise."""
        means, scales = _forecasts(self.latest, index)
        second = np.argsort(means, axis=1)[:, 1]
        return means[np.arange(len(index)), second], row_medians(scales)


def among(forecast: Forecast, paths: Paths, nodes: Flags, index: Ints) -> tuple[Floats, Floats]:
    """Return a forecast only of the paths that have both ends among `nodes`."""
    (src, dst), (mean, scale) = paths.ends(index), forecast(index)
    known = nodes[src] & nodes[dst]
    return np.where(known, mean, np.nan), np.where(known, scale, np.nan)


def _forecasts(held: list[Forecast], index: Ints) -> Floats:
    if not held or not len(index):
        return np.full((2, len(index), 2), np.nan)
    return np.stack([forecast(index) for forecast in held], axis=-1)


class Readings:
    """The latest calm readings of a bounded number of paths."""

    def __init__(self) -> None:
        self.table: Rows = np.zeros(0, _READINGS)
        """By ascending position. `values` has the newest last, and NaN where there are fewer."""

    @property
    def at(self) -> Ints:
        return self.table["at"]

    def add(self, index: Ints, values: Floats, epoch: int) -> None:
        """Take a reading of each of some distinct, ascending paths."""
        if not len(index):
            return
        if len(fresh := index[find(self.at, index) < 0]):
            new = np.zeros(len(fresh), _READINGS)
            new["at"], new["values"] = fresh, np.nan
            self.table = np.insert(self.table, np.searchsorted(self.at, fresh), new)
        rows, table = find(self.at, index), self.table
        table["values"][rows] = np.column_stack([table["values"][rows, 1:], values])
        table["epoch"][rows] = epoch
        if len(table) > MOST_PATHS:
            self.table = table[np.sort(np.argpartition(-table["epoch"], MOST_PATHS)[:MOST_PATHS])]

    def shrunk_means(self, index: Ints) -> Floats:
        """Return each path's mean, in which the readings that it lacks count as 0."""
        rows, means = find(self.at, index), np.zeros(len(index))
        means[rows >= 0] = np.nansum(self.table["values"][rows[rows >= 0]], axis=1) / _KEPT
        return means

    def waited(self, index: Ints, epoch: int) -> Ints:
        """Return the epochs from each path's last reading to `epoch`."""
        return np.maximum(epoch - value_of(self.at, self.table["epoch"], index, 0), 1)

    def __call__(self, index: Ints, wild: float) -> Summary:
        """Summarise some paths' delays, of which the share `wild` are spikes."""
        rows = find(self.at, index)
        middle, spread = np.full((2, len(index)), np.nan)
        count, known = np.zeros(len(index), np.int64), rows >= 0
        values = self.table["values"][rows[known]]
        count[known], values = (
            np.isfinite(values).sum(axis=1),
            without_spikes(values, int(2 * wild * _KEPT)),
        )
        middle[known] = row_medians(values)
        spread[known] = _MAD_TO_SD * row_medians(np.abs(values - middle[known, None]))
        # Few readings understate their spread, and their median errs too.
        spread *= np.where(count >= 3, (count + 1) / np.maximum(count - 1, 1), np.nan)
        return Summary(middle, spread, count)


def usual_delays(
    summary: Summary,
    reference: Reference,
    index: Ints,
    read: Floats,
    effect: Floats,
    moved: Floats,
) -> Usual:
    """Take each path's calm delay from the model, or from its own readings if far steadier.

    Known changes add `effect` now, and have lately `moved` the paths by up to so much. The model
    may or may not have followed them, which the path's own readings tell.
    """
    (own, spread, count), (model, scale) = summary, reference(index)
    calm = read - effect

    def apart(first: Floats, second: Floats, noise: Floats) -> Flags:
        return np.abs(first - second) > DETECTION.unusual * noise

    # A rise soon after a fall is a rise from where the path had fallen to.
    odd = np.flatnonzero(apart(read, model, scale) | (moved > 0))
    lower, noise = reference.lately(index[odd])
    fallen = (lower < model[odd] - DETECTION.unusual * noise) & (
        ~(read[odd] < lower + DETECTION.unusual * noise) | (moved[odd] > 0)
    )
    model[odd[fallen]], scale[odd[fallen]] = lower[fallen], noise[fallen]
    model -= effect * (np.abs(model - effect - own) < np.abs(model - own))
    astray = (moved > 0) & (np.abs(model - own) > moved / 2)
    # A path that reads as it always has is not changed if the model expects something else.
    astray |= np.abs(calm - own) < np.abs(calm - model) - DETECTION.unusual * scale
    if reference.restored and reference.offered - reference.restored < DETECTION.window / 2:
        # The restored model may already have followed a rise that is not yet proven.
        astray |= model - own > DETECTION.unusual * np.fmin(scale, DETECTION.unevenness * own)
    astray &= apart(model, own, np.nan_to_num(spread))
    # A few old readings may agree by luck, and the model may have seen an end drift since.
    drifted = np.abs(calm - model) < np.abs(calm - own) / 2
    steadier = (spread < scale / 2) & (2 * count > _KEPT) & ~(drifted & ~apart(model, own, scale))
    is_own = steadier | astray | np.isnan(model)
    value = np.where(is_own, own, model)
    scale = np.where(is_own & np.isfinite(spread), spread, scale)
    return Usual(value, scale, count > 0)


def without_spikes(table: Floats, most: int) -> Floats:
    """Return each row's delays, less up to `most` that lie far above its lowest four."""
    ranked = np.sort(table, axis=1)
    least, fourth = ranked[:, :1], ranked[:, 3:4]
    gap = fourth - least + DETECTION.resolution * np.abs(fourth)
    spiked = ranked > fourth + 4 * DETECTION.unusual * gap
    above = np.cumsum(spiked[:, ::-1], axis=1)[:, ::-1]
    return np.where(spiked & (above <= most), np.nan, ranked)


def row_medians(table: Floats) -> Floats:
    """Return the median of each row's numbers, or NaN. It is far quicker than `numpy.nanmedian`."""
    ranked, count = np.sort(table, axis=1), (~np.isnan(table)).sum(axis=1)
    rows = np.arange(len(table))
    return (ranked[rows, np.maximum(count - 1, 0) // 2] + ranked[rows, count // 2]) / 2
