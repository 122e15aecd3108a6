"""A mesh whose probes often spike: the spikes seldom raise an alert, and hide no step."""

import numpy as np
import pytest
from trouble import Trouble, zoned

from netkrig.monitor.alerts.baseline import without_spikes
from netkrig.monitor.alerts.spikes import Spikes


def spiky(seed):
    """Return a monitor of a mesh in which a fifth of the probes take about 400 ms more."""
    trouble = Trouble(zoned("abcd", 5, labelled=False), 60, warm=0, seed=seed)
    rng = np.random.default_rng([seed, 1])

    def spikes(_, index):
        return (rng.random(len(index)) < 0.2) * rng.lognormal(0, 0.5, len(index))

    trouble.slow[spikes] = 400
    trouble.run(30)
    return trouble


@pytest.mark.parametrize("seed", range(3))
def test_a_step_far_smaller_than_the_spikes_is_named(seed):
    trouble = spiky(seed)
    trouble.run(10)
    # Now and then one path spikes by about as much several times running.
    assert sum(len(alert.paths) for alert in trouble.seen.values()) <= 1
    trouble.slow["c2"], earlier = 30, set(trouble.seen)
    (alert,) = (alert for alert in trouble.run(5) if alert.id not in earlier)
    assert alert.suspects[0] == "c2" and alert.size == pytest.approx(30, rel=0.25)


def test_the_sizes_of_spikes_are_learned_and_outlast_a_restart():
    trouble, sizes = spiky(0), np.array([400, 20, 8_000])
    usual, small, large = rates = trouble.core._detector.delay.spikes.rate(sizes)
    assert usual > 5 * max(small, large) and min(small, large) > 0
    trouble.restart()
    assert trouble.core._detector.delay.spikes.rate(sizes) == pytest.approx(rates)


def test_the_rates_of_all_sizes_add_up_to_the_share_of_spikes():
    sizes = np.random.default_rng(0).lognormal(np.log(100), 0.5, 2_000)
    logs = np.linspace(np.log(100) - 2.5, np.log(100) + 2.5, 500)
    rates = Spikes().added(sizes, probes=10_000, kept=1).rate(np.exp(logs))
    assert rates.mean() * 5 == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize(("most", "largest"), [(0, 900), (1, 500), (4, 10.3)])
def test_only_so_many_readings_are_taken_for_spikes(most, largest):
    readings = np.array([[10.1, 500, 10.0, 10.3, 900, 10.2, 300, np.nan, 10.1]])
    assert np.nanmax(without_spikes(readings, most)) == largest
