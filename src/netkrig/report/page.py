"""Self-contained HTML pages. A plain string is always text; only `Html` is markup."""

import json
from collections.abc import Iterable, Sequence
from functools import cache
from html import escape
from importlib.resources import files
from typing import Literal

from netkrig import __version__
from netkrig.report.figures import Figure

_SCRIPTS = ("base.js", "chart.js", "heatmap.js", "map.js")


class Html(str):
    """Markup that is safe to put in a page as it is."""


def tag(name: str, *children: object, kind: str = "", id: str | None = None) -> Html:
    """Return an element of the class `kind`. Children that are None are left out."""
    attributes = "".join(
        f' {key}="{escape(value)}"' for key, value in (("class", kind), ("id", id)) if value
    )
    inside = "".join(
        child if isinstance(child, Html) else escape(str(child))
        for child in children
        if child is not None
    )
    return Html(f"<{name}{attributes}>{inside}</{name}>")


def document(
    title: str, *blocks: str | None, subtitle: str = "", script: str = "", style: str = ""
) -> str:
    """Return a whole page that needs no other file. `script` and `style` are trusted."""
    header = tag("header", tag("p", "netkrig", kind="brand"), tag("h1", title), tag("p", subtitle))
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            tag("title", f"{title} · netkrig"),
            tag("style", Html(_asset("style.css") + style)),
            header,
            tag("main", tag("noscript", "The figures on this page need JavaScript."), *blocks),
            tag("footer", f"Made by netkrig {__version__}."),
            tag("script", Html("\n".join(map(_asset, _SCRIPTS)))),
            tag("script", Html(script)) if script else "",
            "</html>\n",
        ]
    )


def section(title: str, *blocks: str | None) -> Html:
    return tag("section", tag("h2", title), *blocks)


def paragraph(text: str) -> Html:
    return tag("p", text)


def verdict(text: str, tone: Literal["good", "warn", "bad"] = "good") -> Html:
    """Return the one sentence that a reader should take away."""
    return tag("p", text, kind=f"verdict {tone}")


def tiles(items: Iterable[tuple[str, str]]) -> Html:
    """Return a row of headline figures, each a (value, label)."""
    cards = (tag("div", tag("b", value), tag("span", label), kind="tile") for value, label in items)
    return tag("div", *cards, kind="tiles")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", name) for name in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), kind="scroll")


def columns(*blocks: str | None) -> Html:
    """Return blocks side by side where the window is wide enough."""
    return tag("div", *blocks, kind="columns")


def notes(lines: Iterable[str]) -> Html | None:
    items = [tag("li", line) for line in lines]
    return tag("ul", *items, kind="notes") if items else None


def code(text: str) -> Html:
    return tag("pre", text)


def figure(spec: Figure | None, caption: str = "", *, id: str | None = None) -> Html:
    """Return a figure that the page draws; with no `spec`, a place for `netkrig.draw`."""
    data = json.dumps(spec, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    plot = tag("div", Html(f'<script type="application/json">{data}</script>'), kind="plot", id=id)
    return tag("figure", plot, tag("figcaption", caption) if caption else None)


@cache
def _asset(name: str) -> str:
    return (files("netkrig.report") / "assets" / name).read_text(encoding="utf-8")
