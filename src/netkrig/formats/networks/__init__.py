"""Reading a network, in whichever form it comes."""

from netkrig.formats.networks.reader import FORMATS, read_aliases, read_endpoints, read_network

__all__ = ["FORMATS", "read_aliases", "read_endpoints", "read_network"]
