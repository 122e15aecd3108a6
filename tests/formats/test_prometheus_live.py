"""A real Prometheus on loopback, with a stored history, scraping a real blackbox_exporter."""

import json
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress

import httpx
import numpy as np
import pytest
from tablefiles import rows

from netkrig import InputError, read_measurements
from netkrig.formats.lists import Address
from netkrig.formats.writers import write_plan

EXPORTER = shutil.which("prometheus-blackbox-exporter") or shutil.which("blackbox_exporter")
pytestmark = pytest.mark.skipif(
    not (EXPORTER and shutil.which("prometheus") and shutil.which("promtool")),
    reason="needs prometheus, promtool and blackbox_exporter",
)

RTT = 'probe_icmp_duration_seconds{phase="rtt"}'
FIRST = int(time.time()) // 3600 * 3600 - 12 * 3600
HISTORY = np.random.default_rng(0).integers(10, 13, 25_000)
"""In whole ms and a second apart, so that only the scrape times tell a repeat."""
PLAN = [("São Paulo", 'b "x"'), ('b "x"', "São Paulo"), ("São Paulo", "dead")]


def free_address():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{listener.getsockname()[1]}"


@contextmanager
def running(folder, address, *command):
    with (folder / "log").open("a") as log:
        process = subprocess.Popen(
            [*command, f"--web.listen-address={address}"], cwd=folder, stderr=log
        )
    try:
        yield
    finally:
        process.kill()
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 90
    while time.monotonic() < deadline:
        with suppress(InputError, httpx.HTTPError):
            if result := condition():
                return result
        time.sleep(0.2)
    pytest.fail("Prometheus did not get there in time")


def configure(folder, exporters):
    samples = (
        f'old_rtt_seconds{{src="a",dst="b"}} {ms / 1000} {FIRST + at}\n'
        for at, ms in enumerate(HISTORY)
    )
    (folder / "history").write_text("".join(samples) + "# EOF\n")
    backfill = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "history", "data"]
    subprocess.run(backfill, cwd=folder, check=True, capture_output=True)
    # The module speaks IPv4 alone, so a probe of ::1 fails without sending anything.
    icmp = {"preferred_ip_protocol": "ip4", "ip_protocol_fallback": False}
    (folder / "blackbox.yml").write_text(
        json.dumps({"modules": {"icmp": {"prober": "icmp", "icmp": icmp}}})
    )
    addresses = {
        "São Paulo": Address("127.0.0.2", exporters[0]),
        'b "x"': Address("127.0.0.3", exporters[1]),
        "dead": Address("::1", exporters[1]),
    }
    write_plan(folder / "plan.json", PLAN, format="prometheus", addresses=addresses)
    job = {
        "job_name": "netkrig",
        "scrape_interval": "1s",
        "params": {"module": ["icmp"]},
        "file_sd_configs": [{"files": ["plan.json"]}],
    }
    (folder / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    server, *exporters = (free_address() for _ in range(3))
    configure(folder, exporters)
    with ExitStack() as stack:
        for address in exporters:
            stack.enter_context(running(folder, address, EXPORTER, "--config.file=blackbox.yml"))
        flags = [
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            "--query.max-samples=15000",
        ]
        stack.enter_context(running(folder, server, "prometheus", *flags))
        wait_for(lambda: httpx.get(f"http://{server}/-/ready").is_success)
        yield f"http://{server}"


def test_a_range_over_the_limit_of_points_comes_whole(url):
    span = {"start": FIRST, "end": FIRST + len(HISTORY) - 1, "step": 1}
    at_once = httpx.get(f"{url}/api/v1/query_range", params={"query": "old_rtt_seconds", **span})
    assert "11,000 points" in at_once.json()["error"]
    read_back = read_measurements(url, query="old_rtt_seconds", **span)
    np.testing.assert_allclose(read_back.values, HISTORY)
    np.testing.assert_array_equal(read_back.times, FIRST + np.arange(len(HISTORY)))


def test_a_request_of_too_many_samples_is_halved(url):
    twice = 'old_rtt_seconds or label_replace(old_rtt_seconds, "dst", "c", "", "")'
    read_back = read_measurements(url, query=twice, start=FIRST, end=FIRST + 9999, step=1)
    assert len(read_back) == 20_000


def test_a_short_step_gives_each_scrape_once(url):
    read_back = read_measurements(
        url, query="old_rtt_seconds", start=FIRST, end=FIRST + 99, step="250ms"
    )
    np.testing.assert_allclose(read_back.values, HISTORY[:100])


def test_a_function_keeps_the_unit_unless_it_scales(url):
    span = {"start": FIRST, "end": FIRST}
    assert (
        read_measurements(url, query="max_over_time(old_rtt_seconds[1s])", **span).values
        == HISTORY[0]
    )
    with pytest.raises(InputError, match="--unit"):
        read_measurements(url, query="old_rtt_seconds * 1000", **span)


def test_a_plan_is_probed_and_read_back(url):
    def probed():
        read_back = read_measurements(url, query=RTT, start="1m", step="100ms")
        return rows(read_back) if len({row[1:3] for row in rows(read_back)}) == len(PLAN) else None

    delays = {row[1:3]: row[3] for row in wait_for(probed)}
    assert set(delays) == set(PLAN)
    assert delays[PLAN[2]] is None
    if delays[PLAN[0]] is delays[PLAN[1]] is None:
        pytest.skip("blackbox_exporter is not allowed to send ICMP here")
    assert 0 < delays[PLAN[0]] < 1000
    losses = read_measurements(url, query="probe_success", metric="loss", start="1m", step=0.1)
    assert {row[1:3]: row[3] for row in rows(losses)} == dict(zip(PLAN, [0, 0, 1], strict=True))
    for query in (
        "probe_success",
        "probe_duration_seconds",
        "avg_over_time(probe_duration_seconds[1m])",
    ):
        with pytest.raises(InputError, match=r"not (a delay|the round-trip time)"):
            read_measurements(url, query=query, start="1m", step=0.1)


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ("", {}, "--query"),
        ("", {"query": "up{"}, "Prometheus says"),
        ("", {"query": "absent_seconds"}, "no samples"),
        ("", {"query": f"avg_over_time({RTT}[5m])"}, "blend in the 0"),
        ("", {"query": "up", "start": "1h", "end": "2h"}, "ends before it starts"),
        ("", {"query": "up", "start": "01/02/2024"}, "Cannot read --start"),
        ("", {"query": "up", "step": "0s"}, "--step"),
        ("/elsewhere", {"query": "up"}, "HTTP 404"),
    ],
)
def test_refusals(url, path, options, message):
    with pytest.raises(InputError, match=message):
        read_measurements(url + path, **options)


def test_a_server_that_is_down_is_named_without_its_password():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach") as caught:
            read_measurements(f"http://me:secret@127.0.0.1:{silent.getsockname()[1]}", query="up")
    assert "secret" not in str(caught.value)
