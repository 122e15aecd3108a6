"""Measurements, estimates and summaries."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from netkrig.formats.output import Destination
from netkrig.formats.writers.parts import Piece, staged, staging
from netkrig.formats.writers.rows import DECIMALS, write_rows
from netkrig.network.paths import BLOCK, Paths
from netkrig.runtime.executor import LOCAL_PATHS
from netkrig.types import Floats, Ints, Metric, Progress

if TYPE_CHECKING:
    from netkrig.formats.writers.blocks import Encoding, PathRows
    from netkrig.network.epochs import Epoch
    from netkrig.results.estimate import Estimate, Posterior

_ESTIMATE_HEADINGS = {"delay": ("delay_ms", "low_ms", "high_ms"), "loss": ("loss", "low", "high")}
_ESTIMATE_DECIMALS = {"delay": 7, "loss": DECIMALS}
_PIECE_ROWS = 1 << 18
_MAX_COMPARED = 8
"""With more groups than this, each is compared with the first alone."""


class SummaryRow(NamedTuple):
    time: float | None
    name: str
    value: float
    low: float
    high: float


def write_measurements(
    destination: Destination,
    paths: Paths,
    epochs: Iterable[Epoch],
    *,
    metric: Metric = "delay",
    sent: bool = True,
) -> None:
    """Write `time,src,dst,delay_ms` or `time,src,dst,loss[,sent]`, holding one epoch at a time."""
    from netkrig.formats.writers.blocks import Encoding, PathRows, write_blocks

    def blocks() -> Iterator[PathRows]:
        for epoch in epochs:
            for part in _parts(len(epoch.index)):
                columns = {_ESTIMATE_HEADINGS[metric][0]: _round(epoch.values[part], DECIMALS)}
                if metric == "loss" and sent:
                    columns["sent"] = np.rint(np.nan_to_num(epoch.sent[part])).astype(np.int64)
                yield PathRows(epoch.time, paths, epoch.index[part], columns)

    write_blocks(destination, Encoding.of(destination), blocks())


def write_estimates(
    destination: Destination,
    estimates: Iterable[Estimate],
    *,
    index: Ints | None = None,
    in_parts: bool = False,
    progress: Progress | None = None,
) -> None:
    """Write every path, or those at `index`, of each estimate, holding a few blocks at a time.

    `in_parts` makes a Parquet table a folder of files. `progress` is told of the
    rows done within each estimate.
    """
    from netkrig.formats.writers.blocks import Encoding, write_blocks

    encoding = Encoding.of(destination, in_parts)

    def blocks(folder: Path | None) -> Iterator[PathRows | Piece]:
        for estimate in estimates:
            network = estimate.network
            table = _Table(estimate.posterior, network.paths, estimate.time, estimate.metric)
            count = len(network.paths if index is None else index)
            batches: Iterable[tuple[int, Sequence[PathRows | Piece]]]
            if index is None and count > LOCAL_PATHS:
                batches = network.over_blocks(_encoded, (table, encoding, folder))
            else:
                chosen = ((p.stop, p if index is None else index[p]) for p in _parts(count))
                batches = ((done, [table.rows(positions)]) for done, positions in chosen)
            for done, pieces in batches:
                yield from pieces
                if progress:
                    progress(done, count)

    with staging(str(destination)) if encoding.in_parts else nullcontext() as folder:
        write_blocks(destination, encoding, blocks(folder))


class _Table(NamedTuple):
    """What the rows of an estimate are made from."""

    posterior: Posterior
    paths: Paths
    time: float | None
    metric: Metric

    def rows(self, positions: Ints | slice) -> PathRows:
        from netkrig.formats.writers.blocks import PathRows

        block = self.posterior.block(positions)
        numbers = (_round(values, _ESTIMATE_DECIMALS[self.metric]) for values in block[:3])
        columns = dict(zip(_ESTIMATE_HEADINGS[self.metric], numbers, strict=True))
        return PathRows(self.time, self.paths, positions, {**columns, "measured": block.measured})


def _encoded(given: tuple[_Table, Encoding, Path | None], block: slice) -> tuple[int, list[Piece]]:
    """Return where a block ends, and its rows, encoded a few at a time to spare memory."""
    table, encoding, folder = given
    rows, pieces = table.rows(block), []
    for at in range(0, block.stop - block.start, _PIECE_ROWS):
        columns = {name: values[at : at + _PIECE_ROWS] for name, values in rows.columns.items()}
        positions = slice(block.start + at, min(block.start + at + _PIECE_ROWS, block.stop))
        piece = encoding.encode([rows._replace(positions=positions, columns=columns)])
        pieces.append(staged(folder, piece))
    return block.stop, pieces


def summarize(estimate: Estimate, groups: Mapping[str, Ints] | None = None) -> list[SummaryRow]:
    """Return the mean of all paths, that of each group, and the differences between groups."""
    groups = groups or {}
    found = [("mean", estimate.mean())]
    found += [(name, estimate.contrast(index)) for name, index in groups.items()]
    compared = list(combinations(groups, 2))
    for first, second in compared[: len(groups) - 1] if len(groups) > _MAX_COMPARED else compared:
        found.append((f"{first} - {second}", estimate.contrast(groups[first], groups[second])))
    return [SummaryRow(estimate.time, name, s.value, s.low, s.high) for name, s in found]


def write_summary(destination: Destination, rows: Iterable[SummaryRow]) -> None:
    write_rows(destination, SummaryRow._fields, rows)


def _parts(count: int) -> Iterator[slice]:
    """Cover `count` rows with blocks. No rows are one empty block, so that a header is written."""
    return (slice(at, min(at + BLOCK, count)) for at in range(0, max(count, 1), BLOCK))


def _round(values: Floats, decimals: int) -> Floats:
    return np.round(np.asarray(values, dtype=float), decimals) + 0.0  # no -0.0
