"""GraphML, GML, node-link JSON, NetJSON, networkx graphs and the published text formats."""

import gzip
import json

import networkx as nx
import numpy as np
import pytest
import topohub
from netfiles import by_link, notes, refusal, routes, write

from netkrig import read_network

ZOO_GML = """Creator "by hand"
graph [
  label "graph [ of a zoo ]"  # a comment ]
  node [ id 0 label "Zürich" Longitude 8.55 Latitude 47.37 ]
  node [ id 1 label "None" ]
  node [ id 2 label "None" Longitude 2.35 Latitude 48.85 ]
  edge [ source 0 target 1 key 0 ]
  edge [ source 1 target 0 key 0 ]
  edge [ source 1 target 2 ]
]
"""
KEYS = """<key id="l" for="node" attr.name="label" attr.type="string"/>
<key id="x" for="node" attr.name="Longitude" attr.type="double"/>
<key id="y" for="node" attr.name="Latitude" attr.type="double"/>
<key id="k" for="edge" attr.name="key" attr.type="int"/>"""
ZOO_GRAPHML = f"""<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{KEYS}<graph edgedefault="undirected">
<node id="0"><data key="l">Zürich</data><data key="x">8.55</data><data key="y">47.37</data></node>
<node id="1"><data key="l">None</data></node>
<node id="2"><data key="l">None</data><data key="x">2.35</data><data key="y">48.85</data></node>
<edge source="0" target="1"><data key="k">0</data></edge>
<edge source="1" target="0"><data key="k">0</data></edge>
<edge source="1" target="2"/>
</graph></graphml>"""
REPETITA = """NODES 3
label x y
0_Paris 2.35 48.85
1_Lyon 4.84 45.76
2_Nice 7.27 43.7

EDGES 5
label src dest weight bw delay
e0 0 1 10 1000 2100
e1 1 0 10 1000 2200
e2 1 2 10 1000 1600
e3 2 1 10 1000 1600
e4 2 0 15 1000 3500
"""


