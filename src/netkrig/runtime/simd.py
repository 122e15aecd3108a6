"""Rows of a matrix as vector registers, for loops that a `Kernel` compiles.

A sweep adds short rows of one array to each other. The compiler cannot prove that they do not
overlap, so left to itself it guards each addition with checks that cost more than the sums. Here a
row of a *panel*, a matrix with rows of `ROW_BYTES`, is one LLVM vector. The functions below say in
NumPy what each operation does, and `simd_llvm` compiles them. Rows can be added and multiplied.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from netkrig.types import Floats

ROW_BYTES = 256
_CACHE_LINE = 64


def load(panel: Floats, row: Any) -> Any:
    """Return a row of a panel, or an entry of a vector."""
    return panel[row].copy()


def store(panel: Floats, row: Any, value: Any) -> None:
    panel[row] = value


def dot(one: Any, other: Any) -> float:
    return one @ other


def halves(row: Any) -> Any:
    return np.split(row, 2)


def zeros(rows: int, like: Floats) -> Floats:
    """Return a panel, or a vector, of the same kind as `like`. Its rows start on cache lines."""
    cells = rows * (like.size // len(like))
    room = np.zeros(cells + _CACHE_LINE, like.dtype)
    start = (_CACHE_LINE - np.int64(room.ctypes.data) % _CACHE_LINE) // like.itemsize
    return room[start : start + cells].reshape((rows,) + like.shape[1:])  # noqa: RUF005


def lanes(dtype: Any = np.float64) -> int:
    """Return the columns of a panel."""
    return ROW_BYTES // np.dtype(dtype).itemsize


def empty_panel(rows: int, dtype: Any = np.float64) -> Floats:
    """Return a panel of zeros."""
    return zeros(rows, np.empty((1, lanes(dtype)), dtype))


def panel(columns: Floats, dtype: Any = np.float64) -> Floats:
    """Return at most `lanes` columns as a panel, padded with zeros."""
    padded = empty_panel(len(columns), dtype)
    padded[:, : columns.shape[1]] = columns
    return padded


def side_by_side(left: Floats, right: Floats) -> Floats:
    """Return a panel with some columns in each of its halves, in the precision of the left."""
    both, half = panel(left, left.dtype), lanes(left.dtype) // 2
    both[:, half : half + right.shape[1]] = right
    return both


def precision(array: Floats) -> type:
    """Return the type in which to sweep an array: single precision only if it comes so."""
    return np.float32 if array.dtype == np.float32 else np.float64


def runs(columns: int, width: int) -> Iterator[slice]:
    """Cut columns into runs of at most `width`."""
    return (slice(at, min(at + width, columns)) for at in range(0, columns, width))
