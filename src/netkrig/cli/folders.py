"""Folders of results, which never cost a user a file that they put or changed there."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from netkrig.cli import options
from netkrig.errors import InputError

_RECORD = ".netkrig-v1.sha256"
"""The digests of the files that netkrig last wrote in the folder, one a line."""


@contextmanager
def fill_folder(folder: Path) -> Iterator[Path]:
    """Yield an empty draft folder, whose files move to `folder` if the block ends well.

    A file in their way that is not as netkrig left it is kept under another name.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(prefix=".draft-", dir=folder)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Name another folder with -o."
        ) from None
    with scratch as name:
        yield Path(name)
        record = folder / _RECORD
        ours = record.read_text(errors="replace").split() if record.is_file() else []
        files = {file: _digest(file) for file in sorted(Path(name).iterdir())}
        for file, digest in files.items():
            target = folder / file.name
            if os.path.lexists(target) and _digest(target) not in (digest, *ours):
                _set_aside(target)
            file.replace(target)
        record.write_text("".join(f"{digest}\n" for digest in files.values()))


def _digest(file: Path) -> str:
    if not file.is_file():
        return ""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _set_aside(file: Path) -> None:
    names = (file.with_stem(f"{file.stem}.yours-{n}") for n in count(1))
    free = next(name for name in names if not os.path.lexists(name))
    file.rename(free)
    options.notes([f"{file} was not as netkrig left it, so it is kept as {free}."])
