"""OSPF and IS-IS databases, checked against the routes that FRR itself computed from them."""

import csv
import json
import re
from itertools import pairwise
from pathlib import Path

import pytest
from netfiles import by_link, notes, refusal, routes, write

from netkrig import read_network

SAMPLES = Path(__file__).parent / "samples" / "frr"
ISIS = (SAMPLES / "healthy" / "isis-database.txt").read_text()
OSPF = (SAMPLES / "healthy" / "ospf-router.json").read_text()
ALIASES = {f"10.0.0.{n}": f"r{n}" for n in range(1, 7)}
LOOPBACK_COST = {"ospf": 0, "isis": 10}


@pytest.mark.parametrize("state", ["healthy", "failed"])
@pytest.mark.parametrize(
    "files",
    [
        "ospf-router.json",
        "ospf-router.json ospf-network.json",
        "isis-database.txt",
        "isis-database.txt isis-hostname.txt",
    ],
)
def test_routes_agree_with_the_routers_own_tables(tmp_path, state, files):
    protocol, paths = files[:4], [SAMPLES / state / name for name in files.split()]
    network = read_network(paths, aliases=ALIASES)
    with (SAMPLES / state / "routing-tables.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["protocol"] == protocol]
    found, costs = routes(network), by_link(network, network.links.weight)
    assert len(found) == len(rows) == {"healthy": 30, "failed": 20}[state]
    for row in rows:
        hops = found[f"r{row['router']}", ALIASES[row["loopback"]]].split(">")
        cost = sum(costs[f"{a}>{b}"] for a, b in pairwise(hops))
        assert cost + LOOPBACK_COST[protocol] == int(row["cost"])
        # The last part of each address is its router's number.
        next_hop = next(hop for hop in hops[1:] if not hop.startswith("lan-"))
        assert next_hop in {f"r{address.split('.')[3]}" for address in row["next_hops"].split()}
    joined = write(tmp_path, "".join(path.read_text() for path in paths))
    assert routes(read_network(joined, aliases=ALIASES)) == found


@pytest.mark.parametrize(
    ("text", "lan"), [(OSPF, "lan-10.9.0.4"), (ISIS, "lan-r4.04")], ids=["ospf", "isis"]
)
def test_a_lan_is_crossed_but_is_no_endpoint(tmp_path, text, lan):
    found = routes(read_network(write(tmp_path, text), aliases=ALIASES))
    assert found["r2", "r3"] == f"r2>{lan}>r3"
    assert {src for src, _ in found} == set(ALIASES.values())


def test_a_withdrawn_lsa_is_left_out_and_the_newest_copy_wins(tmp_path):
    document = json.loads(OSPF)
    lsa = document["routerLinkStates"]["areas"]["0.0.0.0"][4]
    lsa |= {"lsaAge": 3600, "lsaSeqNumber": "800000ff"}
    for text in (OSPF + json.dumps(document), json.dumps(document) + "\n" + OSPF):
        network = read_network(write(tmp_path, text))
        assert "10.0.0.5" not in network.nodes
        assert "only one end" in notes(network)


def test_traffic_keeps_off_an_overloaded_router(tmp_path):
    assert "r2" in routes(read_network(write(tmp_path, ISIS)))["r1", "r3"]
    text = re.sub(r"(?m)^(r2\.00-00.*)0$", r"\g<1>1", ISIS)
    found = routes(read_network(write(tmp_path, text)))
    assert found["r1", "r3"] == "r1>r6>r3"
    assert found["r1", "r2"] == "r1>r2"
    assert found["r2", "r3"] == "r2>lan-r4.04>r3"


def test_long_hostnames_and_narrow_metrics(tmp_path):
    text = re.sub(r"(?m)^r\d(?=\.)", "core-router-am", ISIS)
    text = text.replace("Hostname: r", "Hostname: core-router-ams").replace("Extended R", "IS R")
    found = routes(read_network(write(tmp_path, text)))
    plain = routes(read_network(write(tmp_path, ISIS)))
    assert [way.replace("core-router-ams", "r") for way in found.values()] == list(plain.values())


def test_hostnames_that_cannot_be_matched_ask_for_the_table(tmp_path):
    lsp = "{}.00-00  50  0x1  0x1  900  0/0/0\n"
    lsp += "  Extended Reachability: 0000.0000.000{}.00 (Metric: 1)\n"
    text = "IS-IS Level-2 link-state database:\n" + "".join(map(lsp.format, "abc", "221"))
    assert "show isis hostname" in refusal(write(tmp_path, text))
    table = "2      0000.0000.0001 b\n     * 0000.0000.0002 c\n"
    assert read_network(write(tmp_path, text + table)).nodes == ("b", "c")


def test_summaries_are_refused_with_the_command_to_use(tmp_path):
    assert "database router json" in refusal(SAMPLES / "healthy" / "ospf-summary.json")
    headings = "\n".join(line for line in ISIS.splitlines() if not line.startswith("  "))
    assert "database detail" in refusal(write(tmp_path, headings))
    assert "tos0Metric" in refusal(write(tmp_path, OSPF.replace("tos0Metric", "other")))


@pytest.mark.parametrize("text", [OSPF, ISIS], ids=["ospf", "isis"])
def test_output_copied_from_a_terminal(tmp_path, text):
    pasted = f"\x1b[1mr1#\x1b[0m show the database\n{text}r1# \n".replace("\n", "\r\n")
    assert routes(read_network(write(tmp_path, pasted))) == routes(
        read_network(write(tmp_path, text))
    )
