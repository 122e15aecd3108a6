"""Time `read_measurements` against polars on one large CSV.

    python benchmarks/reading.py [--rows 10000000] [--styles canonical,iso]

The files are generated. Each reading runs in a process of its own, the two readers take turns,
and the best of three is kept. Imports are not timed; peak memory is the whole process's.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from netkrig import read_measurements

SITES = 300
STYLES = {
    "canonical": {},
    "iso": {"datetime_format": "%Y-%m-%dT%H:%M:%SZ"},
    "semicolons": {"separator": ";", "decimal_comma": True},
    "timeouts": {"null_value": "timeout"},
}


def generate(file, rows, style):
    rng = np.random.default_rng(0)
    names = pl.Series([f"site{number:03}" for number in range(SITES)])
    times = pl.Series(1_700_000_000 + np.arange(rows) // SITES**2 * 600)
    delays = rng.gamma(2, 30, rows).round(3)
    delays[999::1000] = np.nan if style == "timeouts" else 1
    columns = {
        "time": pl.from_epoch(times, "s") if style == "iso" else times,
        "src": names.gather(rng.integers(SITES, size=rows)),
        "dst": names.gather(rng.integers(SITES, size=rows)),
        "delay_ms": pl.Series(delays, nan_to_null=True),
    }
    pl.DataFrame(columns).write_csv(file, **STYLES[style])


def read_with_polars(file, style):
    """Return the rows that polars reads when told how numbers are written. Dates stay text."""
    options = {"semicolons": STYLES["semicolons"], "timeouts": {"null_values": "timeout"}}.get(
        style, {}
    )
    return len(pl.read_csv(file, **options))


def read_with_netkrig(file, style):
    return len(read_measurements(file))


def measure(job, *arguments):
    """Return (seconds, CPU seconds, peak GB, the job's result)."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = job(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return time.perf_counter() - wall, time.process_time() - cpu, peak, result


def apart(job, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, job, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--styles", default=",".join(STYLES))
    args = parser.parse_args()
    print("| CSV | polars | netkrig | ratio | CPU ratio | peak memory |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "measurements.csv")
        for style in filter(None, args.styles.split(",")):
            apart(generate, file, args.rows, style)
            readers = (read_with_polars, read_with_netkrig)
            runs = [[apart(reader, file, style) for reader in readers] for _ in range(3)]
            theirs, ours = np.min(runs, axis=0)
            assert theirs[3] == ours[3] == args.rows
            print(
                f"| {style} | {theirs[0]:.2f} s | {ours[0]:.2f} s | {ours[0] / theirs[0]:.1f} "
                f"| {ours[1] / theirs[1]:.1f} | {np.max(runs, axis=0)[1, 2]:.2f} GB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
