"""Probing through the blackbox_exporter at each source."""

from __future__ import annotations

import asyncio
import math
import random
import statistics
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import httpx
from prometheus_client.parser import text_string_to_metric_families

from netkrig.formats.lists import Address
from netkrig.network.types import Pair
from netkrig.service.config import BlackboxConfig
from netkrig.service.prober import Round
from netkrig.service.rows import Row

_EXPORTER_MARGIN_S = 0.5
"""What blackbox_exporter takes off the time-out that it is given (its --timeout-offset)."""
_PATHS_AN_EXPORTER = 8
_LONGEST_REPLY = 1 << 16


class _NotProbed(Exception):
    """No packet left the exporter, or we cannot know that one did."""


@dataclass
class _Probe:
    source: str
    target: str
    delays_ms: list[float | None] = field(default_factory=list)
    """One entry a packet sent; None if it was lost."""
    problem: str | None = None

    def row(self, now: float) -> Row:
        replies = [delay for delay in self.delays_ms if delay is not None]
        sent = len(self.delays_ms)
        delay = statistics.median(replies) if replies else None
        return Row(now, self.source, self.target, delay, (sent - len(replies)) / sent, sent)


class BlackboxProber:
    """Contacts only the exporters in `addresses`, and about only the hosts in it."""

    def __init__(self, config: BlackboxConfig, addresses: Mapping[str, Address]) -> None:
        self._config = config
        self._addresses = addresses
        # Made once, as a client would otherwise load every certificate for itself.
        self._tls = httpx.create_ssl_context()
        self._failed: dict[str, Pair] = {}

    def probe(self, pairs: list[Pair], deadline_s: float) -> Round:
        """Probe the pairs concurrently, and return what is in hand after `deadline_s` at most."""
        # An exporter that failed is tried every epoch, so that its return is seen at once.
        again = self._failed | {src: (src, dst) for src, dst in pairs}
        probes = [_Probe(*pair) for pair in dict.fromkeys([*pairs, *again.values()])]
        by_source: dict[str, list[_Probe]] = defaultdict(list)
        for probe in probes:
            by_source[probe.source].append(probe)
        asyncio.run(self._ask_all(by_source, deadline_s))
        now = time.time()
        exporters: dict[str, str | None] = {}
        for site, own in by_source.items():
            problems = [probe.problem for probe in own if probe.problem]
            if any(probe.delays_ms for probe in own):
                exporters[site] = None
            elif problems:
                exporters[site] = problems[0]
        self._failed = {
            site: pair for site, pair in again.items() if exporters.get(site, "unasked")
        }
        return Round([probe.row(now) for probe in probes if probe.delays_ms], exporters)

    async def _ask_all(self, by_source: dict[str, list[_Probe]], deadline_s: float) -> None:
        turns = asyncio.Semaphore(self._config.concurrency)
        queues = [list(probes) for probes in by_source.values()]
        # In a new order each time, so that an epoch too short starves no site in particular.
        random.shuffle(queues)
        with suppress(TimeoutError):
            async with asyncio.timeout(deadline_s), asyncio.TaskGroup() as tasks:
                for worker in range(_PATHS_AN_EXPORTER):
                    for queue in queues:
                        if len(queue) > worker:
                            tasks.create_task(self._work_through(queue, turns))

    async def _work_through(self, queue: list[_Probe], turns: asyncio.Semaphore) -> None:
        """Take one exporter's probes from `queue` and run them over one connection."""
        async with (
            turns,
            httpx.AsyncClient(
                verify=self._tls, follow_redirects=False, trust_env=False, timeout=None
            ) as client,
        ):
            while queue:
                probe = queue.pop()
                probe.problem = "no answer before the epoch's end"
                try:
                    for _ in range(self._config.packets):
                        probe.delays_ms.append(_read_reply(await self._ask(client, probe)))
                except _NotProbed as problem:
                    probe.problem = str(problem)
                except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
                    probe.problem = f"unreachable ({str(error) or 'timed out'})"
                    queue.clear()

    async def _ask(self, client: httpx.AsyncClient, probe: _Probe) -> str:
        allowed_s = self._config.timeout_s + _EXPORTER_MARGIN_S
        request = client.stream(
            "GET",
            f"http://{self._addresses[probe.source].exporter}/probe",
            params={"module": self._config.module, "target": self._addresses[probe.target].host},
            headers={
                "Accept-Encoding": "identity",
                "X-Prometheus-Scrape-Timeout-Seconds": f"{allowed_s:g}",
            },
        )
        body = b""
        async with asyncio.timeout(allowed_s + 1), request as reply:
            async for chunk in reply.aiter_raw():
                body += chunk
                if len(body) > _LONGEST_REPLY:
                    raise _NotProbed("its reply is too long to be blackbox_exporter's")
        text = body.decode(errors="replace")
        if reply.is_redirect:
            raise _NotProbed("it answered with a redirect, which is never followed")
        if reply.status_code != 200:
            raise _NotProbed(f"HTTP {reply.status_code}: {' '.join(text.split())[:100]}")
        return text


def _read_reply(text: str) -> float | None:
    """Return the round-trip time in ms of one ICMP probe, or None if its packet was lost."""
    wanted = ("probe_success", "probe_icmp_duration_seconds")
    lines = "\n".join(line for line in text.splitlines() if line.startswith(wanted))
    try:
        found = {
            sample.labels.get("phase", sample.name): sample.value
            for family in text_string_to_metric_families(lines)
            for sample in family.samples
        }
        success, setup, rtt = found["probe_success"], found["setup"], found["rtt"]
    except (ValueError, LookupError):
        raise _NotProbed(
            "its reply is not an ICMP probe's; the module must use that prober"
        ) from None
    if success == 1 and 0 < rtt < math.inf:
        return 1000 * rtt
    # The exporter times its set-up just before it sends. A failure without that is its own.
    if success == 0 and setup > 0:
        return None
    raise _NotProbed("it sent no packet; check its right to ping and that the host's name resolves")
