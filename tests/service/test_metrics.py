import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from serving import POSITIONS, Service, configure, every_pair, scrape

DEPLOY = Path(__file__).parents[2] / "deploy"
needs_promtool = pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is absent")


def promtool(*arguments, text=None):
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_before_any_data_there_are_no_estimates_and_no_all_clear(tmp_path):
    with Service(configure(tmp_path)) as service:
        series = scrape(service)
    assert series["netkrig_has_data",] == 0
    assert not [key for key in series if "delay" in key[0] or "alerts" in key[0]]


def test_summaries_are_in_seconds_and_pairs_are_opt_in(tmp_path):
    (tmp_path / "groups.csv").write_text("group,src,dst\nfar,a,f\nfar,a,e\n")
    with Service(configure(tmp_path, groups="groups.csv", pair_metrics=[["a", "c"]])) as service:
        service.feed(every_pair())
        series = scrape(service)
    mean = np.mean([row["delay_ms"] for row in every_pair()]) / 1000
    assert series["netkrig_mean_delay_seconds",] == pytest.approx(mean, rel=0.02)
    assert series["netkrig_mean_low_delay_seconds",] <= series["netkrig_mean_high_delay_seconds",]
    assert series["netkrig_group_delay_seconds", "far"] == pytest.approx(0.022, rel=0.02)
    assert series["netkrig_site_delay_seconds", "a"] == pytest.approx(0.0152, rel=0.02)
    assert series["netkrig_probed_paths",] == series["netkrig_probes_total",] == 30
    assert 0 <= series["netkrig_data_age_seconds",] < 60
    assert len([key for key in series if key[0] == "netkrig_path_delay_seconds"]) == 1


def test_series_grow_with_the_sites(tmp_path):
    def series(sites):
        (tmp_path / "net.csv").write_text("node\n" + "".join(f"s{i}\n" for i in range(sites)))
        with Service(configure(tmp_path, database=f"{sites}.db")) as service:
            service.feed([{"src": "s0", "dst": "s1", "delay_ms": 3}])
            return len(scrape(service))

    assert series(40) - series(10) == 2 * 30


@needs_promtool
@pytest.mark.parametrize("metric", ["delay", "loss"])
def test_names_stay_text_and_promtool_finds_no_fault(tmp_path, metric):
    name = 'São "Paulo"} \\ 1%s'
    (tmp_path / "net.csv").write_text('from,to\n"São ""Paulo""} \\ 1%s",b\nb,c\n', encoding="utf-8")
    with Service(configure(tmp_path, metric=metric, pair_metrics=True)) as service:
        service.feed([{"src": name, "dst": "c", "delay_ms": 3, "loss": 0.1}])
        assert ("netkrig_site_stale_ratio", name) in scrape(service)
        promtool("check", "metrics", text=service.get("/metrics").text)


def test_an_alert_names_its_link_survives_a_restart_and_resolves(tmp_path):
    rng, clock = np.random.default_rng(0), iter(time.time() - np.arange(100, 0, -1))

    def run(epochs, extra_ms):
        for _, now in zip(range(epochs), clock, strict=False):
            rows = every_pair(time=now)
            for row in rows:
                crosses = POSITIONS[row["src"]] <= POSITIONS["c"] < POSITIONS[row["dst"]]
                row["delay_ms"] += rng.normal(0, 0.1) + extra_ms * crosses
            service.feed(rows, now)

    with Service(configure(tmp_path)) as service:
        run(40, 0)
        assert service.read("alerts")["status"] == "healthy"
        run(5, 10)
    with Service(configure(tmp_path)) as service:
        (alert,) = service.read("alerts")["alerts"]
        assert (alert["suspects"][0], alert["paths"]) == ("c>d", 9)
        assert {"src": "a", "dst": "f"} in alert["affected"]
        assert scrape(service)["netkrig_alert_paths", str(alert["id"]), "c>d", ""] == 9
        run(15, 0)
        reply = service.read("alerts")
        assert (reply["alerts"], [one["id"] for one in reply["resolved"]]) == ([], [alert["id"]])


@needs_promtool
def test_the_shipped_rules_pass_their_tests():
    promtool("check", "config", DEPLOY / "prometheus.yml")
    promtool("test", "rules", DEPLOY / "alerts.test.yml")
