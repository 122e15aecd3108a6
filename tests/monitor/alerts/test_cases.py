"""Each fault gives one alert of the right kind, which names it soon and ends after the repair."""

import pytest
from graphs import random_network
from trouble import Trouble, between, zoned

ROUTED = random_network(0)
BUSY, QUIET = (ROUTED.links.names[at] for at in ROUTED.routing.usage.argsort()[[-1, -12]])
FEW = zoned("abcd", 1, labelled=False)
ONE_WAY = zoned("abc", 4, labelled=False, round_trip=False)

# The network, its options, the fault's place, its kind and its size.
CASES = {
    "a slow link": (ROUTED, {"budget": 20}, QUIET, "delay", 10),
    "a lossy link": (ROUTED, {"budget": 20, "sent": 20}, BUSY, "loss", 0.3),
    "loss as the metric": (ROUTED, {"budget": 20, "sent": 20, "metric": "loss"}, BUSY, "loss", 0.3),
    "loss everywhere": (ROUTED, {"budget": 20, "sent": 20}, "all paths", "loss", 0.6),
    "probes lost everywhere": (ROUTED, {"budget": 20}, "all paths", "loss", 0.6),
    "a black hole": (ROUTED, {"budget": 20, "sent": 20}, QUIET, "outage", 1),
    "a black hole that gives nulls": (ROUTED, {"budget": 20}, BUSY, "outage", 1),
    "a dead site, one way": (ONE_WAY, {"budget": 20}, "b1", "outage", 1),
    "the first site dead": (FEW, {"budget": 3}, "a0", "outage", 1),
    "the last site dead": (FEW, {"budget": 3}, "d0", "outage", 1),
    "a slow site of few": (FEW, {"budget": 3, "warm": 8}, "b0", "delay", 50),
    "a lossy site of few": (FEW, {"budget": 3, "warm": 8, "sent": 10}, "b0", "loss", 0.4),
    "two regions": (zoned("abcd", 6), {"budget": 40}, "zone=a>zone=c", "delay", 40),
    "a zone": (zoned("abcd", 6), {"budget": 40}, "zone=b", "delay", 10),
    "two zones": (zoned("ab", 100), {"budget": 400, "apart": 1}, "zone=a>zone=b", "delay", 5),
    "a node of many": (zoned("ab", 100), {"budget": 400, "apart": 1}, "a17", "delay", 5),
    "one pair": (zoned("abc", 3), {"budget": 36}, "path a0>b1", "delay", 500),
    "one pair cut": (zoned("abc", 3), {"budget": 36}, "path a0>b1", "outage", 1),
}


@pytest.mark.parametrize("case", CASES)
def test_one_fault_is_one_alert(case):
    network, options, where, kind, size = CASES[case]
    trouble = Trouble(network, **options)
    faults, onset = trouble.slow if kind == "delay" else trouble.lossy, trouble.time
    faults[where] = size
    (alert,) = trouble.run(6 if kind == "loss" else 4)
    assert where in alert.suspects[: alert.tied] and alert.kind == kind
    assert onset < alert.started <= onset + 180 and alert.severity != "info"
    (alert,) = trouble.run(14)
    assert alert.size == pytest.approx(size, rel=0.35) and not alert.reroute
    assert set(alert.paths) == trouble.affected(where)
    assert alert.evidence and all(reading.value > reading.expected for reading in alert.evidence)
    if kind == "outage":
        assert set(trouble.estimate.down) == trouble.affected(where)
    faults.clear()
    assert not trouble.run(10) and not trouble.estimate.down
    trouble.run(12)
    assert list(trouble.seen) == [alert.id] and not trouble.estimate.stale.any()
    assert [(a.id, a.ended) for a in trouble.core.resolved] == [(alert.id, "repaired")]


@pytest.mark.parametrize(
    ("zones", "size", "budget", "apart", "step"),
    [("ab", 100, 400, 1, 5), ("abcd", 6, 40, 20, 40), ("abcde", 12, 180, 10, 15)],
)
def test_without_labels_two_zones_are_still_one_alert(zones, size, budget, apart, step):
    trouble = Trouble(zoned(zones, size, labelled=False), budget, apart=apart)
    where = between("a", "b")
    trouble.slow[where] = step
    (alert,) = trouble.run(4)
    assert sorted(end[5] for end in alert.suspects[0].split(">")) == ["a", "b"]
    (alert,) = trouble.run(14)
    assert set(alert.paths) == trouble.affected(where)
    trouble.slow.clear()
    assert not trouble.run(10)
    trouble.run(12)
    assert list(trouble.seen) == [alert.id]


