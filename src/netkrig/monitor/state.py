"""How the monitor's parts expose what they have learned, so that it can be saved and moved."""

from __future__ import annotations

from enum import Enum
from typing import Any, Protocol

from numpy.typing import NDArray


class Axis(Enum):
    """What the last axis of an array runs over."""

    PATH = "path"
    EFFECT = "effect"
    NODE = "node"


Parts = dict[str, tuple[Axis | None, NDArray[Any]]]
"""Live arrays by their stored names; restoring writes into them. None marks a fixed shape."""


class Stateful(Protocol):
    def parts(self) -> Parts: ...


def nested(**owners: Stateful) -> Parts:
    """Return the parts of several owners, each under its own prefix."""
    return {
        f"{prefix}.{name}": part
        for prefix, owner in owners.items()
        for name, part in owner.parts().items()
    }
