"""Tables with a row for each path and time. Pieces are encoded anywhere, and written in order."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

import numpy as np
import polars as pl

from netkrig.formats.output import Destination, open_output
from netkrig.formats.text.names import csv_text
from netkrig.formats.writers.parts import Piece, write_parts
from netkrig.formats.writers.rows import delimiter_for, is_parquet, number_text
from netkrig.network.paths import Paths
from netkrig.types import Ints

_BATCH_ROWS = 1 << 16
"""Small epochs are gathered up to this many rows, since each call of polars has a fixed cost."""


class PathRows(NamedTuple):
    """The rows of some paths at one time."""

    time: float | None
    paths: Paths
    positions: Ints | slice
    columns: dict[str, Any]
    """Arrays by heading, an entry for each path."""


class Encoding(NamedTuple):
    """How the pieces of a table become bytes."""

    delimiter: str | None
    """None for Parquet."""
    in_parts: bool
    """Whether each piece stays a Parquet file of its own."""

    @classmethod
    def of(cls, destination: Destination, in_parts: bool = False) -> Encoding:
        """Return CSV, TSV or Parquet, as the name says."""
        if is_parquet(destination):
            return cls(None, in_parts)
        return cls(delimiter_for(destination), False)

    def encode(self, batch: list[PathRows]) -> bytes:
        """Return `time,src,dst` and the rows' own columns as a whole file."""
        frame, file = _frame(batch, self.delimiter is not None), io.BytesIO()
        if self.delimiter is not None:
            frame.write_csv(file, separator=self.delimiter, quote_style="never")
        elif self.in_parts:
            frame.write_parquet(file, compression_level=1)
        else:
            frame.write_parquet(file, compression="uncompressed", statistics=False)
        return file.getvalue()


def write_blocks(
    destination: Destination, encoding: Encoding, blocks: Iterable[PathRows | Piece]
) -> None:
    """Write one table of rows, some of which may come encoded."""
    pieces = _pieces(blocks, encoding)
    if encoding.in_parts:
        write_parts(str(destination), pieces)
        return
    encoded = cast("Iterator[bytes]", pieces)  # Only parts are staged.
    with open_output(destination) as file:
        if encoding.delimiter is None:
            _join_parquet(file, encoded, Path(str(destination)).parent)
            return
        for at, piece in enumerate(encoded):
            file.write(memoryview(piece)[piece.index(b"\n") + 1 if at else 0 :])


def _join_parquet(file: IO[bytes], pieces: Iterator[bytes], folder: Path) -> None:
    """Write the pieces to disk one by one, then join them: polars cannot append to Parquet."""
    # The temporary folder may be in memory, so the parts go beside the file.
    with tempfile.TemporaryDirectory(prefix=".", dir=folder.expanduser()) as parts:
        names = []
        for at, piece in enumerate(pieces):
            names.append(Path(parts, f"{at}.parquet"))
            names[-1].write_bytes(piece)
        whole = pl.scan_parquet(names, glob=False) if names else pl.LazyFrame()
        whole.sink_parquet(file, compression_level=1)


def _frame(batch: list[PathRows], as_text: bool) -> pl.DataFrame:
    paths = batch[0].paths
    names = pl.Series(list(map(csv_text, paths.nodes)) if as_text else paths.nodes)
    ends = [paths.ends(block.positions) for block in batch]
    src, dst = (np.concatenate(end) for end in zip(*ends, strict=True))
    which = np.repeat(np.arange(len(batch), dtype=np.uint32), [len(a) for a, _ in ends])
    times = pl.Series([block.time for block in batch], dtype=pl.Float64)
    if as_text:
        times = pl.Series([number_text(time) for time in times])
    columns = {"time": times.gather(which), "src": names.gather(src), "dst": names.gather(dst)}
    for heading in batch[0].columns:
        values = np.concatenate([block.columns[heading] for block in batch])
        values = values.astype(np.uint8) if as_text and values.dtype == bool else values
        columns[heading] = pl.Series(values, nan_to_null=True)
    return pl.DataFrame(columns)


def _pieces(blocks: Iterable[PathRows | Piece], encoding: Encoding) -> Iterator[Piece]:
    batch: list[PathRows] = []
    rows = 0
    for block in blocks:
        if batch and (not isinstance(block, PathRows) or block.paths is not batch[0].paths):
            yield encoding.encode(batch)
            batch, rows = [], 0
        if not isinstance(block, PathRows):
            yield block
            continue
        batch.append(block)
        rows += len(next(iter(block.columns.values())))
        if rows >= _BATCH_ROWS:
            yield encoding.encode(batch)
            batch, rows = [], 0
    if batch:
        yield encoding.encode(batch)
