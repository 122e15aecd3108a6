"""Probe results from tables, ping tools and Prometheus."""

from netkrig.formats.measurements.reader import read_measurements

__all__ = ["read_measurements"]
