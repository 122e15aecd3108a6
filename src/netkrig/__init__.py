"""Probe a few network paths and estimate the delay or loss of all the others.

The names in `__all__` are the public interface; everything else is private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `netkrig --help` does not wait for NumPy.
_HOMES = {
    "Alert": "kriging.estimate",
    "Analysis": "study.analysis",
    "Estimate": "kriging.estimate",
    "InputError": "errors",
    "Measurements": "network.measurements",
    "Monitor": "monitor.monitor",
    "Network": "network.network",
    "Plan": "kriging.planning",
    "Summary": "kriging.estimate",
    "analyze": "study.analysis",
    "paper": "paper",
    "plan": "kriging.planning",
    "predict": "kriging.prediction",
    "read_measurements": "formats.measurements",
    "read_network": "formats.networks",
    "simulate": "study.simulation",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netkrig' has no attribute {name!r}")
    if name == "paper":
        return import_module("netkrig.paper")
    return getattr(import_module(f"netkrig.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
