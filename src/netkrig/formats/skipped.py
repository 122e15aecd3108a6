"""Telling users which rows were left out or treated specially."""

from __future__ import annotations

from collections.abc import Sequence

from netkrig.network.types import Ints

_SHOWN = 5


def count_note(name: str, what: str, lines: Sequence[int] | Ints, place: str = "line") -> str:
    """Return e.g. "f.csv: skipped 2 rows with no time (lines 4, 9)." for "skipped {rows} with…"."""
    plural = "s" * (len(lines) != 1)
    shown = ", ".join(str(line) for line in lines[:_SHOWN]) + ", …" * (len(lines) > _SHOWN)
    return f"{name}: {what.format(rows=f'{len(lines):,} row{plural}')} ({place}{plural} {shown})."
