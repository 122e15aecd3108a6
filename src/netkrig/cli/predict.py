"""`netkrig predict`."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from netkrig.cli import options, reading
from netkrig.errors import InputError

if TYPE_CHECKING:
    from netkrig.formats.writers import SummaryRow
    from netkrig.kriging.estimate import Alert, Estimate
    from netkrig.network.types import Ints, Progress

_MOST_LINES = 10


def configure(parser: argparse.ArgumentParser) -> None:
    reading.add_measurements(parser, "probe results")
    reading.add_history(parser, "earlier measurements to learn from")
    flag = parser.add_argument
    flag(
        "--method",
        choices=["optimal", "paper"],
        default="optimal",
        help="optimal (default) uses all that is known; paper is equation 5, epoch by epoch",
    )
    flag(
        "--calibrate",
        metavar="FILE",
        help="with --method paper: one measurement of an exact plan, to correct the bias",
    )
    options.add(parser, "output")
    flag("--pairs", metavar="FILE", help="write only these src,dst; * is any node")
    flag(
        "--summary",
        type=options.output_file,
        metavar="FILE",
        help="also write the average of all paths, of each group, and the groups' differences",
    )
    flag("--summary-only", action="store_true", help="write that summary in place of the paths")
    flag("--groups", metavar="FILE", help="group,src,dst or group,node: paths to average")
    options.add(parser, "report", "level", "seed")


def run(args: argparse.Namespace) -> None:
    _settle_outputs(args)

    from netkrig.formats.lists import read_groups, read_pairs
    from netkrig.formats.writers import write_estimates
    from netkrig.network.epochs import split_epochs
    from netkrig.study.recorded import estimate_epochs

    table = reading.measurements(args, args.measurements)
    metric = table.metric
    history = reading.history(args, metric)
    network = reading.network(args, table, history)
    paths = network.paths
    epochs = split_epochs(reading.on_paths(args, table, network), paths, args.epoch)
    groups = reading.listed(args, read_groups, args.groups, paths) if args.groups else {}
    index = reading.listed(args, read_pairs, args.pairs, paths) if args.pairs else None
    calibration = reading.measurements(args, [args.calibrate], metric) if args.calibrate else None
    estimates = estimate_epochs(
        network,
        epochs,
        metric,
        method=args.method,
        history=history,
        calibration=calibration,
        level=args.level,
        seed=args.seed,
    )
    digest = _Digest(args, groups, len(epochs))
    with options.progress("Estimating") as advance:
        passing = digest.follow(estimates, advance)
        if args.summary_only:
            for _ in passing:
                pass
        else:
            within = advance if len(epochs) == 1 else None
            write_estimates(args.output, passing, index=index, progress=within)
    digest.finish(len(epochs[-1].answered().index))


def _settle_outputs(args: argparse.Namespace) -> None:
    """Decide what goes where, and refuse flags that contradict each other."""
    if args.calibrate and args.method != "paper":
        raise InputError("--calibrate corrects --method paper. Add that, or use --history.")
    if args.summary == args.output == "-":
        args.summary_only = True
    if args.summary_only:
        if args.pairs:
            raise InputError("--pairs chooses paths to write, not averages. Use --groups.")
        if args.summary and args.output != "-":
            raise InputError("--summary-only writes one file. Give -o or --summary, not both.")
        args.summary = args.summary or args.output
    if args.report == "-" and "-" in (args.summary, None if args.summary_only else args.output):
        raise InputError("The report and the estimates cannot share standard output. Add -o FILE.")


class _Digest:
    """Keeps what the summary, the report and the closing lines need of the estimates that pass."""

    def __init__(self, args: argparse.Namespace, groups: Mapping[str, Ints], epochs: int) -> None:
        self.args, self.groups, self.epochs = args, groups, epochs
        self.rows: list[list[SummaryRow]] = []
        self.alerts: dict[int, Alert] = {}
        self.last: Estimate
        if args.report:
            from netkrig.report.estimates import EstimatesReport

            self.report = EstimatesReport()

    def follow(self, estimates: Iterable[Estimate], advance: Progress) -> Iterator[Estimate]:
        from netkrig.formats.writers import summarize
        from netkrig.kriging.estimate import Summary

        for done, estimate in enumerate(estimates, 1):
            yield estimate
            self.last = estimate
            self.alerts |= {alert.id: alert for alert in estimate.alerts}
            if self.args.summary or self.args.report or done == self.epochs:
                self.rows.append(summarize(estimate, self.groups))
            if self.args.report:
                self.report.add(estimate, {row.name: Summary(*row[2:]) for row in self.rows[-1]})
            advance(done, self.epochs)

    def finish(self, measured: int) -> None:
        from netkrig.formats.output import write_text
        from netkrig.formats.writers import write_summary

        if self.args.summary:
            write_summary(self.args.summary, (row for rows in self.rows for row in rows))
        if self.args.report:
            write_text(self.args.report, self.report.html())
        options.notes(self.last.notes)
        for lines in (self._trouble(), self._averages(measured)):
            listed = list(lines)
            for line in listed[:_MOST_LINES]:
                options.say(line)
            if len(listed) > _MOST_LINES:
                options.say(f"… and {len(listed) - _MOST_LINES:,} more; --report lists them.")

    def _trouble(self) -> Iterator[str]:
        from datetime import UTC, datetime

        from netkrig.report.figures import quantity

        metric, down = self.last.metric, self.last.down
        if down:
            names = ", ".join(" to ".join(pair) for pair in down[:3]) + ", …" * (len(down) > 3)
            yield f"down: {len(down):,} of the paths lost every packet ({names})."
        active = {alert.id for alert in self.last.alerts}
        for alert in sorted(self.alerts.values(), key=lambda a: (a.id not in active, -a.started)):
            yield (
                f"alert ({'active' if alert.id in active else 'resolved'}): "
                f"{datetime.fromtimestamp(alert.started, UTC):%Y-%m-%d %H:%M} UTC, {metric} "
                f"{'up' if alert.size > 0 else 'down'} by {quantity(abs(alert.size), metric)} on "
                f"{len(alert.paths):,} paths; suspect "
                f"{' or '.join(alert.suspects[: max(1, alert.tied)][:5])}."
            )

    def _averages(self, measured: int) -> Iterator[str]:
        from math import isfinite

        from netkrig.report.figures import quantity

        metric, paths = self.last.metric, len(self.last.network.paths)
        when = f" in the last of {self.epochs:,} epochs" if self.epochs > 1 else ""
        yield f"Estimated {paths:,} paths from {measured:,} measured{when}."
        for row in self.rows[-1]:
            low, value, high = (quantity(x, metric) for x in (row.low, row.value, row.high))
            span = f" ({self.last.level:.0%} interval {low} to {high})" if isfinite(row.low) else ""
            yield f"  {f'average {metric}' if row.name == 'mean' else row.name}: {value}{span}"
