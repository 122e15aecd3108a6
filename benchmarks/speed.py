"""Time, peak memory and unexplained variance of `plan`, beside its rivals and at scale.

    python benchmarks/speed.py [--rocketfuel DIR] [--cases medium,world,fattree,rivals,isp]
        [--endpoints N,N] [--budget N]

Each row runs in a process of its own, after a small job has loaded the compiled loops. The rivals
need Rocketfuel 1239 and about 7 GB. `--cases growth` varies the paths, the links and the budget.
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import maps
import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

import netkrig
from netkrig.evaluation.fattree import fat_tree, fat_tree_topology
from netkrig.formats.writers import write_topology
from netkrig.network.build import from_topology
from netkrig.network.routing.mesh import Job
from netkrig.planning.planner import room_check

WORLD = "backbone/world"
MEDIUM = ("backbone/north_america", "gabriel/250/0")
"""Maps of 62,250 paths."""


class Run(NamedTuple):
    seconds: float
    cores: float
    """Processor time over elapsed time."""
    gigabytes: float
    result: object


def timed(work, repeats=1):
    """Return the median run of `work`, with the peak memory of the process so far."""
    runs = []
    for _ in range(repeats):
        result = None  # The last run's must not count towards this one's memory.
        started, used = time.perf_counter(), time.process_time()
        result = work()
        seconds = time.perf_counter() - started
        runs.append((seconds, (time.process_time() - used) / seconds))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return Run(*sorted(runs)[repeats // 2], peak, result)


def alone(job, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def unexplained(network, index):
    """Return the share of the paths' variance that probing `index` leaves, without the planner."""
    routing, sd = network.routing, network.links.sd_ms
    span = linalg.orth((routing.rows(index).toarray() * sd).T).T * sd
    return 1 - routing.squares(span.T).sum() / routing.variances(sparse.diags_array(sd**2)).sum()


def dense_svd(scaled, budget):
    left = linalg.svd(scaled, full_matrices=False, check_finite=False)[0]
    return linalg.qr(left[:, :budget].T, mode="r", pivoting=True)[1][:budget]


def pysensors(scaled, budget):
    from pysensors import SSPOR
    from pysensors.basis import SVD

    model = SSPOR(basis=SVD(n_basis_modes=budget, random_state=0), n_sensors=budget)
    return model.fit(scaled.T, seed=0).get_selected_sensors()


def by_netkrig(file, budget, method):
    network = maps.read(file)
    netkrig.plan(network, 5, method=method)
    run = timed(lambda: netkrig.plan(network, budget, method=method).index, repeats=7)
    return run._replace(result=unexplained(network, run.result))


def by_rival(file, budget, rival):
    """Time a rival, which is handed GC as a dense matrix and has already run on a corner of it."""
    network = maps.read(file)
    rows = network.routing.rows(np.arange(len(network.paths)))
    scaled = (rows @ sparse.diags_array(network.links.sd_ms)).toarray()
    rival(scaled[:500], 5)
    run = timed(lambda: rival(scaled, budget))
    return run._replace(result=unexplained(network, run.result))


def estimate_all(network, chosen):
    """Estimate every path and its interval from simulated probes, a block at a time."""
    links = network.links
    delays = links.delay_ms + links.sd_ms * np.random.default_rng(0).normal(size=len(links))
    probed = dict(zip(chosen.paths, network.routing.rows(chosen.index) @ delays, strict=True))
    posterior = netkrig.predict(network, probed).posterior
    for block in network.paths.blocks():
        assert np.isfinite(posterior.block(block).high).all()


def warm_up():
    network = from_topology(maps.isp(600))
    for budget in (40, 200):  # In single and in double precision.
        estimate_all(network, netkrig.plan(network, budget))


def read_and_plan(file, budget, options):
    """Time the reading, routing and planning of a file, after those of a smaller map."""

    def work(source=file, count=budget, **options):
        network = maps.with_variances(netkrig.read_network(source, **options))
        return network, netkrig.plan(network, count).index

    work(maps.topohub("backbone/europe"), 40, ecmp=options["ecmp"])
    netkrig.plan(fat_tree(16, ecmp=options["ecmp"]), 5)
    run = timed(lambda: work(**options), repeats=3)
    return run._replace(result=unexplained(*run.result))


def with_and_without_ecmp(file, budget, **options):
    return {
        f"netkrig{', `--ecmp`' * ecmp}": (read_and_plan, file, budget, options | {"ecmp": ecmp})
        for ecmp in (False, True)
    }


def world_by_dijkstra():
    links = maps.read(maps.topohub(WORLD)).links
    graph = sparse.csr_array((links.weight, (links.tail, links.head)))
    return timed(lambda: csgraph.dijkstra(graph).shape, repeats=3)._replace(result=None)


