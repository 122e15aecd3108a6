"""The records of a frame, their keys, and how a path's estimate is read from them.

A record describes a path, an endpoint or a pair of groups of endpoints. A path with no record of
its own is estimated as its groups' record plus the offsets of its two ends, if the frame has those.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netkrig.network.lookup import find
from netkrig.results.estimate import Estimate
from netkrig.types import Ints, Metric

Keys = NDArray[np.uint64]
Records = NDArray[np.void]

METRICS: tuple[Metric, ...] = ("delay", "loss")
RECORD = np.dtype(
    [("key", "<u8"), ("delay", "<f4", 3), ("loss", "<f4", 3), ("flags", "u1"), ("group", "u1")]
)
"""The stored format. Each metric has its estimate, low and high, or NaN if it was not measured."""
FLAGS = {"measured": 1, "stale": 2, "down": 4, "approximate": 8}
_ODD = np.uint64(0x9E3779B97F4A7C15)


def name_keys(names: Iterable[str]) -> Keys:
    digests = (blake2b(name.encode(errors="replace"), digest_size=8).digest() for name in names)
    return np.frombuffer(b"".join(digests), "<u8")


node_keys = lru_cache(maxsize=2)(name_keys)
"""`name_keys` of a network's tuple of nodes."""


def path_keys(src: Keys, dst: Keys, round_trip: bool) -> Keys:
    if round_trip:
        src, dst = np.minimum(src, dst), np.maximum(src, dst)
    return src * _ODD + dst


def group_keys(src: NDArray[Any], dst: NDArray[Any], round_trip: bool) -> Keys:
    first, second = ((group.astype(np.uint64) + np.uint64(1)) * _ODD for group in (src, dst))
    return path_keys(first, second, round_trip)


def blank(keys: Keys) -> Records:
    records = np.zeros(len(keys), RECORD)
    records["key"], records["delay"], records["loss"] = keys, np.nan, np.nan
    return records


def path_records(estimate: Estimate, index: Ints) -> Records:
    """Return the records of the paths at `index`."""
    paths = estimate.network.paths
    keys, (src, dst) = node_keys(paths.nodes), paths.ends(index)
    records = blank(path_keys(keys[src], keys[dst], paths.round_trip))
    flags = FLAGS["down"] * estimate.down_paths.covers(index)
    for one in filter(None, (estimate.delay, estimate.loss)):
        block = one.posterior.block(index)
        records[one.metric] = np.transpose(block[:3])
        if one is estimate:
            flags += FLAGS["measured"] * block.measured + FLAGS["stale"] * block.stale
    records["flags"] = flags
    return records


def look_up(records: Records, keys: Keys) -> Records:
    """Return the record of each key among records sorted by key; one with key 0 if it has none."""
    if not len(records):
        return blank(np.zeros(len(keys), np.uint64))
    found = records[at := find(records["key"], keys)]
    found[at < 0] = blank(np.zeros(1, np.uint64))
    return found


def read_paths(
    find: Callable[[Keys, Ints], Records],
    src: Keys,
    dst: Keys,
    round_trip: bool,
    approximate: NDArray[np.bool_] | bool,
) -> Records:
    """Return the record of each (src, dst), with key 0 where nothing is known.

    `find(keys, at)` looks keys up for the questions numbered `at`. Only those that are marked
    `approximate` are asked of frames that hold groups.
    """
    records = find(path_keys(src, dst, round_trip), np.arange(len(src)))
    at = np.flatnonzero((records["key"] == 0) & approximate)
    if len(at):
        first, second = find(src[at], at), find(dst[at], at)
        sums = find(group_keys(first["group"], second["group"], round_trip), at)
        for metric in METRICS:
            sums[metric] += first[metric] + second[metric]
        sums["loss"] = np.clip(sums["loss"], 0, 1)
        sums["delay"] = np.maximum(sums["delay"], 0 if round_trip else -np.inf)
        sums["flags"] |= first["flags"] | second["flags"] | FLAGS["approximate"]
        known = (first["key"] != 0) & (second["key"] != 0) & (sums["key"] != 0)
        records[at[known]] = sums[known]
    return records
