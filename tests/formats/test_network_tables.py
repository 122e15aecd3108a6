"""Topologies, routes, endpoints and matrices as tables."""

import gzip
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from netfiles import by_link, links_of, notes, refusal, routes, write
from scipy import sparse

from netkrig import read_network

TRIANGLE = "from,to,weight,delay_ms,sd_ms\nA,B,1,9.5,0.5\nB,C,1,2,0.25\nA,C,5,3,1\n"


def test_a_link_listed_once_runs_both_ways_and_one_listed_twice_keeps_its_values(tmp_path):
    network = read_network(write(tmp_path, TRIANGLE + "C,A,1,4,2\n"))
    assert by_link(network, network.links.delay_ms) == {
        "A>B": 9.5, "B>A": 9.5, "B>C": 2, "C>B": 2, "A>C": 3, "C>A": 4,
    }  # fmt: skip
    assert by_link(network, network.links.sd_ms)["C>A"] == 2
    assert (routes(network)["A", "C"], routes(network)["C", "A"]) == ("A>B>C", "C>A")


@pytest.mark.parametrize(
    ("text", "route"),
    [
        ("from,to,weight,delay_ms\nA,B,1,9\nB,C,1,9\nA,C,5,1\n", "A>B>C"),
        ("from,to,delay_ms\nA,B,1\nB,C,1\nA,C,5\n", "A>B>C"),
        ("from,to,km\nA,B,100\nB,C,100\nA,C,500\n", "A>B>C"),
        ("from,to,delay_ms\nA,B,1\nB,C,\nA,C,5\n", "A>C"),
        ("from,to\nA,B\nB,C\nA,C\n", "A>C"),
        ("A,B\nB,C\nA,C\n", "A>C"),
        ("A B\nB C\nA C\n", "A>C"),
        ("A,B,1\nB,C,1\nA,C,5\n", "A>B>C"),
        ("A B 1\nB C 1\nA C 5\n", "A>B>C"),
        ("router,neighbor,IS-IS wide metric\nA,B,1\nB,C,1\nA,C,5\n", "A>B>C"),
        (",A,B,C\nA,0,1,0\nB,1,0,1\nC,0,1,0\n", "A>B>C"),
    ],
)
def test_routing_is_by_weight_else_delay_else_hop_count(tmp_path, text, route):
    assert routes(read_network(write(tmp_path, text)))["A", "C"] == route


@pytest.mark.parametrize(
    "content",
    [
        "Links\n\nSource;Target;Cost;Latency (µs);SD (µs)\nA;B;1;9500;500\nB;C;1;2000;250\n"
        "A;C;5;3000;1000\n",
        "SRC\tDST\tMetric\tdelay\tsd\nA\tB\t1\t9.5 ms\t0.5ms\nB\tC\t1\t2ms\t250 us\n"
        "A\tC\t5\t3ms\t1ms\n",
        "from;to;weight;mean delay ms;sd\nA;B;1;9,5;0,5\nB;C;1;2;0,25\nA;C;5;3;1\n",
        "from,to,weight,rtt_ms,sd_ms\nA,B,1,19,0.5\nB,C,1,4,0.25\nA,C,5,6,1\n",
        TRIANGLE.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(TRIANGLE.encode(), mtime=0),
    ],
)
def test_tables_as_people_save_them_give_the_clean_result(tmp_path, content):
    clean, network = read_network(io.StringIO(TRIANGLE)), read_network(write(tmp_path, content))
    assert routes(network) == routes(clean)
    np.testing.assert_allclose(network.links.delay_ms, clean.links.delay_ms)
    np.testing.assert_allclose(network.links.sd_ms, clean.links.sd_ms)


def test_delays_with_no_unit_are_routed_by_but_not_believed(tmp_path):
    path = write(tmp_path, "from,to,latency\nA,B,1\nB,C,1\nA,C,5\n")
    network = read_network(path)
    assert routes(network)["A", "C"] == "A>B>C"
    assert np.isnan(network.links.delay_ms).all()
    assert "--link-unit" in notes(network)
    told = read_network(path, unit="s")
    assert by_link(told, told.links.delay_ms)["A>C"] == 5000
    assert "--link-unit" not in notes(told)


def test_names_stay_as_typed(tmp_path):
    network = read_network(write(tmp_path, 'from,to\n007,NA\nNA,"Washington, DC"\nNA,1e3\n'))
    assert set(network.nodes) == {"007", "NA", "Washington, DC", "1e3"}


