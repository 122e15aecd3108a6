"""A backtest as text, as JSON and as a page."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import asdict
from math import isfinite

from netkrig.report import figures, page
from netkrig.report.figures import UNITS, Series, quantity
from netkrig.study.backtest import Advice, Backtest, Score, Trial
from netkrig.study.backtest.advice import SMALL_CUT, WORTHWHILE, gain

JSON_VERSION = 1
_METHODS = {
    "netkrig": "netkrig",
    "round_robin": "round robin",
    "history_median": "history's median",
    "paper": "paper's method",
}
Rows = list[list[str]]


def backtest_text(result: Backtest, advice: Advice) -> str:
    parts = [_setting(result)]
    for title, (header, *rows) in _tables(result):
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = ("  ".join(map(str.rjust, row, widths)) for row in (header, *rows))
        parts.append("\n".join([title, *(f"  {line}" for line in lines)]))
    parts.append(textwrap.fill(" ".join(_verdict(result, advice)), 88))
    return "\n\n".join(parts) + "\n"


def backtest_json(result: Backtest, advice: Advice) -> str:
    """Errors of paths and widths are in ms or fractions of packets; an unknown number is null."""
    document = {"version": JSON_VERSION, **asdict(result)}
    document["trials"] = [
        {name: None if value != value else value for name, value in asdict(trial).items()}
        for trial in result.trials
    ]
    document["recommendation"] = {
        "budget": advice.trial.budget,
        "target": advice.target,
        "target_met": advice.met,
        "netkrig_helps": advice.helps,
        "text": " ".join(_verdict(result, advice)),
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def backtest_page(result: Backtest, advice: Advice) -> str:
    trial, (factor, unit) = advice.trial, UNITS[result.metric]
    tiles = [
        (f"{trial.budget:,}", f"probes an epoch, of {result.paths:,} paths"),
        (quantity(trial.netkrig.path_error, result.metric), "mean error of a path"),
        (f"{trial.round_robin_needs:,}", "probes for round robin to match it"),
        (_percent(trial.coverage), f"of unprobed values in their {result.level:.0%} interval"),
    ]
    charts = page.columns(
        _chart(result, f"Error of a path ({unit})", lambda score: factor * score.path_error),
        _chart(result, "Error of the average (%)", lambda score: 100 * score.average_error),
    )
    method = (
        "In each scored epoch a method names its paths, is told their values and no others, and "
        "is scored on every recorded path. Round robin probes the paths in turn and keeps each "
        "one's last value. The history's median probes nothing."
    )
    return page.document(
        "How few probes would do?",
        page.verdict(
            " ".join(_verdict(result, advice)),
            "bad" if not advice.helps else "good" if advice.met else "warn",
        ),
        page.tiles(tiles),
        page.section("Error against budget", charts),
        *(page.section(title, page.table(rows[0], rows[1:])) for title, rows in _tables(result)),
        page.section("Method", page.paragraph(method), page.notes(result.notes)),
        subtitle=_setting(result),
    )


def _chart(result: Backtest, label: str, error: Callable[[Score], float]) -> page.Html:
    budgets = [trial.budget for trial in result.trials]
    series = [
        Series(name, budgets, [error(getattr(t, key)) for t in result.trials], style="marked")
        for key, name in _methods(result).items()
    ]
    spec = figures.chart(series, x_label="Probes an epoch", y_label=label, x_scale="log", zero=True)
    return page.figure(spec)


def _methods(result: Backtest) -> dict[str, str]:
    return {key: name for key, name in _METHODS.items() if getattr(result.trials[0], key)}


def _setting(result: Backtest) -> str:
    return (
        f"{result.metric.capitalize()} of {result.paths:,} paths, "
        f"{quantity(result.typical, result.metric)} on average. "
        f"Epochs: {result.history_epochs:,} of history, then {result.scored_epochs:,} scored."
    )


def _tables(result: Backtest) -> Iterator[tuple[str, Rows]]:
    """Yield each table's title and rows, header first."""
    methods, metric = _methods(result), result.metric

    def table(header: list[str], cells: Callable[[Trial], list[str]]) -> Rows:
        rows = [[_budget(result, trial.budget), *cells(trial)] for trial in result.trials]
        return [["budget", *header], *rows]

    def path_errors(trial: Trial) -> list[str]:
        errors = [quantity(getattr(trial, key).path_error, metric) for key in methods]
        return [*errors, f"{trial.round_robin_needs:,}"]

    def average_errors(trial: Trial) -> list[str]:
        return [_percent(getattr(trial, key).average_error) for key in methods]

    def intervals(trial: Trial) -> list[str]:
        return [_percent(trial.coverage), quantity(trial.width, metric)]

    names = list(methods.values())
    yield "Mean error of a path", table([*names, "round robin needs"], path_errors)
    yield "Error of the network-wide average", table(names, average_errors)
    title = f"netkrig's {result.level:.0%} intervals, on unprobed paths"
    yield title, table(["values held", "typical width"], intervals)


def _verdict(result: Backtest, advice: Advice) -> Iterator[str]:
    trial, budget = advice.trial, _budget(result, advice.trial.budget)
    error = quantity(trial.netkrig.path_error, result.metric)
    share = _percent(trial.netkrig.path_error / (result.typical or 1))
    off = f"a path is off by {error} on average, {share} of the mean {result.metric}"
    if not advice.helps:
        yield from _no_help(result, trial)
    if advice.met:
        yield f"Probe {budget} of the paths an epoch: {off}."
    else:
        yield f"No budget tried brings the error within {100 * advice.target:g}%."
        if trial is result.trials[-1]:
            yield f"Probe {budget} of the paths or more: there {off}."
        else:
            yield f"Probe {budget} of the paths an epoch: {off}."
            yield f"The larger budgets cut that by under {SMALL_CUT:.0%}."
    if advice.helps:
        times = trial.round_robin_needs / trial.budget
        yield (
            f"Round robin needs {trial.round_robin_needs:,} probes for the same error, "
            f"{times:.1f} times as many."
        )
    if trial.coverage < result.level - 0.05:
        yield f"Beware: the intervals held only {trial.coverage:.0%} of the values."


def _no_help(result: Backtest, trial: Trial) -> Iterator[str]:
    key = min("history_median", "round_robin", key=lambda key: getattr(trial, key).path_error)
    rival = "plain round robin" if key == "round_robin" else "the history's median, with no probes,"
    helped = [f"{other.budget:,}" for other in result.trials if gain(other) <= WORTHWHILE]
    theirs = quantity(getattr(trial, key).path_error, result.metric)
    yield (
        f"netkrig does not help {'at this budget' if helped else 'here'}: {rival} errs by {theirs} "
        f"a path, against its {quantity(trial.netkrig.path_error, result.metric)}."
    )
    if helped:
        yield f"It does help at {', '.join(helped)} probes."


def _budget(result: Backtest, budget: int) -> str:
    return f"{budget:,} ({100 * budget / result.paths:.{3 if budget > result.paths / 10 else 2}g}%)"


def _percent(share: float) -> str:
    return f"{share:.1%}" if isfinite(share) else "unknown"
