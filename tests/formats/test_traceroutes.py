"""Routes from traceroutes, in each tool's format."""

import json
import random

import pytest
from netfiles import links_of, notes, refusal, routes, write

from netkrig import predict, read_measurements, read_network

# A trace is written "1 2/3 * 9": hosts of 192.0.2.0/24, with "/" between replies at one hop.
NET = "192.0.2."


def _replies(hops):
    return [
        [host if "." in host or host == "*" else NET + host for host in hop.split("/")]
        for hop in hops.split()
    ]


def atlas(src, dst, hops, time=0):
    result = [
        {"hop": ttl, "result": [{"x": "*"} if a == "*" else {"from": a, "rtt": 1} for a in hop]}
        for ttl, hop in enumerate(_replies(hops), 1)
    ]
    ends = {"from": src, "src_addr": "192.168.1.2", "dst_addr": dst}
    return json.dumps(
        {"type": "traceroute", "prb_id": 1, "timestamp": time, "result": result} | ends
    )


def scamper(src, dst, hops):
    replies = [
        {"addr": f"::ffff:{address}", "probe_ttl": ttl}
        for ttl, hop in enumerate(_replies(hops), 1)
        for address in hop
        if address != "*"
    ]
    return json.dumps({"type": "trace", "src": f"::ffff:{src}", "dst": dst, "hops": replies})


def mtr(src, dst, hops):
    hubs = [
        {"count": ttl, "host": max(hop, key=lambda a: (a == dst, hop.count(a))).replace("*", "???")}
        for ttl, hop in enumerate(_replies(hops), 1)
    ]
    return json.dumps({"report": {"mtr": {"src": src, "dst": dst}, "hubs": hubs}}, indent=2)


def text(src, dst, hops):
    lines = [f"traceroute to target ({dst}){f' from {src}' if src else ''}, 30 hops max"]
    for ttl, hop in enumerate(_replies(hops), 1):
        probes = ("*" if a == "*" else f"r{ttl}.example ({a})  1.5 ms" for a in hop)
        lines.append(f"{ttl:2}  {' '.join(probes)}")
    return "\n".join(lines)


@pytest.fixture(params=[atlas, scamper, mtr, text])
def read(request, tmp_path):
    def read(*traces, **options):
        lines = (request.param(f"{NET}{src}", f"{NET}{dst}", hops) for src, dst, hops in traces)
        return read_network(write(tmp_path, "\n".join(lines) + "\n"), **options)

    return read


def short(network):
    return [way.replace(NET, "") for way in routes(network).values()]


@pytest.mark.parametrize(
    ("hops", "route", "note"),
    [
        ("2 3 9", "1>2>3>9", "Read 1 trace of 1 path"),
        ("2 * * 5 9", "1>2>2**5>5>9", "Silent hops"),
        ("* 3 9", "1>1*3>3>9", "Silent hops"),
        ("2 3 * * *", "1>2>3>3?9>9", "fell short"),
        ("* * *", "", "unknown"),
        ("2 3/4/4 9", "1>2>4>9", ""),
        ("2 5/5/9", "1>2>9", ""),
        ("2 3 4 3 5 9", "1>2>3>5>9", "loop"),
        ("2 3 4 3 4 3 4", "1>2>3>4>4?9>9", "loop"),
        ("2 2 3 9 9", "1>2>3>9", ""),
    ],
)
def test_one_trace(read, hops, route, note):
    network = read((1, 9, hops))
    assert short(network) == [route]
    assert note in notes(network)


def test_silence_is_shared_only_between_the_same_two_routers(read):
    network = read(
        (1, 91, "11 * 12 91"), (2, 92, "11 * 12 92"), (3, 93, "11 * 13 93"), (4, 94, "14 * 12 94"),
        (5, 95, "11 * *"), (6, 96, "* * 96"), (7, 97, "11 12 97"),
    )  # fmt: skip
    first, second, *unrelated = links_of(network).values()
    assert len(first & second) == 2
    assert sum(map(len, [first | second, *unrelated])) == len(network.links)


