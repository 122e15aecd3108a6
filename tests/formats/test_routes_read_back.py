"""What `netkrig routes` writes reads back as the same network."""

import io

import networkx as nx
import numpy as np
import pytest

from netkrig import Network, read_network
from netkrig.formats.writers.networks import write_routes
from netkrig.network.build import describe_routes

AWKWARD = [
    "007", "NA", "a>b", "a|b", "back\\slash", "ends\\", "=SUM(A1)", "'quoted", "-5", "@at",
    "#hash", "Reno,+NV", 'say "x"', "semi;colon", "São Paulo", "東京", "a->b", "src", "two\nlines",
]  # fmt: skip


def assert_reads_back(network, path, **options):
    write_routes(path, describe_routes(network, slice(None)), round_trip=network.round_trip)
    again = read_network(path, **options)
    assert list(again.paths) == list(network.paths)
    assert again.round_trip == network.round_trip
    every = np.arange(len(network.paths))
    matrix = network.routing.rows(every).toarray()
    used = dict(zip(network.links.names, matrix.T, strict=True))
    assert set(again.links.names) == {name for name, column in used.items() if column.any()}
    for name, column in zip(again.links.names, again.routing.rows(every).toarray().T, strict=True):
        np.testing.assert_allclose(column, used[name], atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ecmp", [False, True])
@pytest.mark.parametrize("round_trip", [False, True])
def test_a_topology_with_awkward_names(tmp_path, seed, ecmp, round_trip):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(len(AWKWARD), 4, 0.3, seed=seed).to_directed()
    nx.set_edge_attributes(graph, {e: int(rng.integers(1, 3)) for e in graph.edges}, "weight")
    graph = nx.relabel_nodes(graph, dict(enumerate(AWKWARD)))
    endpoints = rng.permutation(AWKWARD)[: 19 - 4 * seed].tolist()
    network = read_network(graph, round_trip=round_trip, ecmp=ecmp, endpoints=endpoints)
    assert_reads_back(network, tmp_path / "routes.csv")
    assert_reads_back(network, tmp_path / "routes.csv", round_trip=round_trip)


@pytest.mark.parametrize("round_trip", [False, True])
def test_named_links_and_unknown_routes(tmp_path, round_trip):
    text = "src,dst,hops,links\nA,B,,x|y\\|z\nB,A,,x|w\nC,A,,=1\nB,C,B>D>C,\nC,D,,\n"
    named = read_network(io.StringIO(text), round_trip=round_trip)
    for network in (named, Network.from_endpoints(AWKWARD, round_trip=round_trip)):
        assert_reads_back(network, tmp_path / "routes.csv")
        assert_reads_back(network, tmp_path / "routes.csv", round_trip=round_trip)
