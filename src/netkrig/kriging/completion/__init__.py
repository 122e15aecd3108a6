"""Estimating every pair from a sample of pairs, with no routes and no history."""

from netkrig.kriging.completion.design import sample_pairs
from netkrig.kriging.completion.posterior import complete
from netkrig.kriging.completion.surface import Surface, fit_surface

__all__ = ["Surface", "complete", "fit_surface", "sample_pairs"]
