"""Which budget a backtest speaks for, and whether netkrig is worth using at it."""

from __future__ import annotations

from dataclasses import dataclass

from netkrig.study.backtest.replay import Backtest, Trial

WORTHWHILE = 0.95
"""netkrig helps if its path error is at most this share of the better simple method's."""
SMALL_CUT = 0.15
"""Where no budget meets the target, one will do whose error no other cuts by more than this."""


@dataclass(frozen=True)
class Advice:
    trial: Trial
    """That of the recommended budget."""
    target: float
    """The path error asked for, as a share of the typical value."""
    met: bool
    helps: bool


def gain(trial: Trial) -> float:
    """Return netkrig's path error as a share of the better simple method's."""
    rival = min(trial.round_robin.path_error, trial.history_median.path_error)
    if not rival:
        return float("inf") if trial.netkrig.path_error else 1.0
    return trial.netkrig.path_error / rival


def advise(result: Backtest, target: float) -> Advice:
    """Recommend the smallest budget that meets the target, or else comes near the least error."""
    least = min(trial.netkrig.path_error for trial in result.trials)
    met = least <= target * result.typical
    allowed = target * result.typical if met else least / (1 - SMALL_CUT)
    trial = next(trial for trial in result.trials if trial.netkrig.path_error <= allowed)
    return Advice(trial, target, met, gain(trial) <= WORTHWHILE)