@pytest.mark.parametrize("text", [ZOO_GML, ZOO_GRAPHML], ids=["gml", "graphml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_zoo_files_with_duplicate_links_repeated_labels_and_gaps(tmp_path, text, encoding):
    network = read_network(write(tmp_path, text.encode(encoding)))
    assert network.nodes == ("None#1", "None#2", "Zürich")
    assert len(network.links) == 4
    np.testing.assert_array_equal(
        network.coordinates, [[np.nan, np.nan], [48.85, 2.35], [47.37, 8.55]]
    )
    assert "Merged 1 repeated" in notes(network)
    assert "2 nodes share a label" in notes(network)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("form", ["python", "graphml", "gml", "edges", "links"])
def test_every_form_of_a_graph_routes_as_networkx_does(tmp_path, kind, form):
    rng = np.random.default_rng(3)
    graph = kind()
    for a, b in rng.integers(0, 12, (40, 2)):
        graph.add_edge(f"r{a}", f"r{b}", weight=rng.uniform(1, 9), delay_ms=rng.uniform(1, 9))
    source = tmp_path / "graph"
    if form in ("graphml", "gml"):
        getattr(nx, f"write_{form}")(graph, source)
    elif form == "python":
        source = graph
    else:
        source.write_text(json.dumps(nx.node_link_data(graph, edges=form)))
    assert routes(read_network(source)) == {
        (src, dst): ">".join(hops)
        for src, ways in nx.all_pairs_dijkstra_path(graph)
        for dst, hops in ways.items()
        if src != dst
    }


def test_graphml_defaults_groups_and_mixed_directions(tmp_path):
    text = """<graphml><key id="cost" for="edge"><default>5</default></key>
    <graph edgedefault="undirected"><node id="A"/>
    <node id="group"><graph><node id="B"/><node id="C"/><edge source="B" target="C"/></graph></node>
    <edge source="A" target="B"/>
    <edge source="C" target="A" directed="true"><data key="cost">9</data></edge>
    </graph></graphml>"""
    found = routes(read_network(write(tmp_path, text)))
    assert len(found) == 6
    assert (found["A", "C"], found["C", "A"], found["C", "B"]) == ("A>B>C", "C>A", "C>B")


def test_labels_name_nodes_only_where_ids_are_serial_numbers():
    graph = nx.Graph([(0, 1)])
    assert read_network(graph).nodes == ("0", "1")
    nx.set_node_attributes(graph, {0: "Oslo", 1: "Bergen"}, "name")
    assert read_network(graph).nodes == ("Bergen", "Oslo")
    assert read_network(nx.relabel_nodes(graph, {0: "OSL", 1: "BGO"})).nodes == ("BGO", "OSL")


def test_delays_take_their_unit_from_name_or_value():
    graph = nx.Graph(
        [("a", "b", {"delay": "5ms"}), ("b", "c", {"latency_us": 250}), ("c", "d", {"dist": 400})]
    )
    network = read_network(graph)
    delays = by_link(network, network.links.delay_ms)
    assert (delays["b>a"], delays["b>c"], delays["c>d"]) == (5, 0.25, 2)


def test_topohub_positions_are_longitude_first_and_only_if_on_the_globe():
    network = read_network(topohub.get("topozoo/Abilene"))
    assert network.coordinates[network.nodes.index("New York")] == pytest.approx([40.7, -74], 0.01)
    assert by_link(network, network.links.delay_ms)["New York>Chicago"] == pytest.approx(5.73, 0.01)
    for drawn in ("gabriel/25/0", "sndlib/atlanta"):
        assert read_network(topohub.get(drawn)).coordinates is None
    square = nx.path_graph(2)
    nx.set_node_attributes(square, {0: (10, 10), 1: (13, 14)}, "pos")
    assert read_network(square).coordinates is None
    square.edges[0, 1]["dist"] = 5
    assert read_network(square).coordinates is None


def test_links_may_give_positions_in_the_list_of_nodes():
    links = [{"source": 0, "target": 1}]
    for key in ("id", "name"):
        network = read_network({"nodes": [{key: "x"}, {key: "y"}], "links": links})
        assert network.links.names == ("x>y", "y>x")


def test_netjson(tmp_path):
    graph = {
        "type": "NetworkGraph",
        "protocol": "OLSR",
        "nodes": [
            {"id": "10.0.0.1", "properties": {"location": {"lat": 41.9, "lng": 12.5}}},
            {"id": "10.0.0.2", "label": "roof"},
            {"id": "10.0.0.3"},
        ],
        "links": [
            {"source": "10.0.0.1", "target": "10.0.0.2", "cost": 1},
            {"source": "10.0.0.2", "target": "10.0.0.3", "cost": 1},
            {"source": "10.0.0.1", "target": "10.0.0.3", "cost": 4},
            {"source": "10.0.0.3", "target": "10.0.0.1", "cost": 1.5},
            {
                "source": "10.0.0.1",
                "target": "10.0.0.3",
                "cost": 1,
                "properties": {"status": "down"},
            },
        ],
    }
    for document in (graph, {"type": "NetworkCollection", "collection": [graph]}):
        network = read_network(write(tmp_path, json.dumps(document, indent=1)))
        assert routes(network)["10.0.0.1", "10.0.0.3"] == "10.0.0.1>10.0.0.2>10.0.0.3"
        assert routes(network)["10.0.0.3", "10.0.0.1"] == "10.0.0.3>10.0.0.1"
        assert network.coordinates[0].tolist() == [41.9, 12.5]


def test_rocketfuel_takes_its_latencies_from_beside_it(tmp_path):
    lines = "Reno,+NV1 Waco,+TX2 {}\nWaco,+TX2 Ames,+IA3 {}\nReno,+NV1 Ames,+IA3 {}\n"
    weights = write(tmp_path, lines.format(1, 1.5, 3), "weights.intra")
    assert np.isnan(read_network(weights).links.delay_ms).all()
    write(tmp_path, gzip.compress(lines.format(7, 8, 9).encode()), "latencies.intra.gz")
    for source in (weights, tmp_path):
        network = read_network(source)
        assert routes(network)["Reno,+NV1", "Ames,+IA3"] == "Reno,+NV1>Waco,+TX2>Ames,+IA3"
        assert by_link(network, network.links.delay_ms)["Waco,+TX2>Ames,+IA3"] == 8
        assert network.notes == ()


def test_repetita_finds_its_unit_from_distances_or_asks(tmp_path):
    network = read_network(write(tmp_path, REPETITA))
    assert by_link(network, network.links.delay_ms)["1_Lyon>0_Paris"] == pytest.approx(2.2)
    assert routes(network)["0_Paris", "2_Nice"] == "0_Paris>1_Lyon>2_Nice"
    assert routes(network)["2_Nice", "0_Paris"] == "2_Nice>0_Paris"
    nowhere = REPETITA
    for place in ("2.35 48.85", "4.84 45.76", "7.27 43.7"):
        nowhere = nowhere.replace(place, "0.0 0.0")
    network = read_network(write(tmp_path, nowhere))
    assert network.coordinates is None
    assert np.isnan(network.links.delay_ms).all()
    assert "--link-unit" in notes(network)
    assert read_network(tmp_path, unit="ms").links.delay_ms.max() == 3500


def test_routers_and_links_as_abilene_published_them(tmp_path):
    text = "router\n#name city lat lon\nA Ames 42 -93.6\nB Reno 39.5 -119.8\nlink\nA\tB\t10 7\n"
    network = read_network(write(tmp_path, text))
    assert list(network.paths) == [("A", "B")]
    assert network.coordinates.tolist() == [[42, -93.6], [39.5, -119.8]]


def _with_entity(declaration):
    return ZOO_GRAPHML.replace("<graphml", f"<!DOCTYPE graphml [{declaration}]><graphml").replace(
        "Zürich", "&e;"
    )


BAD = {
    "entity": (_with_entity('<!ENTITY e "text">'), "entities"),
    "external entity": (_with_entity('<!ENTITY e SYSTEM "beside.txt">'), "entities"),
    "deep xml": ("<graphml>" + "<a>" * 100_000, "nested"),
    "deep gml": ("graph [ " + "a [ " * 100_000, "nested"),
    "deep json": ('{"nodes": ' + "[" * 100_000, "nested"),
    "cut xml": (ZOO_GRAPHML[:-30], "line 11"),
    "cut gml": (ZOO_GML[:-3], "GML is broken"),
    "cut json": ('{"nodes": [\n{"id": 1}, ', "line 2"),
    "web page": ("<html><body/></html>", "no GraphML graph"),
    "xml end": (ZOO_GRAPHML.replace('target="2"', 'target="7"'), "line 11: the link ends at '7'"),
    "xml weight": (
        '<graphml><key id="weight"/><graph><node id="a"/><node id="b"/>\n<!-- <edge /> -->\n'
        '<edge source="a" target="b"><data key="weight">-1</data></edge></graph></graphml>',
        "line 3: the weight of the link from 'a' to 'b' is negative",
    ),
    "gml end": (ZOO_GML.replace("target 2", "target 7"), "undefined target 7"),
    "gml weight": (ZOO_GML.replace("target 2", "target 2 weight -1"), "line 9: the weight"),
    "gml word": (ZOO_GML.replace("target 2", 'target 2 weight "high"'), "not a number"),
    "json end": (
        '{"nodes": [{"id": "Oslo"}], "links": [{"source": "Oslo", "target": "Olso"}]}',
        "link 1: the link ends at 'Olso', which is not a node. Did you mean 'Oslo'?",
    ),
    "json id": ('{"nodes": [{"id": 1}, {"id": 1}], "links": []}', "is taken"),
    "json shape": ('{"nodes": 3, "links": []}', "list of objects"),
    "no links": ('{"nodes": [{"id": 1}], "links": []}', "no links"),
    "rocketfuel weight": ("a b 1\nb c -1\n", "line 2"),
    "rocketfuel words": ("a b 1\nb c 1\nc d\n", "line 3"),
    "rocketfuel repeat": ("a b 1\na b 2\n", "line 1"),
    "repetita cut": (REPETITA[: REPETITA.index("e4")], "followed by 4 rows"),
    "repetita end": (REPETITA.replace("e4 2 0", "e4 2 3"), "line 13"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_files_are_refused(tmp_path, case):
    text, cause = BAD[case]
    message = refusal(write(tmp_path, text, "bad.map"))
    assert "bad.map" in message
    assert cause in message
