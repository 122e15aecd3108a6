"""Reading a network, in whichever form it comes."""

from netkrig.formats.networks.reader import read_endpoints, read_network

__all__ = ["read_endpoints", "read_network"]
