"""Binary search in the sorted tables that are kept of some paths."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netkrig.types import Ints


def find(members: NDArray[Any], wanted: NDArray[Any]) -> Ints:
    """Return the place of each of `wanted` among the sorted `members`, or -1."""
    if not len(members):
        return np.full(wanted.shape, -1)
    place = np.minimum(np.searchsorted(members, wanted), len(members) - 1)
    return np.where(members[place] == wanted, place, -1)


def value_of(members: Ints, values: NDArray[Any], wanted: Ints, default: float) -> NDArray[Any]:
    """Return the value of each of `wanted`, or `default` if it is none of the sorted `members`."""
    if not len(members):
        return np.full(wanted.shape, default, values.dtype)
    place = find(members, wanted)
    return np.where(place >= 0, values[place], default)
