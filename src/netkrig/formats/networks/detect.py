"""Telling a network file's format from its content."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from netkrig.errors import InputError
from netkrig.formats.documents import json_records
from netkrig.formats.headings import count_known
from netkrig.formats.source import Source

TABLE = "table"
"""Any table: its columns then say what it holds."""

_SIGNS = {
    "gml": r"^[ \t]*graph\s*\[",
    "repetita": r"^[ \t]*NODES( +\d+)?[ \t]*\n\s*(label\s|\S+[ \t]+\S+[ \t]+\S+)",
    "abilene": r"^router[ \t]*\n(#.*\n|[ \t]*\n)*\S+[ \t]+\S+[ \t]+-?[\d.]+[ \t]+-?[\d.]+[ \t]*$",
    "isis": r"^[ \t]*(IS-IS Level-\d link-state|LSP ID +PduLen|Level +System ID +Dynamic Hostname)",
    "traceroute": r"^traceroute6? to \S|^ ?1  (\* \*|\S.{0,300}\d ms)",
}
_COUPLE = re.compile(r"\s*[^\s,;]+\s+[^\s,;]+\s*")
_TRIPLE = re.compile(r"\s*\S*[^\s,;]\s+\S*[^\s,;]\s+[-+]?[\d.]+(e[-+]?\d+)?\s*")
_DECORATION = re.compile(rb"\x1b\[[\d;]*[mK]|^```\w*(?=\r?$)", re.MULTILINE)
_ABOVE_JSON = re.compile(rb'(?:[^\n,\t]{0,200}\n){1,5}?(?=\[?\s*\{\s*")')
_BITS = re.compile(r"[01.e+\s]*")


def without_pasting(source: Source) -> Source:
    """Drop what copying and pasting adds: colour codes, code fences, and prompts around JSON."""
    if source.kind in ("workbook", "parquet"):
        return source
    data = source.data
    if b"\x1b[" in data or "```" in source.head:
        data = _DECORATION.sub(b"", data)
    if source.kind == "text" and (above := _ABOVE_JSON.match(data)):
        end = data.rfind(b"]" if data.startswith(b"[", above.end()) else b"}")
        data = b"\n" * above[0].count(b"\n") + data[above.end() : end + 1]
    return source if data is source.data else replace(source, data=data)


def detect_format(source: Source) -> str:
    if source.kind == "xml":
        return "graphml"
    if source.kind == "json":
        return _json_format(source)
    if source.kind != "text":
        return TABLE
    for name, sign in _SIGNS.items():
        if re.search(sign, source.head.replace("\xa0", " "), re.MULTILINE):
            return name
    lines = [line[:1000] for line in source.head.split("\n")[:50] if line.strip()[:1] not in "#"]
    return "rocketfuel" if lines and _lists_links(lines) else TABLE


def _lists_links(lines: list[str]) -> bool:
    """Tell whether these lines are `from to weight`, or `from to`, with no header."""
    if _BITS.fullmatch("".join(lines)):
        return False
    if all(map(_COUPLE.fullmatch, lines)):
        # Names of two words, like "New York", do not put the same word on both sides.
        tails, heads = zip(*map(str.split, lines), strict=True)
        return not set(tails).isdisjoint(heads) and not count_known(lines[0].split())
    # One wrong line should not hide the format: the reader will point to it.
    triples = [bool(_TRIPLE.fullmatch(line)) for line in lines]
    return triples[0] and sum(triples) >= len(lines) / 2


def _json_format(source: Source) -> str:
    first: dict[str, Any] = next((record for _, record in json_records(source)), {})
    kind = first.get("type")
    if kind in ("NetworkGraph", "NetworkCollection"):
        return "netjson"
    if "nodes" in first and kind != "tracelb":
        return "node-link"
    if "prb_id" in first or "msm_id" in first:
        return "atlas"
    if kind in ("cycle-start", "list", "trace", "tracelb", "ping"):
        return "scamper"
    if "report" in first:
        return "mtr"
    if re.search(r'"routerId"|"lsaType"', source.head):
        return "ospf"
    if "resultType" in source.head:
        raise InputError(
            f"{source.name} is a reply from Prometheus, which holds measurements and no network. "
            "Give a topology, routes, traceroutes or endpoints here."
        )
    return TABLE
