"""The checks of `--cluster`, with single-threaded Dask workers as processes on loopback.

    python benchmarks/cluster.py [--cases speed,memory,killed,unreachable] [--endpoints N]

The job routes a generated ISP, plans it, and writes every path's estimate as Parquet. The speed
of two workers against one means something only if two cores are idle.
"""

import argparse
import gc
import socket
import sys
import tempfile
import time
import zlib
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import maps
import numpy as np
import psutil
from speed import heading, row

import netkrig
from netkrig.formats.writers import write_estimates
from netkrig.network.build import from_topology
from netkrig.network.routing.mesh import Job
from netkrig.planning.planner import room_check
from netkrig.runtime.executor import executor_for

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from loopback import Loopback

BUDGET = 100
CAP = 700_000_000
"""A worker's memory limit in the check of memory, in bytes."""


def job(endpoints, address=None, progress=None, watched=()):
    """Return each step's seconds, the watched processes' CPU time, and a digest of the result."""
    executor, topology = executor_for(address), maps.isp(endpoints)
    times, used = [time.perf_counter()], busy(watched)
    network = from_topology(topology, job=Job(executor, check=room_check(BUDGET, "optimal")))
    network = replace(network, executor=executor)
    times.append(time.perf_counter())
    chosen = netkrig.plan(network, BUDGET, progress=progress)
    times.append(time.perf_counter())
    links = network.links
    delays = links.delay_ms + links.sd_ms * np.random.default_rng(0).normal(size=len(links))
    probed = dict(zip(chosen.paths, network.routing.rows(chosen.index) @ delays, strict=True))
    estimate = netkrig.predict(network, probed)
    with tempfile.TemporaryDirectory() as folder:
        write_estimates(parts := Path(folder, "all.parquet"), [estimate], in_parts=True)
        times.append(time.perf_counter())
        used = busy(watched) - used
        written = [zlib.crc32(part.read_bytes()) for part in sorted(parts.iterdir())]
    del network, estimate, executor
    gc.collect()  # Closes the client while its scheduler still runs.
    return Done(np.diff(times), used, (chosen.paths, written))


class Done(NamedTuple):
    seconds: np.ndarray
    cpu: np.ndarray
    result: tuple


def warmed(cluster, count, limit=0):
    """Add workers, and have them load the compiled loops."""
    workers = cluster.add_workers(count, limit)
    job(600, cluster.address)
    return workers


def outcome(result, expected):
    return "The same plan and files" if result == expected else "ANOTHER RESULT"


def busy(processes):
    return np.array([sum(psutil.Process(pid).cpu_times()[:2]) for pid in processes])


def speed(endpoints, expected):
    columns = ("Route", "Plan", "Estimate", "All", "Speed", "Workers' CPU", "Other CPU", "Result")
    heading("Single-threaded workers, the median of three runs", "Workers", *columns)
    first = None
    for count in (1, 2):
        with Loopback() as cluster:
            pids = [process.pid for process in warmed(cluster, count)]
            pids += [cluster.scheduler.pid, None]
            runs = [job(endpoints, cluster.address, watched=pids) for _ in range(3)]
        seconds, used, result = sorted(runs, key=lambda run: run.seconds.sum())[1]
        first = first or seconds.sum()
        times = (f"{s:.1f} s" for s in (*seconds, seconds.sum()))
        cpu = (f"{part.sum():.1f} s" for part in (used[:count], used[count:]))
        row(str(count), *times, f"{first / seconds.sum():.2f}", *cpu, outcome(result, expected))


def memory(endpoints, expected):
    heading(f"Under a limit of {CAP / 1e6:.0f} MB for each", "Workers", "Outcome")
    with Loopback() as cluster:
        workers = []
        for more in (1, 2):
            workers += cluster.add_workers(more, CAP)
            try:
                said = outcome(job(endpoints, cluster.address).result, expected)
                said += f"; the largest peak is {max(map(peak, workers)) / 1e6:.0f} MB"
            except netkrig.InputError as refusal:
                said = str(refusal)
            row(str(len(workers)), said)


def peak(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def killed(endpoints, expected):
    heading("One of two workers killed halfway through the picks", "Time", "Outcome")
    with Loopback() as cluster:
        doomed = warmed(cluster, 2)[0]
        seconds, _, result = job(
            endpoints, cluster.address, lambda done, of: done > 0.6 * of and doomed.kill()
        )
        assert doomed.poll() is not None
    row(f"{seconds.sum():.1f} s", outcome(result, expected))


def unreachable(endpoints, expected):
    heading("An unreachable scheduler", "Time", "Message")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        started = time.perf_counter()
        try:
            executor_for(f"tcp://127.0.0.1:{closed.getsockname()[1]}")
        except netkrig.InputError as refusal:
            row(f"{time.perf_counter() - started:.1f} s", str(refusal))


def main():
    cases = {case.__name__: case for case in (speed, memory, killed, unreachable)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", default=",".join(cases))
    parser.add_argument("--endpoints", type=int, default=5000)
    args = parser.parse_args()
    job(600)
    seconds, _, expected = job(args.endpoints)
    print(f"{args.endpoints:,} endpoints take {seconds.sum():.1f} s in one process's threads.")
    for name in args.cases.split(","):
        cases[name](args.endpoints, expected)


if __name__ == "__main__":
    main()
