"""Choosing an epoch's probes: those that alerts need, a rotation, and the most informative rest."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netkrig.monitor.greedy import Request, pick
from netkrig.monitor.parameters import Parameters
from netkrig.monitor.rotation import Rotation
from netkrig.monitor.tracker import Tracker
from netkrig.types import Floats, Ints

_LONGEST_WAIT = 2.5
"""In round robin's periods. The rotation falls no further behind than this allows."""


class Choice(NamedTuple):
    at: Ints
    """Ascending."""
    rotated: Ints
    """Those whose turn it was, which are a fair sample."""
    turn: float
    owed: float
    """The scheduler's fields of these names, once the choice has been probed."""


@dataclass(eq=False)
class Scheduler:
    rotation: Rotation
    parameters: Parameters
    turn: float = 0.0
    """How much of the rotation is done."""
    owed: float = 0.0
    """The probes that the rotation has been due and not had."""

    def choose(
        self,
        budget: int,
        required: Ints,
        tracker: Tracker,
        chance: Callable[[Ints], Floats],
        rng: np.random.Generator,
    ) -> Choice:
        """Choose `budget` paths. `chance` gives the chance that a probe brings a reply."""
        required, rate = np.unique(required[:budget]), self.parameters.rotation * budget
        due, free = min(self.owed + rate, 2 * budget), budget - len(required)
        # The rotation gives way to alerts as the rest do, and catches up over the next epochs.
        paths = len(tracker.terms.network.paths)
        slack = (_LONGEST_WAIT * self.parameters.rotation - 1) * paths - rate
        count = math.ceil(max(rate * free / budget + self.owed / 4, due - slack))
        rotated, turn = self.rotation.take(self.turn, min(count, int(due), free))
        owed, forecast = due - len(rotated), tracker.forecast()

        # A path that has missed a whole turn, and is unlikely to answer, mostly loses the next.
        recent = forecast.waited(rotated) < 1.5 * paths / rate
        rotated = rotated[recent | (rng.random(len(rotated)) < 2 * chance(rotated) + 0.1)]
        chosen = np.union1d(required, rotated)
        if len(chosen) < budget:
            request = Request(
                budget,
                chosen,
                chance,
                tracker.idle,
                tracker.counting,
                tracker.quantity.negligible,
            )
            chosen = pick(request, forecast, rng)
        return Choice(chosen, rotated, turn, owed)

    def advance(self, choice: Choice) -> None:
        self.turn, self.owed = choice.turn, choice.owed
