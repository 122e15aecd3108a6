"""The series of /metrics, in Prometheus's base units. Their number grows with the sites."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from pydantic_core import to_json

from netkrig.results.alert import rank
from netkrig.service.alerts.records import AlertRecord
from netkrig.service.alerts.wording import blamed_by_name, listing
from netkrig.service.engine import Engine
from netkrig.service.view import View
from netkrig.service.web.status import faults
from netkrig.types import Floats

_UNITS = {"delay": ("delay_seconds", 1e-3), "loss": ("loss_ratio", 1.0)}
_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\"", "%": "%%"})
"""Of a label's value, inside a template for the operator %."""


class Exposition(Collector):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._sites = lru_cache(maxsize=1)(_sites)

    def render(self) -> bytes:
        now = time.time()
        view, exporters = self._engine.view(now), self._engine.exporters
        up = np.array([problem is None for problem in exporters.values()], float)
        about = "1 if the site's exporter or agent last ran its probes."
        parts = generate_latest(self), _by_site("exporter_up", about, tuple(exporters), up)
        return b"".join([*parts, self._sites(view) if view else b""])

    def collect(self) -> Iterator[Metric]:
        """Yield all but the families that have a series for each site."""
        now = time.time()
        view = self._engine.view(now)
        yield from self._service(view is not None)
        if view is not None:
            yield from _quality(view, now)
            yield from _alerts(list(self._engine.alerts.open.values()))
            yield from _averages(view)
            yield from self._pairs(view)

    def _service(self, has_data: bool) -> Iterator[Metric]:
        engine, inputs = self._engine, self._engine.inputs
        reloaded = "reload" not in engine.problems
        yield _one("has_data", "1 once a probe has been answered.", has_data)
        yield _one("paths", "Paths in the network.", len(inputs.network.paths))
        yield _one("interval_seconds", "The length of an epoch.", inputs.config.interval_s)
        yield _one(
            "epoch_duration_seconds", "Time taken to compute the last epoch.", engine.epoch_s
        )
        yield _one("healthy", "0 while writes or epochs fail.", not faults(engine, reload=False))
        yield _one("config_last_reload_successful", "0 if changed files were refused.", reloaded)
        yield CounterMetricFamily("netkrig_epochs", "Epochs run.", engine.counts["epochs"])
        yield CounterMetricFamily("netkrig_probes", "Measurements stored.", engine.counts["rows"])
        unprobed = (([site], 1) for site in engine.unprobed)
        yield _many(
            "site_unprobed", "1 for a site that no probe can be sent to.", ["site"], unprobed
        )
        up = (([one.name], one.problem is None) for one in engine.notifiers)
        yield _many("receiver_up", "0 while notifications to it fail.", ["receiver"], up)

    def _pairs(self, view: View) -> Iterator[Metric]:
        estimate, inputs = view.estimate, self._engine.inputs
        if not len(inputs.exported) or estimate.network is not inputs.network:
            return
        pairs, ends = estimate.network.paths.pairs(inputs.exported), ["src", "dst"]
        for one in filter(None, (view.delay, view.loss)):
            block = one.posterior.block(inputs.exported)
            rows = zip(pairs, block.values, block.low, block.high, strict=True)
            yield from _banded(one.metric, "path", "one path", ends, list(rows))
            if one is estimate:
                stale = zip(pairs, block.stale, strict=True)
                yield _many("path_stale", "1 if the path's estimate is stale.", ends, stale)
        down = zip(pairs, estimate.down_paths.covers(inputs.exported), strict=True)
        yield _many("path_down", "1 if the path loses every packet.", ends, down)


def _quality(view: View, now: float) -> Iterator[Metric]:
    estimate = view.estimate
    yield _one("data_age_seconds", "Age of the newest answered probe.", now - view.answered)
    yield _one("probed_paths", "Paths probed in the last epoch that had any.", view.probed)
    yield _one("stale_paths", "Paths whose estimates are stale.", view.stale_paths)
    yield _one("down_paths", "Paths that lose every packet.", len(estimate.down_paths))
    about = "Paths that are down with no alert, dismissal or mute."
    yield _one("unexplained_down_paths", about, len(view.unexplained))
    yield _one(
        "interval_level_ratio", "Share of values that intervals should hold.", estimate.level
    )
    yield _one("interval_coverage_ratio", "Running share of probes that they held.", view.coverage)


