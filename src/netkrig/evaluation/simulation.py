"""Seeded delays and losses for any network, one epoch at a time.

A routed path is exactly the sum of its links. A path with no known route is the distance between
hidden positions of its ends, plus an access delay at each end, plus noise of its own. Only the
links and the nodes are stored, so an epoch of a hundred million paths costs what is read from it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from netkrig.errors import InputError, suggest
from netkrig.evaluation.variation import Variation, keyed_normal, usual_link_delays
from netkrig.network.epochs import Epoch
from netkrig.network.measurements import Measurements
from netkrig.network.network import Network
from netkrig.runtime import memory
from netkrig.stats.metrics import Quantity, quantity
from netkrig.types import Floats, Ints, Metric

START = 1_767_225_600.0
"""Midnight UTC on 1 January 2026."""
SENT = 100
"""The packets in one probe of loss."""
USUAL_LOSS = 5e-4
"""The median loss of a link with no fault."""

_OWN_SD_MS = 0.15
_BYTES_PER_ROW = 80


class Simulation:
    """A network whose links drift, follow the day, jitter and spike. One seed, one history."""

    def __init__(
        self,
        network: Network,
        *,
        metric: Metric = "delay",
        seed: int = 0,
        epoch_s: float = 600.0,
        start: float = START,
        spikes: bool = True,
        usual_loss: float = USUAL_LOSS,
    ) -> None:
        if seed < 0:
            raise InputError(f"A seed cannot be {seed}. Give a whole number from 0 up.")
        if not 0 < epoch_s < np.inf:
            raise InputError(f"An epoch cannot last {epoch_s} s. Give a time above 0, such as 600.")
        self.network = network
        self.quantity = quantity(metric)
        self.faults: dict[str, float] = {}
        """Extra ms or loss, from the next step on, by link ("A>B") or by end of a path ("A")."""
        self._epoch_s = epoch_s
        self._next_time = start
        self._rng = rng = np.random.default_rng(seed)

        # Links come first in every array, then nodes.
        nodes = len(network.nodes)
        self._names = {name: i for i, name in enumerate(network.links.names + network.nodes)}
        link_ms, link_sd = usual_link_delays(network, rng)
        access_ms = 0.5 + rng.exponential(2.0, nodes)
        self._usual = np.concatenate([link_ms, access_ms])
        self._sd = np.concatenate([link_sd, access_ms * rng.uniform(0.03, 0.15, nodes)])
        self._places = rng.uniform(0, 40, (nodes, 3))
        if self.quantity.counted:
            self._usual = usual_loss * rng.lognormal(0, 1, len(self._usual))
        self._variation = Variation(len(self._usual), rng, spikes=spikes)

    def step(self, time: float | None = None) -> Moment:
        """Move on to `time`, or by one epoch, and return the network's state then."""
        time = self._next_time if time is None else time
        self._next_time = time + self._epoch_s
        swing = self._variation.at(time)
        if self.quantity.counted:
            levels = self._usual * np.exp(np.minimum(swing / 2, 4))
        else:
            levels = np.maximum(self._usual + self._sd * swing, 0)
        faults = self._fault_levels()
        links = len(self.network.links)
        return Moment(
            self.network,
            self.quantity,
            time,
            links=levels[:links] + faults[:links],
            access=levels[links:],
            node_faults=faults[links:],
            places=self._places,
            key=int(self._rng.integers(1 << 62)),
        )

    def check_name(self, name: str) -> None:
        """Refuse a name that no fault can have."""
        if name not in self._names:
            hint = suggest(name, self._names) or " Name a link as A>B, or a node."
            raise InputError(f"The network has no link or node {name!r}.{hint}")

    def _fault_levels(self) -> Floats:
        levels = np.zeros(len(self._usual))
        for name, size in self.faults.items():
            self.check_name(name)
            levels[self._names[name]] = size
        return self.quantity.additive(np.minimum(levels, self.quantity.most - 1e-12))


@dataclass(frozen=True, eq=False, repr=False)
class Moment:
    """The simulated network at one time. Levels are ms, or −log(1 − p) for loss."""

    network: Network
    quantity: Quantity
    time: float
    links: Floats
    access: Floats
    node_faults: Floats
    places: Floats
    key: int

    def values(self, index: Ints | None = None) -> Floats:
        """Return the true delay or loss of the paths at `index`, or of every path."""
        routing = self.network.routing
        if index is None:
            total, index = routing.apply(self.links), np.arange(routing.shape[0])
        else:
            total = routing.rows(index) @ self.links
        unrouted = ~routing.routed(index)
        total[unrouted] = self._unrouted(index[unrouted])
        if self.node_faults.any():
            src, dst = self.network.paths.ends(index)
            total += self.node_faults[src] + self.node_faults[dst]
        return self.quantity.natural(total)

    def probe(self, index: Ints | None = None, *, sent: int = SENT) -> Epoch:
        """Return what probes would report: the true delay, or the share of `sent` packets lost."""
        if index is None:
            values, index = self.values(), np.arange(len(self.network.paths))
        else:
            index = np.unique(index)
            values = self.values(index)
        if not self.quantity.counted:
            return Epoch(self.time, index, values, np.ones(len(index)))
        lost = np.random.default_rng(self.key).binomial(sent, np.clip(values, 0, 1))
        return Epoch(self.time, index, lost / sent, np.full(len(index), float(sent)))

    def _unrouted(self, index: Ints) -> Floats:
        src, dst = self.network.paths.ends(index)
        level = self.access[src] + self.access[dst]
        if self.quantity.timed:
            level += np.linalg.norm(self.places[src] - self.places[dst], axis=1)
            level += _OWN_SD_MS * keyed_normal(self.key, index)
        return np.maximum(level, 0) * (2 if self.network.round_trip else 1)


def simulate(
    network: Network,
    epochs: int = 144,
    *,
    metric: Metric = "delay",
    seed: int = 0,
    epoch_s: float = 600.0,
) -> Measurements:
    """Return simulated measurements of every path in each epoch.

    The rows go epoch by epoch, and within one in the order of `network.paths`.

    Args:
        network: Its links' `delay_ms` and `sd_ms` are used where it has them.
        epochs: How many epochs.
        metric: "delay", or "loss" for the share lost of 100 packets.
        seed: One seed gives one run. A longer run of the same seed begins with the shorter one.
        epoch_s: The length of an epoch, in seconds.
    """
    if epochs < 1:
        raise InputError(f"{epochs} epochs cannot be simulated. Give a whole number from 1 up.")
    memory.require(
        _BYTES_PER_ROW * epochs * len(network.paths),
        f"{epochs:,} epochs of {len(network.paths):,} paths",
        "Simulate fewer epochs, or stream them to a file with 'netkrig simulate'.",
    )
    simulation = Simulation(network, metric=metric, seed=seed, epoch_s=epoch_s)
    return as_measurements(network, [simulation.step().probe() for _ in range(epochs)], metric)


def as_measurements(network: Network, epochs: list[Epoch], metric: Metric) -> Measurements:
    """Return the epochs as one table."""
    src, dst = network.paths.ends(np.concatenate([epoch.index for epoch in epochs]))
    return Measurements(
        network.nodes,
        src,
        dst,
        values=np.concatenate([epoch.values for epoch in epochs]),
        times=np.concatenate([np.full(len(epoch.index), epoch.time) for epoch in epochs]),
        metric=metric,
        sent=np.concatenate([epoch.sent for epoch in epochs]) if quantity(metric).counted else None,
        origin="the simulation",
    )
