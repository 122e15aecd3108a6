"""The cores of a virtual machine. The links are programs, so any wait for a core is real delay."""

import os
import subprocess
import threading
from pathlib import Path
from typing import Self

import psutil

_SAMPLE_S = 2
_BUSY_LOOP = "setpriv", "--pdeathsig=KILL", "chrt", "--idle", "0", "sh", "-c", "while :; do :; done"
_QUOTA = Path("/sys/fs/cgroup/cpu.max")


class Cores:
    """A context manager that keeps the cores from halting, and watches their steal time.

    A halted virtual core can take milliseconds to wake, so each runs a loop of idle priority.
    """

    def __init__(self) -> None:
        self.stolen = 0.0
        """The largest share of any sample's CPU time that the hypervisor gave to others."""
        self._done = threading.Event()

    def __enter__(self) -> Self:
        # Under a quota, the loops would use up the time that the links need.
        rationed = _QUOTA.exists() and not _QUOTA.read_text().startswith("max")
        cores = () if rationed else os.sched_getaffinity(0)
        self._loops = [subprocess.Popen(_BUSY_LOOP) for _ in cores]
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        for loop in self._loops:
            loop.kill()
            loop.wait()

    def _watch(self) -> None:
        while not self._done.is_set():
            self.stolen = max(self.stolen, psutil.cpu_times_percent(_SAMPLE_S).steal / 100)
