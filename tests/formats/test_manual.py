"""The examples in docs/formats.md can be read."""

import re
from pathlib import Path

import numpy as np
import pytest
from netfiles import write

from netkrig import read_measurements, read_network
from netkrig.formats.measurements.reader import FORMATS as MEASUREMENT_FORMATS
from netkrig.formats.networks.reader import FORMATS as NETWORK_FORMATS

PAGE = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")


def examples(kind):
    return re.findall(rf"^```\w+ {kind}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("text", examples("network"))
def test_networks(tmp_path, text):
    network = read_network(write(tmp_path, text))
    assert len(network.links) or text.startswith("node,")
    assert not any("skipped" in note for note in network.notes)


@pytest.mark.parametrize("text", examples("measurements"))
def test_measurements(tmp_path, text):
    assert 3 < np.nanmean(read_measurements(write(tmp_path, text)).values) < 9


def test_every_format_is_named():
    assert examples("network") and examples("measurements")
    assert [
        name for name in (*NETWORK_FORMATS, *MEASUREMENT_FORMATS) if f"`{name}`" not in PAGE
    ] == []