def test_the_commonest_route_stands_and_the_churn_is_told(read):
    traces = [(1, 9, "2 3 9")] * 2 + [(1, 9, "2 4 9")] * 3 + [(1, 8, "2 8")] * 5
    random.Random(0).shuffle(traces)
    network = read(*traces)
    assert short(network) == ["1>2>8", "1>2>4>9"]
    assert "1 of the 2 paths traced more than once changed route, and 20.0%" in notes(network)


def test_a_lost_reply_is_not_a_change_of_route(read):
    network = read(*[(1, 9, "2 * 9")] * 3, (1, 9, "2 3 9"), (1, 9, "2 3 * *"))
    assert short(network) == ["1>2>3>9"]
    assert "0 of the 1 path" in notes(network)


def test_aliases_join_the_interfaces_of_a_router(read, tmp_path):
    rows = f"address,node\n{NET}1,ams\n{NET}3,core\n{NET}4,core\n{NET}9,fra\n{NET}10,fra\n"
    aliases = write(tmp_path, rows, "aliases.csv")
    network = read((1, 9, "3 9"), (9, 1, "4 1"), aliases=aliases, round_trip=True)
    assert list(links_of(network).values()) == [{"ams>core", "core>fra", "fra>core", "core>ams"}]
    assert short(read((1, 9, "3 4 10 9"), aliases=aliases)) == ["ams>core>fra"]
    aliases.write_text(f"{rows}{NET}3,edge\n")
    assert "aliases.csv, line 7" in refusal(tmp_path / "network.txt", aliases=aliases)


def test_a_tie_goes_to_the_latest_trace(tmp_path):
    for new, old in ("34", "43"):
        lines = [atlas(NET + "1", NET + "9", f"{hop} 9", t) for hop, t in ((new, 20), (old, 10))]
        assert short(read_network(write(tmp_path, "\n".join(lines)))) == [f"1>{new}>9"]


def test_private_addresses_behind_different_public_ones_are_different_routers(tmp_path):
    def shared(*sources):
        lines = [atlas(src, NET + "9", "192.168.1.1 10.0.0.1 9") for src in sources]
        return set.intersection(*links_of(read_network(write(tmp_path, "\n".join(lines)))).values())

    assert shared("11.0.0.1", "12.0.0.1") == set()
    assert len(shared("10.1.0.1", "10.2.0.1")) == 2


def test_atlas_oddities(tmp_path):
    result = json.loads(atlas(NET + "1", NET + "9", "2 3 * 9"))
    result["result"][1]["result"] += [{"from": NET + "2", "late": 1}] * 2
    result["result"][3]["hop"] = 255
    failed = {"type": "traceroute", "prb_id": 2, "result": [{"error": "name resolution failed"}]}
    ping = {"type": "ping", "prb_id": 3}
    network = read_network(write(tmp_path, json.dumps([ping, result, failed], indent=1)))
    assert short(network) == ["1>2>3>3*9>9"]
    assert "1 ping result" in notes(network)
    assert "no usable trace" in notes(network)
    assert "not measurements" in refusal(write(tmp_path, json.dumps(ping)))


def test_mtr_knows_its_target_by_another_name(tmp_path):
    report = mtr("ams", "www.example", "gw.example edge.example")
    report = report.replace("gw.example", f"gw.example ({NET}2)")
    assert short(read_network(write(tmp_path, report))) == ["ams>2>www.example"]


def test_text_from_bsd_and_gnu(tmp_path):
    content = f"""$ traceroute -a target
traceroute: Warning: target has multiple addresses; using {NET}9
traceroute to target ({NET}9), 64 hops max, 52 byte packets
 1  [AS0] gw ({NET}2)  1.1 ms  1.2 ms  1.3 ms
 2  {NET}3 ({NET}3)  2.1 ms
    {NET}4 ({NET}4)  2.2 ms  2.3 ms
 3  * {NET}9 ({NET}9)  3.1 ms *
$ traceroute {NET}8
traceroute to {NET}8 ({NET}8), 64 hops max
  1   {NET}2  0.5ms  0.4ms  0.4ms
  2   {NET}8  1.5ms  1.4ms  1.4ms
traceroute6 to v6 (2001:db8::9) from 2001:db8::1, 64 hops max, 12 byte packets
 1  2001:db8::2  1.0 ms  1.0 ms  1.0 ms
 2  v6.example (2001:db8::9)  2.0 ms  2.0 ms  2.0 ms
"""
    assert short(read_network(write(tmp_path, content, "ams.txt"))) == [
        "2001:db8::1>2001:db8::2>2001:db8::9", "ams>2>8", "ams>2>4>9",
    ]  # fmt: skip


