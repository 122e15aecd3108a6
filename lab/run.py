"""netkrig against real probers, real link delays and a real Prometheus. Run as root: make lab."""

import argparse
import os
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

from backbone import Backbone
from cores import Cores
from guides import Guides
from zones import Zones

SCENARIOS = {"backbone": Backbone, "zones": Zones, "guides": Guides}
TOOLS = {
    "bwrap": "bubblewrap",
    "chrt": "util-linux",
    "curl": "curl",
    "ip": "iproute2",
    "nft": "nftables",
    "openssl": "openssl",
    "ping": "iputils-ping",
    "/usr/bin/python3": "python3",
    "sysctl": "procps",
    "setpriv": "util-linux",
    "vde_switch": "vde-switch",
    "wirefilter": "vde-wirefilter",
    "prometheus": "prometheus",
    "prometheus-blackbox-exporter": "prometheus-blackbox-exporter",
}
MOST_STOLEN, MOST_RUNS = 0.05, 3
"""Above this steal time the links do not keep their delays, so a failed run is repeated."""


def run(name: str, steps: list[str], logs: Path) -> None:
    for count in range(1, MOST_RUNS + 1):
        with Cores() as cores:
            try:
                run_once(name, steps, logs)
                return
            except (RuntimeError, TimeoutError) as error:
                failure = f"{error} (steal time reached {cores.stolen:.0%})"
        if cores.stolen <= MOST_STOLEN or count == MOST_RUNS:
            sys.exit(f"The lab failed: {failure}. The logs and any database are in {logs}.")
        print(f"Starting again, as the machine was disturbed: {failure}.")


def run_once(name: str, steps: list[str], logs: Path) -> None:
    logs.mkdir(parents=True, exist_ok=True)
    for old in logs.glob("*.log"):
        old.unlink()
    print(f"{name}:")
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        lab = SCENARIOS[name](logs, Path(scratch))
        try:
            with lab.bed:
                lab.start()
                for step in steps or lab.STEPS:
                    getattr(lab, step)()
        finally:
            for old in logs.glob("netkrig.db*"):
                old.unlink()
            for file in Path(scratch).glob("netkrig.db*"):
                shutil.copy(file, logs)
    print(f"{name} passed in {time.monotonic() - started:.0f} s.\n")


def main() -> None:
    steps = "; ".join(f"{name}: {', '.join(lab.STEPS)}" for name, lab in SCENARIOS.items())
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", choices=SCENARIOS, help="by default, all")
    parser.add_argument("steps", nargs="*", help=f"by default, all ({steps})")
    parser.add_argument(
        "-o", type=Path, default=Path("out/lab"), help="folder for configs and logs"
    )
    args = parser.parse_args()
    for step in args.steps:
        if step not in SCENARIOS[args.scenario].STEPS:
            parser.error(f"{args.scenario} has no step {step!r}. The steps are {steps}.")
    if missing := [package for tool, package in TOOLS.items() if not shutil.which(tool)]:
        sys.exit(f"The lab needs these Debian packages: apt-get install {' '.join(missing)}")
    if os.geteuid():
        sys.exit("The lab makes network namespaces, so it must run as root.")
    for stop in signal.SIGTERM, signal.SIGHUP:
        signal.signal(stop, lambda *_: sys.exit("Stopped."))
    sys.stdout.reconfigure(line_buffering=True)
    for name in [args.scenario] if args.scenario else SCENARIOS:
        run(name, args.steps, args.o.resolve() / name)
    print("The lab passed.")


if __name__ == "__main__":
    main()