def test_repeats_and_loops_are_counted(tmp_path):
    network = read_network(write(tmp_path, "from,to,weight\nA,B,1\nA,B,1\nB,B,2\n"))
    assert len(network.links) == 2
    assert "Merged 1 repeated" in notes(network)
    assert "to itself" in notes(network)
    assert "line 4" in notes(network)


def test_an_unknown_column_is_not_passed_over_in_silence(tmp_path):
    network = read_network(write(tmp_path, "from,to,wieght\nA,B,4\nB,C,2\n"))
    assert "hop count" in notes(network)
    assert "'wieght'" in notes(network)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["is empty"]),
        ("from,to,weight\n", ["no rows"]),
        ("from,to,weight\nA,B,1\nB,C,-2\n", ["line 3", "negative"]),
        ("from,to,delay_ms\nA,B,1\n\nB,C,-2\n", ["line 4", "negative"]),
        ("from,to,weight\nA,B,1\nB,C,high\n", ["line 3", "'high'"]),
        ("from,to,weight\nA,B,1\nB,C,\n", ["line 3", "no weight"]),
        ("from,to,weight\nA,B,1\n,C,1\n", ["line 3", "missing"]),
        ("from,to,weight\nA,B,1\nB,C,1\nA,B,2\n", ["line 4", "line 2", "listed again"]),
        ("from,to\nA,A\n", ["no link"]),
        ("time,src,dst,delay_ms\n1,A,B,3\n", ["measurements"]),
        ("src,dst,delay_ms\nA,B,3\n", ["measurements", "--network-format topology"]),
        ("src,dst,loss,sent\nA,B,0,1\n", ["measurements"]),
        ("colour,size\nred,large\n", ["no column 'from'"]),
        ("src,dst,hops\nA,C,A>B\n", ["line 2", "both ends"]),
        ("src,dst,hops\nA,C,A>>C\n", ["line 2", "both ends"]),
        ("src,dst,hops\nA,C,A>B>C\nA,C,A>C\n", ["line 3", "line 2", "another route"]),
        ("node\nA\n", ["fewer than two"]),
        ("Dear reader this is a letter and not a network\nYours\n", ["line 1", "name"]),
    ],
)
def test_bad_tables_are_refused_with_file_place_and_cause(tmp_path, text, words):
    message = refusal(write(tmp_path, text, "bad.csv"))
    assert [word for word in ["bad.csv", *words] if word not in message] == []


def test_the_format_can_be_overridden(tmp_path):
    path = write(tmp_path, "src,dst,delay_ms\nA,B,3\nB,C,4\n")
    assert routes(read_network(path, format="topology"))["C", "A"] == "C>B>A"
    assert "Did you mean 'graphml'?" in refusal(path, format="graphxml")


def test_routes_keep_their_order_and_may_be_unknown(tmp_path):
    text = "src,dst,hops\nB,A,B > X > A\nA,B,A->Y->B\nA,C,\nA,A,A\n"
    network = read_network(write(tmp_path, text))
    assert list(routes(network).items()) == [
        (("B", "A"), "B>X>A"), (("A", "B"), "A>Y>B"), (("A", "C"), ""),
    ]  # fmt: skip
    assert "line 5" in notes(network)


def test_routes_by_link_names(tmp_path):
    network = read_network(write(tmp_path, "src,dst,links\nA,B,x|y\nB,C,z|y\nA,B,y|x\nC,A,\n"))
    assert links_of(network) == {("A", "B"): {"x", "y"}, ("B", "C"): {"y", "z"}, ("C", "A"): set()}


def test_bare_pairs_are_paths_not_links(tmp_path):
    network = read_network(write(tmp_path, "src,dst\nA,B\nB,C\n"))
    assert list(network.paths) == [("A", "B"), ("B", "C")]
    assert len(network.links) == 0


@pytest.mark.parametrize(
    "text",
    ["node\nb\na\n007\n", "b\na\n\n007\n", "Hosts\nb\na\n007\na\n", "name,x\nb,\na,\n007,\n"],
)
def test_a_list_of_endpoints_makes_every_pair_a_path(tmp_path, text):
    network = read_network(write(tmp_path, text))
    assert network.nodes == ("007", "a", "b")
    assert len(network.paths) == 6
    assert len(read_network(tmp_path, round_trip=True).paths) == 3


def test_names_of_two_words_are_not_links(tmp_path):
    assert read_network(write(tmp_path, "New York\nNew Delhi\n")).nodes == ("New Delhi", "New York")


def test_endpoints_keep_their_coordinates(tmp_path):
    network = read_network(write(tmp_path, "node,lon,lat\nb,2.5,48\na,,\n"))
    np.testing.assert_array_equal(network.coordinates, [[np.nan, np.nan], [48, 2.5]])


