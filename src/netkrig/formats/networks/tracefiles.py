"""Traceroutes as RIPE Atlas, scamper, mtr and traceroute write them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from netkrig.errors import InputError
from netkrig.formats.documents import json_records
from netkrig.formats.names import IP_ADDRESS, atlas_ends, plain_address, scamper_ends
from netkrig.formats.networks.draft import Draft
from netkrig.formats.networks.traces import MAX_TTL
from netkrig.formats.notes import count, count_note
from netkrig.formats.source import Source

Record = dict[str, Any]
_HEADER = re.compile(r"^traceroute6? to (\S+) \(([^\s)]+)\)(?: from ([^\s,]+))?", re.MULTILINE)
_EXTENSIONS = re.compile(r"(\.(txt|text|out|log|tr|trace|traceroute|gz|bz2|xz))+$", re.IGNORECASE)


def read_atlas(source: Source, draft: Draft) -> None:
    _read_records(source, draft, "traceroute", _add_atlas)


def read_scamper(source: Source, draft: Draft) -> None:
    _read_records(source, draft, "trace", _add_scamper)


def read_mtr(source: Source, draft: Draft) -> None:
    _read_records(source, draft, "mtr", _add_mtr)


def _read_records(
    source: Source, draft: Draft, kind: str, add: Callable[[Record, Draft], None]
) -> None:
    """Add the records of type `kind`, and count the others."""
    others: Counter[str] = Counter()
    broken = []
    for line, record in json_records(source):
        if (found := str(record.get("type", kind))) != kind:
            others[found[:20]] += not found.startswith("cycle")
            continue
        try:
            add(record, draft)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
            broken.append(line)
    if broken:
        draft.notes.append(count_note(source.name, "skipped {rows} with no usable trace", broken))
    for found, number in (+others).items():
        draft.notes.append(f"{source.name}: left out {count(number, f'{found} result')}.")


def _add_atlas(record: Record, draft: Draft) -> None:
    replies: dict[int, list[str]] = {}
    for hop in record["result"]:
        if "hop" in hop:
            # After five silent hops a probe tries once more at 255, and the count means nothing.
            ttl = max(replies, default=0) + 1 if hop["hop"] == MAX_TTL else int(hop["hop"])
            # A late reply answers an earlier hop.
            timely = (r for r in hop.get("result", ()) if not r.keys() & {"late", "dup"})
            replies[ttl] = [plain_address(reply["from"]) for reply in timely if reply.get("from")]
    draft.traces.add(*_named(atlas_ends(record)), replies, float(record.get("timestamp", 0)))


def _add_scamper(record: Record, draft: Draft) -> None:
    replies = defaultdict(list)
    for hop in record.get("hops", ()):
        replies[int(hop["probe_ttl"])].append(plain_address(hop["addr"]))
    time = float(record.get("start", {}).get("sec", 0))
    draft.traces.add(*_named(scamper_ends(record)), replies, time)


def _add_mtr(record: Record, draft: Draft) -> None:
    report = record["report"]
    src, dst = _named((report["mtr"]["src"], report["mtr"]["dst"]))
    # With --show-ips a host is "name (address)".
    hosts = {int(hub["count"]): hub["host"].split()[-1].strip("()") for hub in report["hubs"]}
    last = hosts.get(max(hosts, default=0), "???")
    # mtr stops at the target or after silence, and may call the target by another name.
    if last != "???" and not (IP_ADDRESS.fullmatch(last) and IP_ADDRESS.fullmatch(dst)):
        hosts = {ttl: dst if host == last else host for ttl, host in hosts.items()}
    draft.traces.add(src, dst, {ttl: [host] for ttl, host in hosts.items() if host != "???"})


def _named(ends: tuple[Any, Any]) -> tuple[str, str]:
    if not all(end and isinstance(end, str) for end in ends):
        raise ValueError("a trace needs a source and a target")
    return ends


def read_traceroute(sources: Iterable[Source], draft: Draft) -> None:
    """Read text of one trace or several. Where it names no source, its file does."""
    files = list(sources)
    unnamed = []
    for source, vantage in zip(files, _vantage_points(files), strict=True):
        text = source.text.replace("\xa0", " ")
        headers = list(_HEADER.finditer(text))
        if not headers:
            raise InputError(
                f"{source.name} has no line 'traceroute to …', which names the target. BSD and "
                "macOS print it to standard error: run traceroute with 2>&1."
            )
        ends = [header.start() for header in headers[1:]]
        for header, end in zip(headers, [*ends, len(text)], strict=True):
            replies = _parse_hops(text[header.start() : end])
            draft.traces.add(header[3] or vantage, header[2], replies)
            unnamed += [] if header[3] else [vantage]
    if unnamed:
        draft.notes.append(
            f"traceroute does not say where it ran, so each file's name stands for its source, as "
            f"in {unnamed[0]!r}. --aliases can rename sources, and so join files of one source."
        )


def _vantage_points(files: list[Source]) -> list[str]:
    """Name each file by its stem, with its folder where other folders have that stem too."""
    paths = [file.path or Path("local") for file in files]
    stems = [_EXTENSIONS.sub("", path.name) for path in paths]
    folders = Counter(
        stem for stem, _ in {(s, p.parent) for s, p in zip(stems, paths, strict=True)}
    )
    return [
        f"{path.parent.name}/{stem}" if folders[stem] > 1 else stem or path.name
        for stem, path in zip(stems, paths, strict=True)
    ]


def _parse_hops(text: str) -> dict[int, list[str]]:
    from jc.parsers import traceroute

    # GNU's traceroute writes "1.5ms".
    text = re.sub(r"(?<=\d)ms\b", " ms", text)
    # A longer number at the start of a line is no TTL.
    text = re.sub(r"(?m)^[^\S\n]*\d{4,}\s.*", "", text)
    hops = traceroute.parse(text, quiet=True)["hops"]
    return {hop["hop"]: [probe["ip"] for probe in hop["probes"] if probe["ip"]] for hop in hops}
