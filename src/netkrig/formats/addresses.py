"""The names of the two ends of a RIPE Atlas or scamper result, the same for pings and traces."""

from collections.abc import Mapping
from typing import Any

from netkrig.network.types import Pair


def plain_address(address: str) -> str:
    """Return an IPv4 address that is written as IPv6, like ::ffff:192.0.2.1, as IPv4."""
    return address.removeprefix("::ffff:") if "." in address else address


def atlas_ends(result: Mapping[str, Any]) -> Pair:
    """Name a probe by its public address, which is the one that other probes aim at."""
    src = result.get("from") or result.get("src_addr") or f"probe {result['prb_id']}"
    # Firmware before 4460 says addr and name.
    dst = result.get("dst_addr") or result.get("addr") or result.get("name") or result["dst_name"]
    return plain_address(src), plain_address(dst)


def scamper_ends(result: Mapping[str, Any]) -> Pair:
    return plain_address(result["src"]), plain_address(result["dst"])
