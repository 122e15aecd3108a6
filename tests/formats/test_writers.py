import csv
import io
import json
import os
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from graphs import random_network
from hypothesis import given, settings
from hypothesis import strategies as st
from tablefiles import read, rows

import netkrig
from netkrig import InputError, Network
from netkrig.evaluation.abilene import abilene_topology
from netkrig.formats import writers
from netkrig.formats.lists import address_of, read_pairs
from netkrig.formats.output import open_output, write_text
from netkrig.formats.tables.cells import trim
from netkrig.formats.writers import parts
from netkrig.network.epochs import Epoch
from netkrig.network.routes import Route
from netkrig.results.estimate import Block, Estimate, Summary

NETWORK = Network.from_endpoints(["=cmd", "a,b", "007"])
PATHS = NETWORK.paths


class Counting:
    """A posterior in which path i has the value i - 1.5."""

    def block(self, index):
        values = np.arange(len(PATHS))[index] - 1.5
        return Block(values, values - 1, np.full(len(values), np.nan), values < 0, values > 9)

    def summary(self, index, weights):
        value = 1.0 if index is None else float(weights @ (index - 1.5))
        return Summary(value, value - 1, np.nan)


def estimates(*times):
    return (Estimate(NETWORK, Counting(), time) for time in times)


def written(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue().decode()


def test_estimates():
    assert written(
        writers.write_estimates, estimates(60.0, 90.5), index=np.array([0, 3])
    ).split() == [
        "time,src,dst,delay_ms,low_ms,high_ms,measured",
        "60,007,'=cmd,-1.5,-2.5,,1",
        '60,\'=cmd,"a,b",1.5,0.5,,0',
        "90.5,007,'=cmd,-1.5,-2.5,,1",
        '90.5,\'=cmd,"a,b",1.5,0.5,,0',
    ]


@pytest.mark.parametrize("name", ["e.csv", "e.tsv", "e.csv.gz", "e.parquet"])
@pytest.mark.parametrize("times", [(None,), (60.0, 120.0)])
def test_estimates_in_many_blocks_read_back(tmp_path, monkeypatch, name, times):
    monkeypatch.setattr("netkrig.formats.writers.results.BLOCK", 4)
    monkeypatch.setattr("netkrig.formats.writers.blocks._BATCH_ROWS", 5)
    done = []
    writers.write_estimates(tmp_path / name, estimates(*times), progress=lambda *a: done.append(a))
    expected = [(time, *pair, at - 1.5) for time in times for at, pair in enumerate(PATHS)]
    assert rows(netkrig.read_measurements(tmp_path / name)) == expected
    assert done[:2] == [(4, 6), (6, 6)]
    assert os.listdir(tmp_path) == [name]


def test_parquet_holds_typed_columns_and_plain_names(tmp_path):
    writers.write_estimates(tmp_path / "e.parquet", estimates(60.0))
    assert pl.read_parquet(tmp_path / "e.parquet").row(0) == (
        60,
        "007",
        "=cmd",
        -1.5,
        -2.5,
        None,
        True,
    )


def test_losses_read_back():
    epoch = Epoch(60.0, np.array([0, 5]), np.array([2e-7, np.nan]), np.array([100.0, 0]))
    read_back = read(written(writers.write_measurements, PATHS, [epoch], metric="loss"))
    assert rows(read_back) == [(60, *PATHS[0], 2e-7), (60, *PATHS[5], None)]
    assert read_back.sent.tolist() == [100, 0]


def test_summary():
    found = writers.summarize(next(estimates(60.0)), {"-x": np.array([0]), "y": np.array([4, 5])})
    assert written(writers.write_summary, found).splitlines() == [
        "time,name,value,low,high",
        "60,mean,1,0,",
        "60,'-x,-1.5,-2.5,",
        "60,y,3,2,",
        "60,'-x - y,-4.5,-5.5,",
    ]


NAMES = st.text("=+-@'\"#,;|\t\r\n a1é*", min_size=1, max_size=5).map(trim)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.sets(NAMES.filter(bool), min_size=2, max_size=3))
def test_names_never_become_formulas_and_read_back_unchanged(names):
    paths = Network.from_endpoints(names).paths
    everything = np.arange(len(paths))
    plan = written(writers.write_plan, paths)
    measured = written(
        writers.write_measurements, paths, [Epoch(None, everything, everything, None)]
    )
    for text in (plan, measured):
        cells = [cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row]
        assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in cells)
    assert read_pairs(io.BytesIO(plan.encode()), paths).tolist() == everything.tolist()
    assert [row[1:3] for row in rows(read(measured))] == list(paths)


def test_a_late_route_still_gets_its_column(monkeypatch):
    monkeypatch.setattr("netkrig.formats.writers.networks._BATCH", 1)
    routes = [Route("a", "b", ("a", "b")), Route("b", "a", links=("x", "y"))]
    assert written(writers.write_routes, routes).split() == [
        "src,dst,hops,links",
        "a,b,a>b,",
        "b,a,,x|y",
    ]