@pytest.mark.parametrize(
    "content",
    [
        " 1  {0}2  0.4 ms\n 2  * * *\n 3  {0}9  3 ms\n",
        "  traceroute to {0}9, 30 hops max\n   1  {0}2  0.4 ms\n   2  *\n   3  {0}9  3 ms\n",
        "traceroute from ams to {0}9\n 1  {0}2  0.4 ms\n 2  *\n 3  {0}9  3 ms\n",
        "Type escape sequence to abort.\nTracing the route to fra\n  1 {0}2 4 msec 0 msec\n"
        "  2  *  * \n  3 fra ({0}9) [AS 64496] 8 msec *\n",
        "\r\nTracing route to fra [{0}9]\r\nover a maximum of 30 hops:\r\n\r\n"
        "  1    <1 ms    <1 ms    <1 ms  {0}2\r\n"
        "  2     *        *        *     Request timed out.\r\n"
        "  3     3 ms     *        3 ms  fra [{0}9]\r\n\r\nTrace complete.\r\n",
    ],
    ids=["no header", "indented", "scamper", "Cisco", "Windows"],
)
def test_other_dialects_of_text(tmp_path, content):
    network = read_network(write(tmp_path, content.format(NET), "ams.txt"))
    assert short(network) == ["ams>2>2*9>9"]


@pytest.mark.parametrize("last", ["* * *", f"{NET}3  1 ms !H"])
def test_a_trace_with_no_header_must_reach_its_target(tmp_path, last):
    assert "2>&1" in refusal(write(tmp_path, f" 1  {NET}2  0.4 ms\n 2  {last}\n"))


def test_an_address_may_end_in_colons(tmp_path):
    content = "traceroute to x (2001:db8:9::)\n 1  2001:db8::  1 ms\n 2  x (2001:db8:9::)  2 ms\n"
    assert short(read_network(write(tmp_path, content, "a.txt"))) == ["a>2001:db8::>2001:db8:9::"]


def test_probes_with_one_private_address_stay_apart(tmp_path):
    trace = json.loads(atlas("", NET + "9", "192.168.1.1 9"))
    content = "\n".join(json.dumps(trace | {"prb_id": probe}) for probe in (1, 2))
    one, other = links_of(read_network(write(tmp_path, content))).values()
    assert one.isdisjoint(other)


def test_a_file_names_the_source_that_traceroute_leaves_out(tmp_path):
    for name in ("ams/run.txt", "fra/run.txt", "lon.example.net"):
        write(tmp_path, text(None, NET + "9", "9"), name)
    assert short(read_network(tmp_path)) == ["ams/run>9", "fra/run>9", "lon.example.net>9"]


def test_pings_are_named_as_the_same_tools_traces_are(tmp_path):
    src, dst = NET + "1", NET + "9"
    reply = {"from": dst, "seq": 0, "rtt": 7.5, "icmp_type": 0}
    extras = {
        atlas: {"timestamp": 1700000000, "sent": 1, "result": [{"rtt": 7.5}]},
        scamper: {"start": {"sec": 1700000000}, "ping_sent": 1, "responses": [reply]},
    }
    for tool, extra in extras.items():
        trace = tool(src, dst, "2 9")
        ping = json.dumps(json.loads(trace) | extra | {"type": "ping", "version": "0.4"})
        path = write(tmp_path, f"{ping}\n{trace}\n")
        network = read_network(path, round_trip=True)
        assert list(network.paths) == [(src, dst)]
        assert predict(network, read_measurements(path)).values == pytest.approx([7.5], abs=0.5)
