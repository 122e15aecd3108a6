"""Past estimates: one path's, and the whole mesh's."""

import time

import numpy as np
import pytest
from faults import at_site, between, cloud
from serving import Service, all_pages, configure, every_pair

from netkrig.service.history import recorder

BANDS = "delay_ms", "low_ms", "high_ms", "loss", "low", "high"


def history(service, src="a", dst="f", **query):
    return service.read("history", src=src, dst=dst, **query)["estimates"]


def table(rows, fields=(*BANDS, "measured", "stale", "down")):
    return np.array([[row[name] for name in fields] for row in rows], float)


@pytest.mark.parametrize("round_trip", [False, True])
def test_the_past_is_what_was_shown_even_after_a_restart_with_other_sites(
    tmp_path, prober, round_trip
):
    config, shown = configure(tmp_path, round_trip=round_trip), []
    with Service(config) as service:
        for epoch in range(12):
            prober.run(service, 1, at_site("f", loss=0.2 if epoch < 8 else 1))
            shown.append(service.read("estimates"))
    links = (tmp_path / "net.csv").read_text()
    (tmp_path / "net.csv").write_text(links.replace("a,b,5", "0,b,2\nbb,b,2"))
    with Service(config) as service:
        prober.ahead += 3600
        service.feed([{"src": "b", "dst": "f", "delay_ms": 20}])
        for src in "ab":
            then = [
                r for one in shown for r in one["estimates"] if r["src"] + r["dst"] == f"{src}f"
            ]
            points = history(service, src)[:12]
            assert [point["time"] for point in points] == [one["time"] for one in shown]
            assert table(points) == pytest.approx(table(then), abs=2e-4)
        assert [point["gap"] for point in history(service, "b")] == [False] * 12 + [True]
        assert (len(history(service, "a")), len(history(service, "0"))) == (12, 1)
        if round_trip:
            assert (table(history(service, "f", "a")) == table(history(service))).all()

        past = service.read("estimates", at=shown[10]["time"] + 30)
        assert (past["time"], past["mean"]) == (shown[10]["time"], shown[10]["mean"])
        kept = [row for row in past["estimates"] if {row["src"], row["dst"]} < set("bcdef")]
        then = [row for row in shown[10]["estimates"] if "a" not in (row["src"], row["dst"])]
        assert table(kept) == pytest.approx(table(then), abs=2e-4)
        assert {row["delay_ms"] for row in past["estimates"] if row["src"] == "0"} == {None}
        assert service.read("estimates", at=0)["status"] == "waiting"
        assert service.read("estimates", at=time.time() - 1000, src="b")["estimates"][1]["stale"]


def test_a_history_is_cut_by_time_and_paged(tmp_path):
    times = [1_700_000_000 + 60 * minute for minute in range(9)]
    with Service(configure(tmp_path)) as service:
        service.feed([row for now in times for row in every_pair(time=now)])
        points = history(service)
        assert [point["time"] for point in points] == times
        assert {point["loss"] for point in points} == {None}
        assert history(service, since=times[2], until="2023-11-14T22:18:20Z") == points[2:6]
        assert history(service, since="", until="") == points
        page = service.read("history", src="a", dst="f", limit=5)
        assert page["estimates"] + service.get(page["next"]).json()["estimates"] == points
        thinned = service.engine.history.path("a", "f", 0, np.inf, 3)
        assert thinned["time"].tolist() == times[::4]
        for query in "src=a", "src=a&dst=a", "src=a&dst=zz", "src=a&dst=f&since=soon":
            assert service.get(f"/api/v1/history?{query}").status_code == 400


def test_the_history_keeps_to_its_share_of_the_disk_and_thins_with_age(tmp_path, prober):
    prober.delay = cloud(tmp_path, 1, 2, 8)
    with Service(configure(tmp_path, max_database_mb=1, budget=8)) as service:
        start = time.time()
        prober.run(service, 80)
        read = service.engine.store.database.read
        assert 200_000 < read("SELECT total(length(data)) FROM frame_parts")[0][0] < 250_000
        times = [point["time"] for point in history(service, "r0-z0-n000", "r0-z1-n001")]
        minutes = np.diff(times).round() / 60
        assert (minutes[-5:] == 1).all()
        assert minutes[0] >= 4
        assert times[0] < start + 20 * 60
        configure(tmp_path, retention_days=3.5 / 1440)
        service.engine.reload()
        prober.run(service, 1)
        assert read("SELECT count(*) FROM frames") == [(4,)]


@pytest.mark.parametrize("labelled", [True, False])
def test_a_large_mesh_is_summarised_closely(tmp_path, prober, monkeypatch, labelled):
    # Real time between the epochs would change the plans, and so the groups, from run to run.
    start = int(time.time())
    monkeypatch.setattr(time, "time", lambda: float(start + prober.ahead))
    monkeypatch.setattr(recorder, "MOST_EXACT", 100)
    monkeypatch.setattr(recorder, "_PATHS_AN_ALERT", 10)
    prober.delay = cloud(tmp_path, 2, 2, 12)
    if not labelled:
        lines = (tmp_path / "net.csv").read_text().splitlines()
        (tmp_path / "net.csv").write_text("\n".join(line.split(",")[0] for line in lines))
        monkeypatch.setattr("netkrig.service.history.approximation.MOST_GROUPS", 12)
    faults = between("r0", "r1", 20), at_site("r0-z0-n003", ms=15), at_site("r1-z1-n000", loss=1)
    with Service(configure(tmp_path, budget=250, round_trip=True)) as service:
        prober.run(service, 10)
        prober.run(service, 8, *faults)
        now = all_pages(service, "estimates")
        past = all_pages(service, "estimates", at=time.time())
        assert service.read("estimates", at=time.time())["approximate"]
        up = ~table(now, ["down"])[:, 0].astype(bool)
        shown, (stored, low, high) = table(now, BANDS)[up, 0], table(past, BANDS)[up, :3].T
        assert np.median(abs(stored - shown) / np.maximum(shown, 1e-3)) < (
            0.03 if labelled else 0.15
        )
        assert np.mean((low - 1e-3 <= shown) & (shown <= high + 1e-3)) > 0.85
        assert (table(past, ["down"]) == table(now, ["down"])).all()
        for row in past[::40]:
            point = history(service, row["src"], row["dst"])[-1]
            assert table([point]) == pytest.approx(table([row]))
            assert not (point["measured"] and point["approximate"])


def test_a_middling_mesh_is_stored_whole_every_few_epochs(tmp_path, prober, monkeypatch):
    monkeypatch.setattr(recorder, "_PATHS_AN_EPOCH", 10)
    with Service(configure(tmp_path)) as service:
        prober.run(service, 7)
        points = history(service)
    assert np.diff([point["time"] for point in points]) == pytest.approx([180, 180], abs=20)
    assert not any(point["gap"] or point["approximate"] for point in points)
