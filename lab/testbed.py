"""A routed network in Linux namespaces, with real delay on every link.

Each site is a namespace and each link a pair of tap devices joined by vde's wirefilter. One more
namespace, the office, holds netkrig and Prometheus and reaches the exporters over a management
bridge. No namespace has a route to anything else, and nothing is added to the host's own.
"""

import os
import socket
import subprocess
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self, TypeVar

T = TypeVar("T")
Link = tuple[str, str]

OFFICE = "office"


def wait_for(what: str, check: Callable[[], T], seconds: float, pause: float = 0.05) -> T:
    """Return the first true result of `check`, or fail after `seconds`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:g} s in vain for {what}")
        time.sleep(pause)
    return result


class Testbed:
    """A context manager: whatever it makes or starts is gone when the block ends."""

    def __init__(self, delays_ms: dict[Link, float], logs: Path, sockets: Path) -> None:
        self.delays_ms = delays_ms
        self.sites = sorted({site for link in delays_ms for site in link})
        self._logs, self._sockets = logs, sockets
        self._prefix = f"netkrig-{os.getpid()}-{os.urandom(2).hex()}"
        self._made: list[str] = []
        self._processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in reversed(self._processes):
            process.kill()
            process.wait()
        for namespace in self._made:
            subprocess.run(["ip", "netns", "delete", namespace], check=False)

    def address(self, site: str) -> str:
        """The address that other sites ping, from the range set aside for benchmarks."""
        return f"198.18.0.{self.sites.index(site) + 1}"

    def management_address(self, site: str) -> str:
        return f"198.19.0.{self.sites.index(site) + 1}"

    def namespace(self, site: str) -> str:
        return f"{self._prefix}-{site}"

    def build(self, next_hops: Iterable[tuple[str, str, str]]) -> None:
        """Make the sites and links, and route each (site, destination) by the given neighbour."""
        for site in [OFFICE, *self.sites]:
            subprocess.run(["ip", "netns", "add", self.namespace(site)], check=True)
            self._made.append(self.namespace(site))
            self._ip(site, "link set lo up")
        self._ip(
            OFFICE,
            "link add mgmt type bridge",
            "address add 198.19.0.254/24 dev mgmt",
            "link set mgmt up",
        )
        for site in self.sites:
            self._add_site(site)
        for link in self.delays_ms:
            self._add_link(*link)
        for site, destination, hop in next_hops:
            route = f"{self.address(destination)} via {self.address(hop)} dev to-{hop} onlink"
            self._ip(site, f"route add {route} src {self.address(site)}")

    def _add_site(self, site: str) -> None:
        settings = "ip_forward=1", "conf.all.rp_filter=0", "conf.default.rp_filter=0"
        self.run(site, "sysctl", "-qw", *(f"net.ipv4.{setting}" for setting in settings))
        self._ip(
            OFFICE,
            f"link add m-{site} master mgmt type veth peer name mgmt netns {self.namespace(site)}",
            f"link set m-{site} up",
        )
        self._ip(
            site,
            f"address add {self.address(site)}/32 dev lo",
            f"address add {self.management_address(site)}/24 dev mgmt",
            "link set mgmt up",
        )

    def _add_link(self, a: str, b: str) -> None:
        """Join two taps in the office, then hand one to each site."""
        delay = f"{self.delays_ms[a, b]:g}"
        hub = self._sockets / f"{a}-{b}.hub"
        self.start(
            OFFICE, f"hub-{a}-{b}", "vde_switch", "--hub", "--tap", f"{a}-{b}", "--sock", str(hub)
        )
        wait_for(f"the hub of {a}-{b}", (hub / "ctl").exists, 30)
        wire = "-v", f"{hub}:tap://{b}-{a}", "-d", delay, "-M", self._control(a, b)
        self.start(OFFICE, f"wire-{a}-{b}", "wirefilter", *wire)
        taps = {f"{a}-{b}", f"{b}-{a}"}
        wait_for(f"the taps of {a}-{b}", lambda: taps <= self._devices(OFFICE), 30)
        for here, there in ((a, b), (b, a)):
            tap = f"{here}-{there}"
            self._ip(OFFICE, f"link set {tap} netns {self.namespace(here)}")
            # Fixed neighbours, so that no ping waits for ARP.
            self._ip(
                here,
                f"link set {tap} down",
                f"link set {tap} name to-{there} address {self._mac(here)}",
                f"link set to-{there} up",
                f"neighbour add {self.address(there)} lladdr {self._mac(there)} dev to-{there}",
            )

    def set_delay(self, link: Link, delay_ms: float) -> None:
        """Change a link's delay, each way, while it runs."""
        with socket.socket(socket.AF_UNIX) as control:
            control.settimeout(5)
            control.connect(self._control(*link))
            control.recv(4096)
            control.sendall(f"delay {delay_ms:g}\n".encode())
            heard = b""
            while b"Success" not in heard:
                heard += (more := control.recv(4096))
                if not more:
                    raise RuntimeError(f"wirefilter answered {heard!r}")
            with suppress(OSError):
                control.sendall(b"logout\n")

    def start(self, site: str, name: str, *command: str) -> subprocess.Popen[bytes]:
        """Start a program at a site, logging to `name`.log. It dies with this process."""
        with open(self._logs / f"{name}.log", "wb") as log:
            tied = ["setpriv", "--pdeathsig", "KILL", *command]
            # vde's programs stop at the end of their input, so it is a pipe that stays open.
            process = subprocess.Popen(
                self._at(site, tied), stdin=subprocess.PIPE, stdout=log, stderr=log
            )
        self._processes.append(process)
        return process

    def run(self, site: str, *command: str) -> str:
        """Run a program at a site, and return what it prints."""
        done = subprocess.run(
            self._at(site, command), stdout=subprocess.PIPE, text=True, timeout=60, check=True
        )
        return done.stdout

    def _at(self, site: str, command: Iterable[str]) -> list[str]:
        # Links and probers are programs, so on a busy machine their wait for a core is delay.
        return ["nice", "-n", "-20", "ip", "netns", "exec", self.namespace(site), *command]

    def _ip(self, site: str, *lines: str) -> None:
        command = ["ip", "-netns", self.namespace(site), "-batch", "-"]
        subprocess.run(command, input="\n".join(lines), text=True, check=True)

    def _devices(self, site: str) -> set[str]:
        return set(self.run(site, "ls", "/sys/class/net").split())

    def _control(self, a: str, b: str) -> str:
        return str(self._sockets / f"{a}-{b}.control")

    def _mac(self, site: str) -> str:
        return f"02:00:00:00:00:{self.sites.index(site) + 1:02x}"
