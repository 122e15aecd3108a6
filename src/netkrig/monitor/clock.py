"""Time in units of the usual epoch, so that uneven epochs age the model by the right amount."""

from __future__ import annotations

import numpy as np

from netkrig.monitor.state import Parts


class Clock:
    def __init__(self) -> None:
        self._counts = np.zeros(2)
        self._time = np.full(1, np.nan)
        self._gaps = np.full(15, np.nan)

    def parts(self) -> Parts:
        return {
            "counts": (None, self._counts),
            "time": (None, self._time),
            "gaps": (None, self._gaps),
        }

    @property
    def now(self) -> float:
        """Usual epochs since the start."""
        return float(self._counts[0])

    @property
    def epochs(self) -> int:
        """Updates since the start."""
        return int(self._counts[1])

    @property
    def time(self) -> float | None:
        """Unix seconds of the latest epoch."""
        return None if np.isnan(self._time[0]) else float(self._time[0])

    def advance(self, time: float | None) -> None:
        """Move to `time`. No time, or a clock that was set back, counts as one usual epoch."""
        step = 1.0
        if time is not None:
            gap, self._time[0] = time - self._time[0], time
            if gap > 0:
                self._gaps[:] = np.append(self._gaps[1:], gap)
                step = float(np.clip(gap / np.nanmedian(self._gaps), 0.05, 1000))
        self._counts += (step, 1)
