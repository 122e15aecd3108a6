"""Making a change of a proven finding."""

from __future__ import annotations

import numpy as np

from netkrig.monitor.alerts.causes import Cause
from netkrig.monitor.alerts.change import Change
from netkrig.monitor.alerts.evidence import Rows
from netkrig.monitor.alerts.proof import Verdict
from netkrig.monitor.alerts.search import Finding
from netkrig.network.lookup import find
from netkrig.types import Metric

_MOST_SUSPECTS = 12


def suspects_of(finding: Finding, cause: Cause) -> tuple[list[str], int]:
    """Return the names, and how many are tied: within one unit of log odds of the first."""
    tied = [cause] + [rival for rival, odds in finding.rivals if odds > -1]
    names = dict.fromkeys(name for suspect in tied for name in suspect.names)
    count = len(names)
    names |= dict.fromkeys(name for rival, _ in finding.rivals for name in rival.names)
    return list(names)[: max(count, _MOST_SUSPECTS)], count


def change_of(
    metric: Metric,
    finding: Finding,
    verdict: Verdict,
    cause: Cause,
    rows: Rows,
    panel: Rows,
    epoch: int,
) -> Change:
    """`rows` are the finding's probes."""
    started = float(rows["time"][rows["epoch"] >= verdict.start].min())
    change = Change(
        metric,
        cause,
        *suspects_of(finding, cause),
        size=verdict.size,
        reach=float(np.median(np.abs(finding.share))),
        panel=panel,
        onset=finding.onset,
        raised=epoch,
        heard=epoch,
        started=started,
        since=started,
        first=abs(verdict.size),
        peak=abs(verdict.size),
    )
    changes = finding.changes
    if metric == "delay":
        change.recent = [[epoch, verdict.size, np.inf]]
        place = find(panel["at"], rows["at"])
        for when in np.unique(rows["epoch"]):
            these = (rows["epoch"] == when) & (place >= 0)
            change.see(place[these], changes[these])
    else:
        readings = np.column_stack([rows["epoch"], changes, rows["scale"] * finding.exposed])
        change.recent = readings[:: 1 + len(rows) // 100].tolist()
    change.note(rows[finding.support > 0])
    return change