def _alerts(records: list[AlertRecord]) -> Iterator[Metric]:
    """A muted alert has no series, so that no rule fires on it."""
    names = ["id", "suspect", "tied_with"]
    shown = [(list(one.labels().values()), one) for one in records if not one.muted]
    yield _one("alerts", "Active alerts that are not muted.", len(shown))
    yield _one("muted_alerts", "Active alerts that are muted.", len(records) - len(shown))
    paths = ((labels, one.paths) for labels, one in shown)
    yield _many("alert_paths", "Paths affected by an active alert.", names, paths)
    for metric, (unit, factor) in _UNITS.items():
        alike = (pair for pair in shown if (pair[1].kind == "delay") == (metric == "delay"))
        sizes = ((labels, one.size * factor) for labels, one in alike)
        yield _many(f"alert_{unit}", "The change on a path that an alert affects.", names, sizes)
    ranks = (([*labels, one.kind], rank(one.severity)) for labels, one in shown)
    yield _many("alert_severity", "0 is info, 1 warning and 2 critical.", [*names, "kind"], ranks)
    causes = (([str(one.id), listing(blamed_by_name(one), " or ")], 1) for _, one in shown)
    yield _many("cause_info", "An active alert's likeliest cause now.", ["id", "cause"], causes)


def _averages(view: View) -> Iterator[Metric]:
    for metric, mean in view.means.items():
        yield from _banded(metric, "mean", "all paths", [], [([], mean.value, mean.low, mean.high)])
        groups = [([name], x.value, x.low, x.high) for name, x in view.groups[metric].items()]
        yield from _banded(metric, "group", "a group of paths", ["group"], groups)


def _sites(view: View) -> bytes:
    paths = view.estimate.network.paths
    at = paths.endpoints
    sites = tuple(paths.nodes[node] for node in at.tolist())
    families = [
        (_UNITS[metric][0], "Estimated mean of a site's paths.", means * _UNITS[metric][1])
        for metric, (means, _) in view.sites.items()
    ]
    stale = view.sites[view.estimate.metric][1]
    families.append(("stale_ratio", "Share of a site's paths that are stale.", stale))
    return b"".join(_by_site(f"site_{name}", text, sites, x[at]) for name, text, x in families)


def _by_site(name: str, about: str, sites: tuple[str, ...], values: Floats) -> bytes:
    """Write a family directly: prometheus_client takes a second for 100,000 series."""
    numbers = to_json(values.tolist(), inf_nan_mode="constants")[1:-1].split(b",")
    return _template(name, about, sites) % tuple(numbers[: len(sites)])


@lru_cache(maxsize=4)
def _template(name: str, about: str, sites: tuple[str, ...]) -> bytes:
    head = f"# HELP netkrig_{name} {about}\n# TYPE netkrig_{name} gauge\n"
    lines = (f'netkrig_{name}{{site="{site.translate(_ESCAPES)}"}} %b\n' for site in sites)
    return "".join([head, *lines]).encode()


def _banded(
    metric: str,
    scope: str,
    about: str,
    names: list[str],
    rows: Sequence[tuple[Sequence[str], float, float, float]],
) -> Iterator[Metric]:
    """Yield the families of an estimate and of the two ends of its interval."""
    unit, factor = _UNITS[metric]
    parts = ("", "Estimate"), ("_low", "Interval's low end"), ("_high", "Interval's high end")
    for at, (suffix, part) in enumerate(parts if rows else ()):
        samples = ((labels, values[at] * factor) for labels, *values in rows)
        yield _many(f"{scope}{suffix}_{unit}", f"{part} for {about}.", names, samples)


def _one(name: str, about: str, value: float) -> Metric:
    return GaugeMetricFamily(f"netkrig_{name}", about, float(value))


def _many(
    name: str, about: str, names: list[str], samples: Iterable[tuple[Sequence[str], float]]
) -> Metric:
    family = GaugeMetricFamily(f"netkrig_{name}", about, labels=names)
    for labels, value in samples:
        family.add_metric(labels, float(value))
    return family
