"""Fitting a step to each of many candidate causes at once, by a generalised likelihood ratio."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netkrig.monitor.alerts.evidence import DelayEvidence, Evidence
from netkrig.monitor.alerts.parameters import DETECTION
from netkrig.types import Flags, Floats, Ints

MINOR = 1.5
"""One path alone, or a fall, matters less, and must be this many times as large."""


class Crossings(NamedTuple):
    """Which probes cross which candidates, by candidate."""

    candidate: Ints
    row: Ints
    share: Floats
    """Negative where the candidate is a fall."""


class Fit(NamedTuple):
    size: Floats
    age: Ints
    total: Floats
    support: Floats
    """Of each crossing; 0 before the onset."""


def fit_steps(evidence: Evidence, crossings: Crossings, count: int, age: Ints) -> Fit:
    """Fit each candidate's size and onset in turn, starting from its unusual probes."""
    candidate, row, share = crossings
    ages, scores = int(age.max()) + 1, evidence.scores()[row] * np.sign(share)

    def fit_to(fitted: Flags, guess: Floats) -> Fit:
        size = np.maximum(evidence.sizes(row[fitted], share[fitted], candidate[fitted], guess), 0)
        support = evidence.support(evidence.log_ratio(row, size[candidate] * share))
        by_age = np.bincount(candidate * ages + age[row], support, count * ages)
        totals = np.cumsum(by_age.reshape(count, ages), axis=1)
        # An earlier onset must earn its place.
        onset = (totals - 0.01 * np.arange(ages)).argmax(axis=1)
        since = age[row] <= onset[candidate]
        return Fit(size, onset, totals[np.arange(count), onset], support * since)

    def better(one: Fit, other: Fit) -> Fit:
        first = one.total > other.total
        return Fit._make(map(np.where, (first, first, first, first[candidate]), one, other))

    high, unknown = (scores > 1) & (age[row] < 3), np.full(count, np.nan)
    if evidence.timed:
        # A large step is missed if it is sized together with the noise before it.
        plain = (scores > 2 * DETECTION.unusual) & (age[row] < 2)
        fit = better(fit_to(plain, unknown), fit_to(high, unknown))
    else:
        fit = fit_to(age[row] <= _first(high, crossings, age, count)[candidate], unknown)
    refit = fit_to(age[row] <= fit.age[candidate], fit.size)
    return better(fit, refit) if evidence.timed else refit


def urgency(evidence: Evidence, crossings: Crossings, fit: Fit, lone: Flags) -> Floats:
    """Return the log odds, up to a constant, that each candidate is a step that matters."""
    if not isinstance(evidence, DelayEvidence):
        return fit.total
    (candidate, row, share), count = crossings, len(lone)
    last = np.searchsorted(candidate, np.arange(count), "right") - 1
    clearest = np.lexsort((fit.support, candidate))[last]
    # A step is fitted to its clearest reading, so only the rarity of that one speaks for it.
    size, rest = fit.size * share[clearest], fit.total - fit.support[clearest]
    # Spikes often repeat themselves, so one path's agreeing readings say no more than this.
    repeats = np.bincount(candidate, fit.support > 0, count) - 1
    rest = np.where(lone, np.minimum(rest, -repeats * np.log(evidence.wild)), rest)
    # A step matters in full if it doubles one path's delay, or adds a quarter to that of many.
    full = np.abs(evidence.usual[row[clearest]]) / np.where(lone, 1, 4)
    slight = 3 * np.log(np.clip(np.abs(size) / np.maximum(full, 1e-9), 1e-9, 1))
    return rest + evidence.rarity(row[clearest], size) + slight


def _first(marked: Flags, crossings: Crossings, age: Ints, count: int) -> Ints:
    """Return the age of each candidate's oldest marked probe, or the whole window's."""
    oldest = np.full(count, -1)
    np.maximum.at(oldest, crossings.candidate[marked], age[crossings.row[marked]])
    return np.where(oldest < 0, age.max(), oldest)


def plausible(
    evidence: Evidence, crossings: Crossings, fit: Fit, lone: Flags, fall: Flags, least: Floats
) -> Flags:
    """Mark the candidates that are large enough, and not belied by too many of their paths."""
    candidate, row, share = crossings

    def count(marked: Flags) -> Ints:
        return np.bincount(candidate, marked, len(lone))

    hit = fit.support > 0
    if not evidence.timed:
        enough = fit.size[candidate] >= np.maximum(least[row], 2 * evidence.usual[row])
        return 2 * count(hit & enough) > count(hit)
    size = (fit.size / np.where(lone | fall, MINOR, 1))[candidate]
    noise = DETECTION.unusual * evidence.scale[row]
    enough = (size >= least[row]) & (size * np.abs(share) >= noise)
    enough &= ~lone[candidate] | evidence.rows["firm"][row]
    hits, misses, since = count(hit), count(fit.support < -1), fit.support != 0
    return (4 * count(since & enough) >= count(since)) & ((misses < 3) | (2 * misses < hits))


def paths_hit(evidence: Evidence, crossings: Crossings, fit: Fit) -> Ints:
    """Count the paths that show each candidate's step."""
    hit, paths = fit.support > 0, len(evidence.probes.network.paths)
    pairs = np.unique(crossings.candidate[hit] * paths + evidence.probes.at[crossings.row[hit]])
    return np.bincount(pairs // paths, minlength=len(fit.size))
