"""The manual's page on Python agrees with the package."""

import re
from pathlib import Path

import netkrig

PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")


def test_every_public_name_exists_and_is_on_the_page():
    for name in netkrig.__all__:
        assert getattr(netkrig, name) is not None
        assert re.search(rf"[`.]{name}\b", PAGE), name


def test_the_examples_run_and_the_listed_attributes_exist():
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    estimate = names["estimate"]
    made = [names[name] for name in ("network", "chosen", "monitor", "estimate")]
    made += [estimate.mean(), netkrig.simulate(names["network"], 1)]
    made += [netkrig.Alert(1, 0.0, 1.0, ["a"], 1, [])]
    for thing in made:
        table = PAGE.split(f"| `{type(thing).__name__}` | |\n")[1].split("\n\n")[0]
        listed = re.findall(r"`(\w+)", " ".join(row.split("|")[1] for row in table.splitlines()))
        assert listed and all(hasattr(thing, name) for name in listed), listed
