"""A Parquet table as a folder of parts, which appears whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from netkrig.errors import InputError
from netkrig.formats.output import hidden_beside, holds_parts, open_output

Piece = bytes | Path
"""Encoded rows, or the file to which a worker has written them."""


@contextmanager
def staging(name: str) -> Iterator[Path]:
    """Give an empty, hidden folder beside `name`, which is removed if it is still there after."""
    path = _resolved(name)
    if path.exists() and not (path.is_file() or holds_parts(path)):
        raise InputError(f"Cannot write {name}: it is not a table to replace. Name another file.")
    try:
        (folder := hidden_beside(path)).mkdir()
    except OSError as error:
        raise InputError(f"Cannot write {name}: {error.strerror}. Name another file.") from None
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def staged(folder: Path | None, part: bytes) -> Piece:
    """Write a part to a `staging` folder if this process can, which spares sending it."""
    if folder is not None:
        with suppress(OSError, InputError):
            with open_output(file := folder / os.urandom(8).hex()) as output:
                output.write(part)
            return file
    return part


def write_parts(name: str, parts: Iterable[Piece]) -> None:
    """Make each part a file of the folder `name`, which replaces a file or earlier parts."""
    # Not the workers' folder: a task that was run twice leaves files there that are no parts.
    with staging(name) as draft:
        for at, part in enumerate(parts):
            file = draft / f"part-{at:06}.parquet"
            if isinstance(part, Path):
                part.rename(file)
            else:
                with open_output(file) as output:
                    output.write(part)
        _replace(_resolved(name), draft)


def _replace(path: Path, draft: Path) -> None:
    old = hidden_beside(path)
    try:
        if path.exists():
            path.rename(old)
        draft.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        if old.is_dir():
            shutil.rmtree(old)
        old.unlink(missing_ok=True)


def _resolved(name: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(name)))