def test_a_topology_reads_back():
    topology = replace(abilene_topology(), delay_ms=abilene_topology().weight / 7)
    text = written(writers.write_topology, topology)
    links = netkrig.read_network(io.StringIO(text)).links
    names = [
        f"{topology.nodes[a]}>{topology.nodes[b]}"
        for a, b in zip(topology.tail, topology.head, strict=True)
    ]
    assert len(text.splitlines()) == 1 + len(names) // 2
    expected = dict(zip(names, topology.delay_ms, strict=True))
    assert dict(zip(links.names, links.delay_ms, strict=True)) == pytest.approx(expected)


def test_psconfig_lists_exactly_the_planned_pairs():
    plan = [("São Paulo", "Sáo Paulo"), ("São Paulo", "c"), ("c", "São Paulo")]
    hosts = {"São Paulo": "a.example", "Sáo Paulo": "b.example", "c": "192.0.2.3"}
    addresses = {node: address_of(host) for node, host in hosts.items()}
    template = json.loads(written(writers.write_plan, plan, format="psconfig", addresses=addresses))
    host = {key: entry["address"] for key, entry in template["addresses"].items()}
    tested = []
    for task in template["tasks"].values():
        group = template["groups"][task["group"]]
        assert (group["type"], group["unidirectional"]) == ("disjoint", True)
        assert task["test"] in template["tests"] and task["schedule"] in template["schedules"]
        (source,) = group["a-addresses"]
        tested += [(host[source["name"]], host[end["name"]]) for end in group["b-addresses"]]
    assert tested == [(hosts[src], hosts[dst]) for src, dst in plan]
    assert all(key.isascii() and " " not in key for key in host)


@pytest.mark.parametrize("form", ["prometheus", "psconfig"])
def test_a_prober_s_plan_needs_hosts(form):
    assert "b.example" in written(writers.write_plan, [("a", "b.example")], format=form)
    with pytest.raises(InputError, match="--addresses"):
        written(writers.write_plan, [("a", "New York")], format=form)
    with pytest.raises(InputError, match="no node 'b'"):
        written(writers.write_plan, [("a", "b")], format=form, addresses={"a": address_of("a")})


@pytest.mark.parametrize("name", ["e.csv", "e.parquet"])
def test_an_interrupted_file_leaves_the_old_one(tmp_path, monkeypatch, name):
    monkeypatch.setattr("netkrig.formats.writers.blocks._BATCH_ROWS", 1)
    (tmp_path / name).write_text("old")

    def interrupted():
        yield from estimates(60.0)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        writers.write_estimates(tmp_path / name, interrupted())
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "old"}


def test_replacing_keeps_links_and_permissions(tmp_path):
    (tmp_path / "real").touch(0o640)
    (tmp_path / "link").symlink_to("real")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640


def test_places_that_cannot_be_written(tmp_path):
    for place, cause in ((tmp_path / "no/file", "folder does not exist"), (tmp_path, "directory")):
        with pytest.raises(InputError, match=cause), open_output(place):
            pass


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=write_text, args=(tmp_path / "pipe", "through"))
    writer.start()
    assert (tmp_path / "pipe").read_text() == "through"
    writer.join()


def test_dev_stdout_appends_where_the_shell_does(tmp_path):
    (tmp_path / "log").write_text("before ")
    code = "from netkrig.formats.output import write_text; write_text('/dev/stdout', 'after')"
    with (tmp_path / "log").open("a") as log:
        subprocess.run([sys.executable, "-c", code], stdout=log, check=True)
    assert (tmp_path / "log").read_text() == "before after"


@pytest.mark.parametrize("name", ["all.csv", "all.parquet"])
def test_a_large_network_is_written_in_pieces_to_the_same_table(name, tmp_path, monkeypatch):
    network = random_network(0, delay=True)
    estimate = netkrig.predict(network, {network.paths[0]: 20.0})
    writers.write_estimates(whole := tmp_path / name, [estimate])
    monkeypatch.setattr("netkrig.formats.writers.results.LOCAL_PATHS", 0)
    monkeypatch.setattr("netkrig.formats.writers.results._PIECE_ROWS", 20)
    monkeypatch.setattr("netkrig.network.routing.operator.BLOCK", 50)
    load = pl.read_csv if name.endswith("csv") else pl.read_parquet
    for in_parts in (False, True):
        writers.write_estimates(
            pieces := tmp_path / f"pieces-{name}", [estimate], in_parts=in_parts
        )
        assert load(pieces).equals(load(whole))


def test_a_worker_that_cannot_reach_the_folder_sends_its_part(tmp_path):
    name = str(tmp_path / "all.parquet")
    with parts.staging(name) as folder:
        pieces = [parts.staged(folder, b"near"), parts.staged(tmp_path / "elsewhere", b"far")]
        assert pieces[0].parent == folder and pieces[1] == b"far"
        parts.write_parts(name, pieces)
    files = sorted(path for path in tmp_path.rglob("*") if path.is_file())
    assert [path.read_bytes() for path in files] == [b"near", b"far"]
    assert os.listdir(tmp_path) == ["all.parquet"]
