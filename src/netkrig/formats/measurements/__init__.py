"""Probe results from tables, ping tools and Prometheus."""

from netkrig.formats.measurements.reader import FORMATS, read_measurements

__all__ = ["FORMATS", "read_measurements"]
