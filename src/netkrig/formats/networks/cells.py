"""Lists of names in one cell of a routes table: `A>B>C` and `a|b|c`."""

import re
from collections.abc import Iterable


def join_names(names: Iterable[str], separator: str) -> str:
    """Join `names`, with a backslash before each separator or backslash inside a name."""
    return separator.join(
        name.replace("\\", "\\\\").replace(separator, "\\" + separator) for name in names
    )


def split_names(cell: str, separator: str) -> tuple[str, ...]:
    """Undo `join_names`. Any other backslash is part of a name; spaces around names are not."""
    if not cell.strip():
        return ()
    if "\\" not in cell:
        return tuple(name.strip() for name in cell.split(separator))
    names = [""]
    for escaped, plain in re.findall(rf"\\([\\{separator}])|(.)", cell, re.DOTALL):
        if plain == separator:
            names.append("")
        else:
            names[-1] += escaped or plain
    return tuple(name.strip() for name in names)