def test_endpoints_choose_among_the_nodes(tmp_path):
    path = write(tmp_path, "from,to\nBerlin,Paris\nParis,Madrid\n")
    for chosen in (["Berlin", "Madrid"], write(tmp_path, "node\nBerlin\nMadrid\n", "ends.csv")):
        assert list(routes(read_network(path, endpoints=chosen)).values()) == [
            "Berlin>Paris>Madrid", "Madrid>Paris>Berlin",
        ]  # fmt: skip
    message = refusal(path, endpoints=write(tmp_path, "node\nBerlin\nMadird\n", "ends.csv"))
    assert "ends.csv, line 3" in message
    assert "Did you mean 'Madrid'?" in message


@pytest.mark.parametrize(
    ("text", "pairs", "names"),
    [
        ("src,dst,x,y,z\nA,B,1,1,0\nB,C,0,1,1\n", [("A", "B"), ("B", "C")], "xyz"),
        ("path,x,y,z\nA>B,1,1,0\nB>C,0,1,1\n", [("A", "B"), ("B", "C")], "xyz"),
        (",x,y,z\nA-B,1,1,\nB-C,,1,1\n", [("A", "B"), ("B", "C")], "xyz"),
        (
            "path,x,y,z\np-1,1,1,0\np-2,0,1,1\n",
            [("p-1.src", "p-1.dst"), ("p-2.src", "p-2.dst")],
            "xyz",
        ),
        ("x,y,z\n1,1,0\n0,1,1\n", None, "xyz"),
        ("1,1,0\n0,1,1\n", None, None),
        ("1 1 0\n0 1 1\n", None, None),
        ("1.0e+00 1.0e+00 0.0e+00\n0.0e+00 1.0e+00 1.0e+00\n", None, None),
        (",0,1,2\n0,1,1,0\n1,0,1,1\n", [("0.src", "0.dst"), ("1.src", "1.dst")], "012"),
    ],
)
def test_routing_matrices(tmp_path, text, pairs, names):
    network = read_network(write(tmp_path, text))
    assert list(network.paths) == (pairs or [(f"path{n}.src", f"path{n}.dst") for n in (1, 2)])
    assert network.links.names == tuple(names or ["link1", "link2", "link3"])
    assert network.routing.rows(np.arange(2)).toarray().tolist() == [[1, 1, 0], [0, 1, 1]]


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_a_matrix_in_python_keeps_its_order(kind):
    matrix = np.random.default_rng(0).integers(0, 2, (30, 12))
    network = read_network(kind(matrix))
    np.testing.assert_array_equal(network.routing.rows(np.arange(30)).toarray(), matrix)
    assert "only 0 and 1" in refusal(kind(matrix * 2))


def test_a_data_frame_is_a_table():
    frame = pd.read_csv(io.StringIO(TRIANGLE))
    assert routes(read_network(frame))["A", "C"] == "A>B>C"


def test_several_files_make_one_network(tmp_path):
    files = [write(tmp_path, "from,to\nA,B\n", "a.csv"), write(tmp_path, "from,to\nB,C\n", "b.csv")]
    assert routes(read_network(files))["A", "C"] == routes(read_network(tmp_path))["A", "C"]
    assert "2 files" in notes(read_network(files))
    write(tmp_path, "src,dst,hops\nA,C,A>C\n", "c.csv")
    assert "Give just one" in refusal(tmp_path)


def test_a_small_table_from_standard_input_needs_no_heavy_library():
    script = (
        "import sys, netkrig; network = netkrig.read_network('-');"
        "print(len(network.paths), *{'polars', 'networkx', 'numba', 'jc'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=TRIANGLE, capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["6"]


def test_names_that_look_alike_are_pointed_out(tmp_path):
    network = read_network(write(tmp_path, "from,to\nOslo,Bergen\nbergen,Molde\n"))
    assert "'Bergen' and 'bergen'" in notes(network)


def test_a_matrix_may_have_remarks_but_no_stray_cell(tmp_path):
    text = "src,dst,x,y,Remarks,\nA,B,1,0,new,\nB,C,1,1,,\nC,A,{},1,old,\n"
    assert read_network(write(tmp_path, text.format(0))).links.names == ("x", "y")
    for cell in ("2", "yes"):
        assert "line 4" in refusal(write(tmp_path, text.format(cell)))


def test_a_table_pasted_with_its_code_fence(tmp_path):
    assert read_network(write(tmp_path, "```csv\nnode\na\nb\n```\n")).nodes == ("a", "b")