def test_a_host_that_never_answered_is_down():
    trouble = Trouble(FEW, 3, warm=0)
    trouble.lossy["c0"] = 1
    (alert,) = trouble.run(6)
    assert (alert.kind, alert.suspects[0], alert.severity) == ("outage", "c0", "critical")


def test_heavy_loss_from_the_start_is_not_taken_as_usual():
    trouble = Trouble(ONE_WAY, 20, warm=0, sent=20)
    trouble.lossy["all paths"] = 0.3
    assert [alert.kind for alert in trouble.run(6)] == ["loss"] and len(trouble.run(30)) == 1


@pytest.mark.parametrize("site", ["a0", "c1"])
@pytest.mark.parametrize("how", ["mute", "broken"])
def test_a_dead_prober_is_no_outage_since_others_reach_its_site(site, how):
    trouble = Trouble(zoned("abc", 2), 6)
    getattr(trouble, how).add(site)
    trouble.run(20)
    assert not trouble.seen and not trouble.estimate.down and not trouble.estimate.stale.any()
    trouble.lossy[site] = 1
    assert [(alert.kind, alert.suspects[0]) for alert in trouble.run(4)] == [("outage", site)]


@pytest.mark.parametrize("seed", range(3))
def test_two_links_under_jitter_are_named_and_resolve(seed):
    trouble = Trouble(ROUTED, 20, seed=seed)
    trouble.slow |= {BUSY: 40, QUIET: 25}
    trouble.run(5)
    trouble.jitter = 30
    trouble.run(3)
    trouble.jitter = 0
    sizes = {alert.suspects[0]: alert.size for alert in trouble.run(10)}
    assert sizes == pytest.approx(trouble.slow, rel=0.15)
    trouble.restart()
    trouble.slow.clear()
    assert not trouble.run(10)


def test_a_link_that_is_slow_and_lossy_is_one_alert_of_the_worse_kind():
    trouble = Trouble(ROUTED, 20, sent=20)
    trouble.slow[BUSY] = 10
    (first,) = trouble.run(4)
    trouble.lossy[BUSY] = 0.3
    assert [(alert.id, alert.kind) for alert in trouble.run(6)] == [(first.id, "loss")]
    trouble.lossy[BUSY] = 1
    assert [(alert.id, alert.kind) for alert in trouble.run(5)] == [(first.id, "outage")]
    trouble.lossy.clear()
    assert [(alert.id, alert.kind) for alert in trouble.run(6)] == [(first.id, "delay")]


def test_detours_of_different_lengths_look_like_a_reroute():
    trouble = Trouble(ROUTED, 20)
    trouble.slow[lambda _, index: trouble.hit(BUSY, index) * (1 + index % 4)] = 8
    (alert,) = trouble.run(12)
    assert alert.reroute and alert.suspects[0] == BUSY
    trouble.slow.clear()
    assert not trouble.run(10) and len(trouble.seen) == 1


def test_a_clock_that_steps_is_one_alert_for_information():
    trouble = Trouble(ONE_WAY, 20)
    site = ONE_WAY.nodes.index("b1")

    def skew(network, index):
        src, dst = network.paths.ends(index)
        return 1.0 * (dst == site) - (src == site)

    trouble.slow[skew] = 15
    assert [(alert.suspects[0], alert.severity) for alert in trouble.run(10)] == [("b1", "info")]


@pytest.mark.parametrize("seed", range(3))
def test_a_second_fault_on_the_same_paths_is_not_added_to_the_first(seed):
    trouble = Trouble(zoned("abcd", 4), 30, seed=seed)
    trouble.slow["b1"] = 10
    trouble.run(12)
    trouble.slow["zone=c"] = 40
    sizes = {alert.suspects[0]: alert.size for alert in trouble.run(5)}
    assert sizes == pytest.approx(trouble.slow, rel=0.15)