def isp_steps(endpoints, budget, uplinks):
    """Return the network's shape, and the runs of routing, planning and estimating."""
    warm_up()
    topology, repeats = maps.isp(endpoints, uplinks=uplinks), 3 if endpoints <= 1000 else 1
    job = Job(check=room_check(budget, "optimal"))
    routing = timed(lambda: from_topology(topology, job=job), repeats)
    network = routing.result
    planning = timed(lambda: netkrig.plan(network, budget), repeats)
    estimating = timed(lambda: estimate_all(network, planning.result), repeats)
    planning = planning._replace(result=1 - planning.result.explained)
    return network.routing.shape, routing._replace(result=None), planning, estimating


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def heading(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    print("|---" + "|--:" * (len(columns) - 1) + "|")


def compare(title, runs):
    """Print runs side by side, each with its time over the first one's."""
    heading(title, "Method", "Time", "Ratio", "CPU time", "Peak memory", "Unexplained")
    first = None
    for name, job in runs.items():
        run = alone(*job)
        first = first or run
        left = "" if run.result is None else f"{run.result:.1%}"
        ratio, memory = f"{run.seconds / first.seconds:.1f}", f"{run.gigabytes:.2f} GB"
        row(name, f"{run.seconds:.3g} s", ratio, f"{run.seconds * run.cores:.3g} s", memory, left)


def scale(title, cases):
    columns = ("Endpoints", "Paths", "Links", "Budget", "Route", "Plan", "Estimate")
    heading(title, *columns, "A path and pick", "Cores used", "Peak memory", "Unexplained")
    for endpoints, budget, uplinks in cases:
        try:
            (paths, links), *runs = alone(isp_steps, endpoints, budget, uplinks)
        except netkrig.InputError as refusal:
            row(f"{endpoints:,}", str(refusal))
            continue
        seconds = sum(run.seconds for run in runs)
        row(
            *(f"{count:,}" for count in (endpoints, paths, links, budget)),
            *(f"{run.seconds:.3g} s" for run in runs),
            f"{1e9 * seconds / (paths * budget):.2f} ns",
            f"{sum(run.seconds * run.cores for run in runs) / seconds:.1f}",
            f"{runs[-1].gigabytes:.2f} GB",
            f"{runs[1].result:.1%}",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rocketfuel", metavar="DIR")
    parser.add_argument("--cases", default="medium,world,fattree,rivals,isp")
    parser.add_argument("--endpoints", default="1000,10000", help="sizes of the generated ISP")
    parser.add_argument("--budget", type=int, default=500, help="on the generated ISP")
    args = parser.parse_args()
    cases, file = args.cases.split(","), maps.rocketfuel(args.rocketfuel).get("1239")
    if "rivals" in cases and not file:
        print("The rivals are skipped: they need a folder of Rocketfuel maps that holds 1239.")
    elif "rivals" in cases:
        runs = {
            "netkrig": (by_netkrig, file, 100, "optimal"),
            "netkrig, `--method paper`": (by_netkrig, file, 100, "paper"),
            "Dense SVD and pivoted QR": (by_rival, file, 100, dense_svd),
            "PySensors": (by_rival, file, 100, pysensors),
        }
        compare("Rocketfuel 1239, a budget of 100", runs)
    for name in MEDIUM if "medium" in cases else ():
        runs = {
            "netkrig": (by_netkrig, maps.topohub(name), 100, "optimal"),
            "Dense SVD and pivoted QR": (by_rival, maps.topohub(name), 100, dense_svd),
        }
        compare(f"{name}, a budget of 100", runs)
    if "world" in cases:
        runs = {"SciPy's all-pairs Dijkstra": (world_by_dijkstra,)}
        runs |= with_and_without_ecmp(maps.topohub(WORLD), 200)
        compare(f"{WORLD}: read and plan, a budget of 200", runs)
    if "fattree" in cases:
        topology = fat_tree_topology(24)
        racks = sorted(set(topology.nodes) - set(topology.transit))
        with tempfile.TemporaryDirectory() as folder:
            write_topology(fabric := f"{folder}/fabric.csv", topology)
            runs = with_and_without_ecmp(fabric, 200, endpoints=racks)
            compare("A fat tree of 24 ports: read and plan, a budget of 200", runs)
    if "isp" in cases:
        scale("A generated ISP", [(int(n), args.budget, 1) for n in args.endpoints.split(",")])
    if "growth" in cases:
        sizes = [(2000, 500, 1), (4000, 500, 1), (2000, 500, 4), (2000, 125, 1), (2000, 2000, 1)]
        scale("A generated ISP, with more paths, more links, and other budgets", sizes)


if __name__ == "__main__":
    main()
