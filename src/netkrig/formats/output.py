"""Writing a file so that it appears whole or not at all."""

from __future__ import annotations

import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

from netkrig.errors import InputError

Destination: TypeAlias = "str | os.PathLike[str] | IO[bytes] | None"
"""A file's name, an open binary file, or None or "-" for standard output."""

_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/(\d+)")
_STANDARD = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}


def write_text(destination: Destination, text: str) -> None:
    """Write a whole file of UTF-8 text."""
    with open_output(destination) as file:
        file.write(text.encode())


def holds_parts(folder: Path) -> bool:
    """Say whether a folder holds the parts of one Parquet table and nothing else."""
    if not folder.is_dir() or folder.suffix.lower() not in (".parquet", ".pq"):
        return False
    return all(re.fullmatch(r"part-\d{6}\.parquet", name) for name in os.listdir(folder))


def hidden_beside(path: Path) -> Path:
    """Return a fresh, hidden name in the folder of `path`."""
    # It matches no pattern that the finished file does: Prometheus watches *.json.
    return path.with_name(f".{path.name[:50]}.{os.urandom(4).hex()}.part")


@contextmanager
def open_output(destination: Destination) -> Iterator[IO[bytes]]:
    """Open a binary file that takes its name only once the block ends without an error.

    Standard output, pipes and devices are written to directly. A name ending in .gz is compressed.
    """
    if not isinstance(destination, str | os.PathLike | None):
        yield destination
        return
    name = "-" if destination is None else os.fspath(destination)
    with _open_named(name) as file:
        if name.lower().endswith(".gz"):
            import gzip

            packed: Any = gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0)
            with packed:
                yield packed
        else:
            yield file


@contextmanager
def _open_named(name: str) -> Iterator[IO[bytes]]:
    match = _DESCRIPTOR.fullmatch(name)
    descriptor = int(match[1]) if match else _STANDARD.get(name)
    if descriptor == 1 and hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    path = Path(os.path.expanduser(name))
    # Opening a descriptor's name anew would empty a file that the shell is appending to.
    if descriptor is not None or (os.path.exists(path) and not path.is_file()):
        with _create(path if descriptor is None else descriptor, "wb", name) as file:
            yield file
    else:
        with _replacing(Path(os.path.realpath(path)), name) as file:
            yield file


@contextmanager
def _replacing(path: Path, name: str) -> Iterator[IO[bytes]]:
    draft = hidden_beside(path)
    try:
        with _create(draft, "xb", name) as file:
            with suppress(OSError):
                draft.chmod(stat.S_IMODE(path.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _create(target: Path | int, mode: str, name: str) -> IO[bytes]:
    try:
        return open(target, mode, closefd=isinstance(target, Path))
    except FileNotFoundError:
        raise InputError(f"Cannot write {name}: its folder does not exist. Make it.") from None
    except OSError as error:
        raise InputError(f"Cannot write {name}: {error.strerror}. Name another file.") from None
