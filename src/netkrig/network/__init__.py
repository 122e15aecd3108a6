"""Paths, links, measurements and the routing operator."""
