"""The life of an alert: grades, flapping, acceptance, dismissal, mutes, restarts and reloads."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from graphs import random_edges, topology
from trouble import Trouble, zoned

import netkrig
from netkrig.monitor.alerts import watch
from netkrig.monitor.core import MonitorCore
from netkrig.network.build import from_topology
from netkrig.network.epochs import Epoch

MESH = zoned("abc", 4)


def slow_site(size=30, **options):
    trouble = Trouble(MESH, 16, **options)
    trouble.slow["b1"] = size
    (alert,) = trouble.run(4)
    return trouble, alert


def test_severity_follows_the_thresholds():
    trouble, alert = slow_site(thresholds={"delay_ms": 40})
    assert alert.severity == "info"
    trouble.core.thresholds = netkrig.Thresholds()
    assert trouble.core.estimate.alerts[0].severity == "warning"
    trouble.slow["b1"] = 90
    assert [(a.id, a.severity) for a in trouble.run(6)] == [(alert.id, "critical")]


def test_a_fall_is_for_information_and_its_end_is_no_alert():
    trouble = Trouble(MESH, 16)
    trouble.slow["zone=a>zone=c"] = -15
    (alert,) = trouble.run(16)
    assert alert.severity == "info" and alert.size == pytest.approx(-15, rel=0.1)
    trouble.slow.clear()
    assert not trouble.run(20) and len(trouble.seen) == 1


def test_a_fall_that_turns_into_a_rise_is_reported():
    trouble = Trouble(MESH, 16)
    trouble.slow["zone=a>zone=c"] = -15
    trouble.run(16)
    trouble.slow["zone=a>zone=c"] = 15
    (alert,) = trouble.run(6)
    assert alert.suspects[0] == "zone=a>zone=c" and alert.size > 10


def test_a_slow_path_does_not_join_an_older_alert_of_its_site():
    trouble = Trouble(MESH, 40)
    trouble.slow["path a0>b0"] = 30
    (first,) = trouble.run(6)
    trouble.slow["path a0>c1"] = 30
    assert [alert.suspects[0] for alert in trouble.run(8)] == [first.suspects[0], "path a0>c1"]


@pytest.mark.parametrize("kind", ["slow", "lossy"])
def test_a_flapping_cause_reopens_its_alert(kind):
    trouble = Trouble(MESH, 16, sent=20)
    faults, started = getattr(trouble, kind), set()
    for length in (20, 5, 5):
        faults["b1"] = 30 if kind == "slow" else 0.3
        started |= {(alert.started, alert.subject) for alert in trouble.run(length)}
        assert trouble.estimate.alerts and not trouble.core.resolved
        faults.clear()
        assert not trouble.run(6)
    assert len(trouble.seen) == len(started) == 1


def test_a_delay_that_lasts_is_accepted_and_its_repair_is_no_alert():
    trouble, alert = slow_site(thresholds={"accept_after_s": 1200})
    assert not trouble.run(20) and not trouble.run(30)
    trouble.slow.clear()
    trouble.run(20)
    assert [(a.id, a.ended) for a in trouble.core.resolved] == [(alert.id, "accepted")]
    assert len(trouble.seen) == 1


@pytest.mark.parametrize("size", [0.03, 1])
def test_loss_is_never_accepted(size):
    trouble = Trouble(MESH, 16, sent=200, thresholds={"accept_after_s": 60})
    trouble.lossy["b1"] = size
    assert len(trouble.run(50)) == len(trouble.seen) == 1


@pytest.mark.parametrize("seed", range(3))
def test_an_outage_stays_one_where_its_paths_cross_a_lossy_link_too(seed):
    line = from_topology(topology([(a, b, 1) for a, b in pairwise("abcdef")]))
    trouble = Trouble(line, 20, sent=20, seed=seed)
    trouble.lossy |= {"b>a": 0.3, "f>e": 1}
    trouble.run(2)
    for _ in range(8):
        assert {a.suspects[0]: a.kind for a in trouble.step()} == {"b>a": "loss", "f>e": "outage"}


def test_a_dismissed_alert_stays_away_until_its_cause_grows():
    trouble = Trouble(MESH, 16, sent=100)
    trouble.lossy["b1"] = 0.2
    (alert,) = trouble.run(6)
    trouble.core.dismiss(alert.id)
    assert not trouble.core.estimate.alerts
    with pytest.raises(netkrig.InputError, match="No open alert has the id"):
        trouble.core.dismiss(alert.id)
    trouble.restart()
    assert not any(trouble.step() for _ in range(15))
    assert [a.ended for a in trouble.core.resolved] == ["dismissed"]
    trouble.lossy["b1"] = 1
    assert [(a.id, a.kind) for a in trouble.run(8)] == [(alert.id, "outage")]


@pytest.mark.parametrize(("name", "muted"), [("b1", True), ("zone=b", True), ("b2", False)])
def test_a_mute_marks_the_alerts_within_it_until_it_ends(name, muted):
    trouble, _ = slow_site()
    trouble.core.mute(name, trouble.time + 150)
    trouble.restart()
    assert [trouble.step()[0].muted for _ in range(3)] == [muted, muted, False]
    assert not trouble.core.mutes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda monitor: monitor.mute("zone=bb", 0), "Did you mean 'zone=b'"),
        (lambda monitor: monitor.mute("b1", "soon"), "Unix seconds"),
        (lambda monitor: setattr(monitor, "thresholds", {"delay": 1}), "Did you mean 'delay_ms'"),
        (lambda monitor: setattr(monitor, "thresholds", {"loss": 5}), "a share from 0 to 1"),
        (lambda monitor: monitor.update(0, {}, delay={}), "`measured` holds it"),
    ],
)
def test_bad_arguments_name_a_remedy(call, message):
    with pytest.raises(netkrig.InputError, match=message):
        call(netkrig.Monitor(MESH, 5))


def test_both_metrics_come_from_the_same_probes():
    monitor = netkrig.Monitor(MESH, 16)
    assert monitor.update(0, dict.fromkeys(monitor.next_paths(), 5.0)).loss is None
    pairs = monitor.next_paths()
    estimate = monitor.update(60, dict.fromkeys(pairs, 5.0), loss=dict.fromkeys(pairs, 0.02))
    assert estimate.delay is estimate and estimate.loss.delay.mean() == estimate.mean()
    assert estimate.loss.metric == "loss" and estimate.loss.mean(pairs).value == pytest.approx(0.02)


def test_an_alert_follows_its_label_through_a_change_of_network_and_ends_with_it():
    trouble = Trouble(MESH, 24)
    trouble.slow["zone=a>zone=b"] = 30
    (alert,) = trouble.run(8)
    trouble.core.set_network(zoned("abc", 5))
    assert [(a.id, len(a.paths)) for a in trouble.run(12)] == [(alert.id, 25)]
    trouble.core.set_network(zoned("ac", 5))
    assert not trouble.core.estimate.alerts
    assert [(a.id, a.ended) for a in trouble.core.resolved] == [(alert.id, "dismissed")]
    assert not trouble.run(10) and len(trouble.seen) == 1


def test_a_restart_does_not_hide_a_fault_that_has_just_begun():
    trouble = Trouble(MESH, 16)
    trouble.slow["b1"] = 30
    trouble.run(1)
    trouble.restart()
    assert [alert.suspects[0] for alert in trouble.run(4)] == ["b1"]


@pytest.mark.parametrize("seed", range(3))
def test_after_a_restart_a_young_alert_is_not_repeated_for_its_own_paths(seed, monkeypatch):
    monkeypatch.setattr(watch, "_MOST_ROWS", 0)  # The short window of a large mesh.
    trouble = Trouble(zoned("abcd", 40), 320, warm=12, seed=seed)
    trouble.slow["zone=a>zone=b"] = 8
    trouble.run(2)
    trouble.restart()
    trouble.run(7)
    assert [alert.suspects[0] for alert in trouble.seen.values()] == ["zone=a>zone=b"]


def networks(seed):
    """Return three versions of one network."""
    if seed % 2:
        options = {"labelled": seed % 4 == 1, "round_trip": seed % 3 > 0}
        return [
            zoned(zones, size, **options) for zones, size in (("abc", 4), ("abc", 5), ("ab", 4))
        ]
    edges = random_edges(seed, nodes=10, extra=8, weights=range(1, 9))
    return [from_topology(topology(edges[:last]), round_trip=seed % 3 > 0) for last in (99, -1, -2)]


@pytest.mark.parametrize("seed", range(6))
def test_whatever_happens_no_two_alerts_share_a_cause_and_all_end(seed):
    rng, versions = np.random.default_rng(seed), networks(seed)
    trouble = Trouble(versions[0], 18, sent=[None, 20][seed // 2 % 2], seed=seed)
    first = versions[0]
    places = [*first.nodes, *first.links.names, "all paths", "path {}>{}".format(*first.paths[3])]
    subjects = {}
    for _ in range(50):
        luck = rng.random()
        if luck < 0.1:
            trouble.slow[str(rng.choice(places))] = rng.uniform(10, 80)
        elif luck < 0.17:
            trouble.lossy[str(rng.choice(places))] = rng.choice([0.3, 1])
        elif luck < 0.27 and (faults := (trouble.slow, trouble.lossy)[rng.integers(2)]):
            del faults[next(iter(faults))]
        elif luck > 0.95:
            trouble.core.set_network(versions[rng.integers(3)])
        elif luck > 0.9:
            trouble.restart()
        trouble.jitter = 25 * (rng.random() < (0.6 if trouble.jitter else 0.05))
        alerts = trouble.step()
        assert len({(alert.suspects[0], alert.size > 0) for alert in alerts}) == len(alerts)
        assert all(subjects.setdefault(a.id, a.subject) == a.subject for a in alerts)
    trouble.slow.clear()
    trouble.lossy.clear()
    trouble.jitter = 0
    assert not trouble.run(25) and not trouble.estimate.down
    assert {alert.id for alert in trouble.core.resolved} == set(trouble.seen) != set()


def test_endpoints_that_join_raise_nothing():
    trouble = Trouble(zoned("ab", 2), 60, warm=1, apart=4)
    for zones, size in (("abcd", 4), ("abcdef", 6)):
        trouble.core.set_network(zoned(zones, size))
        trouble.core.budget = 60
        trouble.step()
    assert not trouble.run(14) and not trouble.seen


def test_an_alert_saved_in_format_1_keeps_its_id_and_resolves():
    network, core = netkrig.paper.abilene(), MonitorCore(netkrig.paper.abilene(), 11)
    with np.load(Path(__file__).parents[1] / "saved" / "format-1.npz") as saved:
        core.restore(saved)
    (alert,), time = core.estimate.alerts, core.estimate.time
    slow = core.estimate.values.copy()
    calm = slow - alert.size * alert.paths.covers(np.arange(len(network.paths)))
    for delays, wanted in ((slow, [1]), (calm, [])):
        for _ in range(6):
            index, time = core.next_index(), time + 600
            estimate = core.step(Epoch(time, index, delays[index], np.ones(len(index))))
        assert [alert.id for alert in estimate.alerts] == wanted
    assert [(alert.id, alert.ended) for alert in core.resolved] == [(1, "repaired")]
