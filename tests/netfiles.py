"""Small helpers for the tests of the network readers."""

import pytest

from netkrig import InputError, read_network
from netkrig.network.build import describe_routes


def write(folder, content, name="network.txt"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def routes(network):
    """Return each path's hops as "A>B>C", or "" where they are unknown."""
    return {route[:2]: ">".join(route.hops) for route in describe_routes(network, slice(None))}


def links_of(network):
    """Return each path's set of links."""
    return {route[:2]: set(route.links) for route in describe_routes(network, slice(None))}


def by_link(network, values):
    return dict(zip(network.links.names, values.tolist(), strict=True))


def notes(network):
    return " ".join(network.notes)


def refusal(source, **options):
    """Return the message with which `source` is refused."""
    with pytest.raises(InputError) as caught:
        read_network(source, **options)
    return str(caught.value)
