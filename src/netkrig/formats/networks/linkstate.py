"""What OSPF and IS-IS share: each router's own word on its neighbours, made into links."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from netkrig.errors import InputError
from netkrig.formats.networks.draft import Draft
from netkrig.formats.networks.graph import Link
from netkrig.formats.notes import count


class Claim(NamedTuple):
    """One router's, or one LAN's, advertisement of a neighbour."""

    tail: str
    head: str
    cost: float
    area: str
    place: str


def add_claims(draft: Draft, name: str, claims: list[Claim], lans: Collection[str]) -> None:
    """Add the links that both ends advertise, as the protocols themselves require.

    A LAN is a node that paths cross but do not end at. Leaving it costs nothing.
    """
    claimed = {(claim.tail, claim.head, claim.area) for claim in claims}
    mutual = [claim for claim in claims if (claim.head, claim.tail, claim.area) in claimed]
    # A LAN with one member, such as the one that a dead router leaves behind, joins nothing.
    members = Counter(tail for tail, _ in {claim[:2] for claim in mutual})
    idle = {lan for lan in lans if members[lan] < 2}
    joining = [claim for claim in mutual if not idle.intersection(claim[:2])]
    if not joining:
        raise InputError(
            f"{name}: no two routers in the database list each other. Save it whole, once the "
            "adjacencies are up."
        )
    if lone := {claim[:2] for claim in claims} - {claim[:2] for claim in mutual}:
        draft.notes.append(
            f"{name}: left out {count(len(lone), 'link')} that only one end advertises, such as "
            f"{'>'.join(min(lone))}."
        )
    areas = {claim.area for claim in mutual}
    shapes = {frozenset(claim[:3] for claim in mutual if claim.area == area) for area in areas}
    if len(shapes) > 1:
        draft.notes.append(
            f"{name}: its {len(areas)} areas or levels are routed as one. Routers prefer a route "
            "within an area to a cheaper one outside it, so some routes may differ."
        )
    # The same link in a second area or level is no parallel link.
    for claim in {claim[:3]: claim for claim in joining}.values():
        draft.graph.add_link(claim.tail, claim.head, Link(claim.place, claim.cost, two_way=False))
        if claim.tail in lans:
            draft.graph.transit.add(draft.graph.add_node(claim.tail))
