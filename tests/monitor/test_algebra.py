"""The monitor's fast paths against dense textbook versions."""

import numpy as np
import pytest
from graphs import dense, random_network
from scipy import sparse

from netkrig.monitor import attribution
from netkrig.monitor.attribution import Design, System
from netkrig.monitor.effects import Effects
from netkrig.monitor.linksums import fit_link_sums
from netkrig.monitor.tracks import EVIDENCE, Dynamics, Sighting, Tracks


@pytest.mark.parametrize("round_trip", [False, True])
def test_effects_are_links_then_ends_then_one(round_trip):
    network = random_network(1, round_trip=round_trip)
    effects, rng = Effects(network), np.random.default_rng(0)
    src, dst = (np.eye(len(network.nodes))[ends] for ends in network.paths.ends())
    ends = [src + dst] if round_trip else [src, dst]
    h = np.hstack([dense(network), *ends, np.ones((len(src), 1))])
    x, y = rng.normal(size=h.shape[1]), rng.normal(size=h.shape[0])
    assert np.allclose(effects.apply(x), h @ x)
    assert np.allclose(effects.transpose(y), h.T @ y)
    assert np.array_equal(effects.rows(np.array([7, 2])).toarray(), h[[7, 2]])


def posterior(h, shared, own):
    return np.linalg.inv(h.T @ (h / own[:, None]) + np.diag(1 / shared))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("probes", [20, attribution.DENSE_PROBES + 60])
def test_direct_and_iterative_solutions_are_the_gaussian_posterior(seed, probes):
    effects, rng = Effects(random_network(seed, nodes=20)), np.random.default_rng(seed)
    rows = effects.rows(rng.choice(len(effects.src), probes, replace=False))
    shared, own = rng.uniform(0.1, 2, len(effects)), rng.uniform(0.1, 1, probes)
    surprise, weights = rng.normal(0, 3, probes), rng.random(len(effects))
    h, system = rows.toarray(), System(Design(rows), shared, own)
    covariance = posterior(h, shared, own)
    assert np.allclose(system.solve(surprise), covariance @ h.T @ (surprise / own), atol=0.05)
    assert system.variance(weights) == pytest.approx(weights @ covariance @ weights, rel=0.02)


def test_marginals_are_exact_without_loops():
    h = np.array([[1.0, 1, 0, 0], [0, 2, 1, 0], [0, 0, 1, 1], [0, 0, 0, 1]])
    shared, own = np.array([1.0, 2, 0.5, 3]), np.array([0.1, 0.4, 0.2, 1])
    marginals = System(Design(sparse.csr_array(h)), shared, own).marginals()
    assert np.allclose(marginals, np.diag(posterior(h, shared, own)))


def test_a_track_is_a_kalman_filter_over_uneven_times():
    drift, swing, memory, blur = 0.02, 0.6, 0.8, 0.3
    dynamics, tracks, at = Dynamics(drift, swing, memory, 0.5), Tracks(1), np.array([0])
    tracks.start(at, np.array([5.0]), np.array([1.0]), 0.0)
    state, p, then = np.array([5.0, 0]), np.diag([1.0, 0]), 0.0
    for now, value in [(1, 5.5), (2, 4.1), (7, 6.3), (7.5, 6.0), (20, 4.4)]:
        tracks.table[EVIDENCE] = 0  # Holds the track's variance at 1.
        kept = memory ** (now - then)
        a = np.diag([1, kept])
        state, p = a @ state, a @ p @ a + np.diag([drift * (now - then), swing * (1 - kept**2)])
        forecast = tracks.forecast(at, now, dynamics, np.zeros(1))
        assert forecast.mean[0] == pytest.approx(state.sum(), rel=1e-5)
        assert forecast.variance[0] == pytest.approx(p.sum() + 1 - swing, rel=1e-5)
        sighting = Sighting(value - forecast.mean, np.array([blur]), np.ones(1))
        tracks.absorb(at, now, dynamics, forecast, sighting, -20)
        gain = p.sum(axis=1) / (p.sum() + 1 - swing + blur)
        state, p, then = state + gain * (value - state.sum()), p - np.outer(gain, p.sum(0)), now


def test_link_sums_match_least_squares_on_paths_never_seen():
    network = random_network(2, nodes=30, extra=20)
    effects, g, rng = Effects(network), dense(network), np.random.default_rng(0)
    truth = g @ rng.uniform(2, 30, g.shape[1])
    seen = np.sort(rng.choice(len(g), len(g) // 2, replace=False))
    fitted = effects.apply(fit_link_sums(effects, seen, truth[seen], "delay", rng).mean)
    reference = g @ np.linalg.lstsq(g[seen], truth[seen])[0]
    assert np.quantile(np.abs(fitted - reference) / truth, 0.9) < 0.01
